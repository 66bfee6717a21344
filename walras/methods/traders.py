"""What the operators know of each participant that can move: its answers, and nothing else."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from walras.agents.messages import Price, Quantity
from walras.agents.planner import Planner
from walras.arrays import Floats, Indices

#: The weight of each answer in a mix, by section of the horizon.
Weights: TypeAlias = dict[Quantity, Floats]


@dataclass(eq=False)
class Trader:
    agent: Planner
    places: tuple[str, ...]
    #: The positions of its places among those negotiated.
    rows: Indices
    #: Its range of trade at each place, and zero in the periods where it cannot move.
    size: Floats
    #: Its quantities in the present schedule.
    mw: Floats
    answer: Quantity
    #: The answers that it has been asked to keep since it last made discrete choices. It can run any mix of them.
    answers: list[Quantity] = field(default_factory=list)
    #: All its kept answers whose on/off decisions are whole.
    whole_answers: list[Quantity] = field(default_factory=list)
    #: The mix that is its present schedule. Empty where that is its last answer.
    weights: Weights = field(default_factory=dict)
    #: Its schedule that is closest to not trading, once it has been asked for it.
    idle: Quantity | None = None
    #: The price that its present schedule answers, unless that is a mix.
    question: Price | None = None

    def costs_of(self, answer: Quantity) -> Floats:
        """By section."""
        if self.answer.revised_costs is not None:
            return self.answer.revised_costs[answer.number : answer.number + 1]
        return np.array([answer.cost]) if answer.breakdown is None else answer.breakdown.costs

    def add_new_answers(self) -> None:
        """Before a mix. Its own are there already."""

    def cost_of_mix(self) -> float:
        return sum(float(self.costs_of(answer) @ weights) for answer, weights in self.weights.items())

    def take(self, weights: Weights) -> None:
        """Makes this mix its present schedule."""
        breakdown = self.answers[0].breakdown
        sections = 0 if breakdown is None else breakdown.section_of_period
        self.weights = weights
        self.mw = sum((answer.mw * each[sections] for answer, each in weights.items()), np.zeros(self.mw.shape))


class Traders:
    """With all their places one below the other, so that a round's arithmetic needs no loop over them."""

    def __init__(self, traders: Sequence[Trader], periods: int) -> None:
        self._traders = traders
        self.rows = np.concatenate([np.empty(0, np.int64), *(trader.rows for trader in traders)])
        self.size = np.concatenate([np.empty((0, periods)), *(trader.size for trader in traders)])
        self._starts = np.cumsum([0, *(len(trader.rows) for trader in traders)])
        #: Where each trader is among the rows.
        self.slices = list(map(slice, self._starts[:-1].tolist(), self._starts[1:].tolist()))

    def __iter__(self) -> Iterator[Trader]:
        return iter(self._traders)

    def __len__(self) -> int:
        return len(self._traders)

    def mw(self) -> Floats:
        return np.concatenate([trader.mw for trader in self._traders])

    def bounded_mw(self) -> Floats:
        """Where an agent would trade without limit, its range of trade stands in."""
        unbounded = np.isinf(np.concatenate([trader.answer.range_mw for trader in self._traders]))
        reach = np.where(unbounded, self.size, np.inf)
        return np.clip(self.mw(), -reach, reach)

    def sums(self, values: Floats) -> Floats:
        """Over each trader's places and periods."""
        return np.add.reduceat(values.sum(axis=1), self._starts[:-1])

    def minima(self, values: Floats) -> Floats:
        """Returns the least value among each trader's places and periods."""
        return np.minimum.reduceat(values.min(axis=1), self._starts[:-1])

    def by_row(self, values: Floats) -> Floats:
        """Returns one value for each trader as a column, repeated for each of its places."""
        return np.repeat(values, np.diff(self._starts))[:, None]


def inverse(values: Floats) -> Floats:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)
