"""How a run shares out its `time_limit`."""

import math
from dataclasses import dataclass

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
