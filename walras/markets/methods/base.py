"""What all methods have in common."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

from walras.markets.board import Board, Round
from walras.markets.structure import Group


@dataclass
class Verdict:
    """What a method believes of its own result."""

    converged: bool = False
    #: The proven distance from the least objective, relative to it. None where the method has no bound.
    gap: float | None = None
    #: Whether discrete choices were made by a search that may miss the best ones.
    heuristic: bool = False


#: Closing one early leaves its best schedule so far with the agents.
Rounds: TypeAlias = Generator[Round, None, None]
Method: TypeAlias = Callable[[Board, Group, Verdict], Rounds]


def relative_gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0) / max(abs(objective), 1)
