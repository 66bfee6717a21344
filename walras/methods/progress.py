"""Tells when rounds have stopped making progress."""

import numpy as np


class Progress:
    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._least = np.array(np.inf)
        self._idle_rounds = 0

    def has_stalled(self, *errors: float) -> bool:
        """Whether `patience` rounds have gone by with no error 1% below its least so far. It then counts afresh."""
        lower = np.less(errors, 0.99 * self._least) & np.greater(errors, 0)
        self._least = np.where(lower, errors, self._least)
        self._idle_rounds = 0 if lower.any() else self._idle_rounds + 1
        if self._idle_rounds < self._patience:
            return False
        self._idle_rounds = 0
        return True
