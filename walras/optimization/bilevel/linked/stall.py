"""Tells when a search's gap has stopped closing."""

import math
import time

#: The gap must fall to this share of itself within so many seconds, or within so many times as long as it has taken to
#: get there, if that is longer.
_PROGRESS = 0.98
LEAST_SECONDS = 120.0
_PATIENCE = 3


class Stall:
    def __init__(self) -> None:
        self._started = self._progressed = time.monotonic()
        self._gap = math.inf

    def watch(self, gap: float) -> None:
        if gap < _PROGRESS * self._gap:
            self._gap = gap
            self._progressed = time.monotonic()

    def has_stalled(self) -> bool:
        patience = max(LEAST_SECONDS, _PATIENCE * (self._progressed - self._started))
        return time.monotonic() > self._progressed + patience
