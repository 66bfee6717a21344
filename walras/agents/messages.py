"""All that agents see of each other. Arrays are by place and period, and read-only."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from walras.agents.sections import Breakdown
from walras.arrays import Floats, frozen
from walras.optimization import Expression, Program
from walras.optimization.bilevel.follower import Follower

#: What to do with on/off choices: make them, allow fractions, or keep the last ones made.
Choices: TypeAlias = Literal["free", "relaxed", "held"]


@dataclass(frozen=True, eq=False)
class Message:
    """What every message has. Its arrays have a row for each of its `places`, and a column for each period."""

    sender: str
    receiver: str
    places: tuple[str, ...]
    #: In the log of a poor channel: how many rounds it took to arrive, and whether it never did.
    delay_rounds: int = field(default=0, kw_only=True)
    lost: bool = field(default=False, kw_only=True)

    #: Its name in a result's table of messages.
    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.kind = vars(cls).get("kind", cls.__name__.lower())

    def __post_init__(self) -> None:
        values = vars(self)
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                values[name] = frozen(value)


@dataclass(frozen=True, eq=False)
class Price(Message):
    """Asks for quantities at these prices, paying `penalty / 2` per MW squared and hour for straying from `mw`."""

    price: Floats
    mw: Floats | None = None
    penalty: Floats | None = None
    choices: Choices = "free"
    #: Whether the answer may later be dispatched as part of a mix.
    remember: bool = False
    #: Whether the answer becomes the agent's schedule, or only says what it would do.
    binding: bool = True
    #: Asks instead for the schedule that is closest to not trading, from which gains are counted.
    least_trade: bool = False
    #: Asks for a remembered answer's breakdown by period, and by each amount that is carried to the next.
    by_stage: bool = False


@dataclass(frozen=True, eq=False)
class WindowPrice(Price):
    """Asks a black box for its quantities, and says where in the horizon the prices belong."""

    kind = "price"

    #: The period of the first column, counted from 1.
    first_period: int = 1
    #: What it has been scheduled to put in during earlier windows, by place and period.
    past_mw: Floats = field(default_factory=lambda: np.empty((1, 0)))


@dataclass(frozen=True, eq=False)
class Estimate(Message):
    """What one agent tells a neighbour in a step of a consensus."""

    values: Floats


@dataclass(frozen=True, eq=False)
class FixedPrice(Message):
    """Prices that no quantity moves."""

    price: Floats


@dataclass(frozen=True, eq=False)
class OutcomePrices(Message):
    """The prices at which an agent that is averse to risk is to weigh its outcomes in a balancing market."""

    kind = "outcome prices"

    price: Floats


@dataclass(frozen=True, eq=False)
class Quantity(Message):
    """Net MW into the market, with their cost before this market's payments, and how far they could move."""

    mw: Floats
    cost: float
    range_mw: Floats
    discrete: bool = False
    #: Its position among the answers that the agent has been asked to remember.
    number: int = -1
    #: Its parts in time, which can be mixed apart.
    breakdown: Breakdown | None = None
    #: From an agent that can only estimate its costs: the new estimate for each answer that it remembers.
    revised_costs: Floats | None = None


@dataclass(frozen=True, eq=False)
class Call(Message):
    """Asks for an offer."""


@dataclass(frozen=True, eq=False)
class Offer(Message):
    """A taker's curves and limits: what it can put in, and the program that says at what cost."""

    program: Program
    supply: Expression


@dataclass(frozen=True, eq=False)
class ResidualDemand(Message):
    """For a price-maker: how the market clears for any quantities of its own. With no `market`, it stays at `mw`."""

    kind = "outlook"

    market: Follower | None
    mw: Floats | None = None
    #: Whether it is to trace price curves wherever they apply.
    curves: bool = True
    #: Whether it is to seek only a local optimum.
    is_local: bool = False


@dataclass(frozen=True, eq=False)
class Bid(Message):
    """A price-maker's quantities, at the prices that it asks or offers for them."""

    price: Floats
    mw: Floats


@dataclass(frozen=True, eq=False)
class Dispatch(Message):
    """The outcome for one agent. With `weights`, by answer and section, it is that mix of remembered `answers`."""

    price: Floats
    mw: Floats
    answers: tuple[int, ...] | None = None
    weights: Floats | None = None
    #: Whether it is to hold the mix's on/off decisions from now on, and to reply with the mix as a new answer.
    hold: bool = False
