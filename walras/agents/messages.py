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
    """Every message has these fields. Its arrays have a row for each of its `places`, and a column for each period."""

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
    """This message asks an agent for its quantities at these prices.

    With a `penalty`, the agent also pays half of that, per MW squared and hour, for straying from `mw`.
    """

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
    """This message asks a black box for its quantities, and says where in the horizon the prices belong."""

    kind = "price"

    #: The period of the first column, counted from 1.
    first_period: int = 1
    #: What it has been scheduled to put in during earlier windows, by place and period.
    past_mw: Floats = field(default_factory=lambda: np.empty((1, 0)))


@dataclass(frozen=True, eq=False)
class Estimate(Message):
    """One agent sends this message to a neighbour in a step of a consensus."""

    values: Floats


@dataclass(frozen=True, eq=False)
class FixedPrice(Message):
    """This message tells an agent the prices of a market that no quantity moves."""

    price: Floats


@dataclass(frozen=True, eq=False)
class OutcomePrices(Message):
    """This message tells an agent that is averse to risk at which balancing prices to weigh its outcomes."""

    kind = "outcome prices"

    price: Floats


@dataclass(frozen=True, eq=False)
class Quantity(Message):
    """This message answers a price with the net MW into the market, their operating cost, and their range."""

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
    """This message asks an agent for an `Offer`."""


@dataclass(frozen=True, eq=False)
class Offer(Message):
    """This message says what a price-taker can put in, with the program that has its limits and costs."""

    program: Program
    supply: Expression


@dataclass(frozen=True, eq=False)
class ResidualDemand(Message):
    """This message shows a price-maker how the market answers its MW. With no `market`, it stays at `mw`."""

    kind = "outlook"

    market: Follower | None
    mw: Floats | None = None
    #: Whether it is to trace price curves wherever they apply.
    curves: bool = True
    #: Whether it is to seek only a local optimum.
    is_local: bool = False


@dataclass(frozen=True, eq=False)
class Bid(Message):
    """This message gives a price-maker's quantities, with the prices that it asks or offers for them."""

    price: Floats
    mw: Floats


@dataclass(frozen=True, eq=False)
class Dispatch(Message):
    """This message tells an agent its final prices and schedule.

    With `weights`, by answer and section, the schedule is that mix of the agent's remembered `answers`.
    """

    price: Floats
    mw: Floats
    answers: tuple[int, ...] | None = None
    weights: Floats | None = None
    #: Whether it is to hold the mix's on/off decisions from now on, and to reply with the mix as a new answer.
    hold: bool = False
