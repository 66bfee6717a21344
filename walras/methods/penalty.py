"""ADMM's penalty, tuned to keep the two residuals level (Boyd et al. 2011, section 3.4.1)."""

import numpy as np

#: In the solvers' units.
_FIRST = 20.0
_LEAST = 1e-4
_MOST = 1e7


class Penalty:
    def __init__(self, fixed: float | None, unit: float) -> None:
        self.value = fixed or _FIRST * unit
        self._adapts = fixed is None
        self._unit = unit
        self.restart()

    def restart(self) -> None:
        self._ratios: list[float] = []
        self._wait = 3

    def tune(self, imbalance: float, price_error: float) -> bool:
        """Takes a round's relative residuals. Says whether the penalty has changed."""
        self._ratios.append(np.log(max(imbalance, 1e-12) / max(price_error, 1e-12)))
        lean = float(np.mean(self._ratios[-3:]))
        if not self._adapts or len(self._ratios) < self._wait or abs(lean) <= np.log(5):
            return False
        factor = np.clip(np.exp(lean / 2), 0.2, 5)
        self.value = float(np.clip(self.value * factor, _LEAST * self._unit, _MOST * self._unit))
        # Ever longer waits between changes keep the proof of convergence for a fixed penalty in force.
        self._ratios = []
        self._wait += 1
        return True
