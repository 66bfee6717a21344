"""How a run shares out its `time_limit`."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol
from weakref import WeakSet

#: Settling and certifying get this share of the limit, or so many times as long as the model took to build.
_TO_FINISH = 0.1
_BUILDS_TO_FINISH = 8
#: Solves are given up this far past the limit, less the time for making the tables, as a share of that for building.
_OVERRUN = 1.03
_BUILDS_FOR_TABLES = 0.5
#: With a shorter limit, a small run still gets its first point and its certificate.
_LEAST_SECONDS = 1.0
#: No run could keep a limit below this, so it asks for the first point, however long that takes.
AT_ONCE = 0.1


@dataclass(frozen=True)
class Deadlines:
    """On the clock of `time.monotonic`."""

    #: Rounds and searches end with their best point.
    search: float = math.inf
    #: So do the certificate's searches.
    certificate: float = math.inf
    #: Whatever is being solved is given up.
    stop: float = math.inf

    @staticmethod
    def of(started: float, time_limit: float | None, building_seconds: float) -> "Deadlines":
        if time_limit is None:
            return Deadlines()
        finishing = max(_TO_FINISH * time_limit, min(_BUILDS_TO_FINISH * building_seconds, time_limit / 2))
        end = started + time_limit
        solving = max(_OVERRUN * time_limit - _BUILDS_FOR_TABLES * building_seconds, _LEAST_SECONDS)
        stop = math.inf if time_limit < AT_ONCE else started + solving
        return Deadlines(end - finishing, end, stop)


class Timed(Protocol):
    def postpone(self) -> None:
        """Moves its deadlines after a pause."""


#: The runs whose deadlines a pause must move.
timed_runs: WeakSet[Timed] = WeakSet()
#: When each pause began and ended.
_pauses: list[tuple[float, float]] = []


@contextmanager
def off_the_clock() -> Iterator[None]:
    """No run's `time_limit` counts what is done here. It is for work that a process does once, such as compiling."""
    began = time.monotonic()
    yield
    _pauses.append((began, time.monotonic()))
    for run in list(timed_runs):
        run.postpone()


def paused_since(moment: float) -> float:
    """Returns the seconds that were off the clock."""
    return sum(max(ended - max(began, moment), 0) for began, ended in _pauses)
