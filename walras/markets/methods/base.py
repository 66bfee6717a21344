"""What all methods have in common."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias

from walras.markets.board import Round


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
#: Rounds that end with whether they converged.
Stage: TypeAlias = Generator[Round, None, bool]
