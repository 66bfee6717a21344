"""What a market needs of its network."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from walras.arrays import Floats, Indices, Mask
from walras.networks.investment import Decision
from walras.optimization import Expression, Program, Solution

#: Begins the name of every constraint that `refine` adds.
APPROXIMATION = "approximation"


@dataclass(frozen=True)
class Physics:
    """A schedule put through the exact equations: the market model's errors, and anything that cannot be."""

    errors: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Network:
    """A network says what a market's operator can deliver to each node. A new one delivers nothing.

    Add variables, constraints and costs to its `program`, and set its `delivery` to the MW by node and period. The
    example of `Market` shows how.

    Args:
        nodes: The names of the market's nodes.
        periods: The number of periods.
    """

    #: Whether `refine` may ever change the program.
    approximate = False
    #: Whether its nodes are peers and their pairs, who negotiate with no centre.
    is_bilateral = False
    #: The hours that a price is quoted for. Within a run every price is per hour, and results multiply it by these.
    priced_hours = 1.0

    def __init__(self, nodes: Sequence[str], periods: int) -> None:
        self.nodes = list(nodes)
        self.periods = periods
        #: The nodes that no line or pipe reaches, where there are several nodes.
        self.unreached: list[str] = []
        self.program = Program()
        #: By line: the number of its units, where its operator chooses that.
        self.investments: dict[str, Decision] = {}
        self.delivery = Expression.of(np.zeros((len(nodes), periods)))

    def refine(self, solution: Solution) -> bool:
        """Improves the linear model around a solution. Says whether it had to."""
        return False

    def release(self) -> bool:
        """Lifts any limits that refining has set on its own steps. Says whether there were some."""
        return False

    @property
    def is_local(self) -> bool:
        """Whether the linear model has left the convex relaxation that `relaxed` offers, for a local one."""
        return False

    @property
    def leaps(self) -> int:
        """How often `refine` has taken a local model far from the last one, which may leave no schedule."""
        return 0

    def move(self, solution: Solution, periods: Mask) -> bool:
        """Takes the local model of these periods at a point that need not be optimal. Says whether it changed."""
        return False

    def relaxed(self) -> AbstractContextManager[None]:
        """A context in which the program is the convex relaxation, if the network has one."""
        return nullcontext()

    def smoothed(self, solution: Solution) -> AbstractContextManager[None]:
        """A context in which the program is the tangent of the exact equations at a solution, with no false kinks."""
        return nullcontext()

    def rewind(self, solution: Solution) -> None:
        """Goes back to the linear model that a solution was found in, if refining has since replaced it."""

    def check(self, solution: Solution, injections: Floats) -> Physics:
        """`injections` are the agents' net MW by node and period."""
        return Physics()

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        """What results show of the network: named values by element and period, with the elements' names."""
        return {}

    def price_parts(self, solution: Solution, prices: Floats, hours: Floats) -> dict[str, Floats]:
        """Named parts that add up to `prices`, which are `solution`'s duals per `hours`."""
        return {}


def worst(excess: Floats, names: Sequence[str], tolerance: float, text: str) -> list[str]:
    """A sentence about the largest excess, if any passes the tolerance. `text` takes {name} and {amount}."""
    if not excess.size or excess.max() <= tolerance:
        return []
    row, period = np.unravel_index(excess.argmax(), excess.shape)
    others = int((excess > tolerance).sum()) - 1
    more = f" (and {others} more)" if others else ""
    return [f"{text.format(name=names[int(row)], amount=excess.max())} in period {period + 1}{more}"]


def incidence_of(nodes: Sequence[str], ends: Sequence[tuple[str, str]]) -> tuple[Indices, Indices]:
    """The positions of each edge's first and second node."""
    position = {node: i for i, node in enumerate(nodes)}
    start, end = np.array([(position[a], position[b]) for a, b in ends], np.int64).reshape(-1, 2).T
    return start, end
