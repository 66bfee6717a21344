"""An agent's side of the contracts for difference that it has."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from walras.arrays import Floats


@dataclass(frozen=True, eq=False)
class Position:
    """So many MW sold forward at the strike price, by period. A purchase is negative."""

    agent: str
    partner: str
    #: The contract's name among its owner's assets.
    name: str
    place: str
    mw: Floats
    strike: Floats

    def opposite(self) -> "Position":
        return replace(self, agent=self.partner, partner=self.agent, mw=-self.mw)

    def payoff(self, price: Floats, hours: Floats) -> Floats:
        """Returns what its agent receives in each period, at these prices."""
        return (self.strike - price) * self.mw * hours


def paid_by_outcome(
    contracts: Iterable[Sequence[Position]], price_at: Callable[[str], Floats], hours: Floats
) -> Floats:
    """Returns what an agent pays in each outcome under contracts that have a position for each outcome."""
    received = [[each.payoff(price_at(each.place), hours).sum() for each in contract] for contract in contracts]
    return -np.asarray(np.sum(received, axis=0))


def sold_forward(positions: Iterable[Position], places: Sequence[str], periods: int) -> Floats:
    """Returns the MW of these positions, by place and period."""
    total = np.zeros((len(places), periods))
    for position in positions:
        if position.place in places:
            total[places.index(position.place)] += position.mw
    return total
