"""What every method reports."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np


@dataclass(frozen=True)
class Residuals:
    """The residuals say how far a round is from an equilibrium.

    Args:
        primal: The largest imbalance, in MW.
        dual: The largest error in a price.
    """

    primal: float
    dual: float = 0.0


@dataclass(frozen=True)
class Round:
    """One exchange of messages, with its residuals."""

    stage: str
    primal: float = np.nan
    dual: float = np.nan
    objective: float = np.nan
    penalty: float = np.nan


@dataclass
class Convergence:
    """What a method believes of its own result."""

    converged: bool = False
    #: The proven distance from the least objective, relative to it. None where the method has no bound.
    gap: float | None = None
    #: Whether discrete choices were made by a search that may miss the best ones.
    heuristic: bool = False


#: Closing one early leaves its best schedule so far with the agents.
Rounds: TypeAlias = Generator[Round, None, None]
#: Rounds that end with whether they converged.
ConvergingRounds: TypeAlias = Generator[Round, None, bool]
