"""What every asset is."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np

from walras.arrays import Floats
from walras.fields import Horizon, Kind, NonNegativeSeries, Series, Spec, about
from walras.optimization import Expression, Program, Solution

#: MW into the market by place, one value a period.
Injections: TypeAlias = Mapping[str, Expression | Floats]


class Asset(Kind):
    """Something that an agent owns. A subclass names its `type`, declares its keys, and states its equations."""

    kinds: ClassVar[dict[str, type[Any]]] = {}
    #: Whether it rests on a forecast that `derate` can scale.
    is_uncertain: ClassVar[bool] = False
    #: Its variables that are decided before the outcome is known.
    here_and_now: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def build(self, program: Program, horizon: Horizon) -> Injections:
        """Adds variables and constraints, with periods on the last axis, and minimises the operating cost."""

    def linearised(self) -> "Asset":
        """Itself with linear costs, for a market in which a price-maker must anticipate it."""
        return self

    def derate(self, program: Program, horizon: Horizon, share: float) -> None:
        """Lets the built program count on only this share of the forecast."""

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        """What a schedule does that the equations allow but the real thing cannot."""
        return []


class Block(Spec):
    """One step of an offer or a bid."""

    mw: NonNegativeSeries = about("Size", "MW")
    price: Series = about("Price", "per MWh")


def block_variables(program: Program, horizon: Horizon, blocks: tuple[Block, ...]) -> tuple[Expression, Expression]:
    """The MW accepted of all blocks in each period, and their total worth at the blocks' prices."""
    sizes = np.array([horizon.values(block.mw) for block in blocks])
    prices = np.array([horizon.values(block.price) for block in blocks])
    labels = [str(number) for number in range(1, len(blocks) + 1)]
    accepted = program.variable("block", sizes.shape, lower=0, upper=sizes, labels=labels)
    return accepted.sum(0), (accepted * prices).sum() * horizon.step_hours


def at_once(first: Floats, second: Floats, capacity: float, doing: str) -> list[str]:
    """A warning if two opposed flows run together, which wastes energy on purpose."""
    both = np.minimum(first, second)
    periods = np.flatnonzero(both > 1e-3 * capacity) + 1
    if not len(periods):
        return []
    more = f" and {len(periods) - 1} more" if len(periods) > 1 else ""
    return [f"{doing} at once, by up to {both.max():.4g} MW, in period {periods[0]}{more}"]
