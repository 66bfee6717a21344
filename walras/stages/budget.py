"""A run's limits on time and rounds, as it goes."""

import math
import time
from dataclasses import replace

from walras.fields.settings import Settings
from walras.machine.clock import AT_ONCE, Deadlines, paused_since, timed_runs
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.engine import Solvers


class Budget:
    """It is made once the model has been built, and keeps the solvers' deadlines."""

    def __init__(self, settings: Settings, solvers: Solvers, started: float) -> None:
        self._settings = settings
        self._solvers = solvers
        self._building_seconds = time.monotonic() - started - paused_since(started)
        self.start_clock(started)
        timed_runs.add(self)

    def start_clock(self, started: float) -> None:
        solvers = self._solvers
        self._started = started
        self.deadlines = Deadlines.of(
            started + paused_since(started), self._settings.time_limit, self._building_seconds
        )
        solvers.limits = SearchLimits(self._settings.gap, solvers.limits.absolute_gap, self.deadlines.search)
        solvers.stop = self.deadlines.stop

    def postpone(self) -> None:
        """Moves the deadlines after a pause, unless its time has been declared over."""
        if self.deadlines.search > -math.inf and self._solvers.stop < math.inf:
            self.start_clock(self._started)

    def run_out(self) -> None:
        """No further search may begin."""
        self.deadlines = replace(self.deadlines, search=-math.inf)

    def is_late(self) -> bool:
        journal = self._solvers.journal
        if journal and journal.replaying:  # The clock waits, or a resumed run might never catch up.
            self.start_clock(time.monotonic())
            return False
        return time.monotonic() > self.deadlines.search

    def limit_reached(self, rounds: int) -> str:
        """Returns the name and value of the limit that has been reached, or nothing."""
        is_late = self.is_late()
        if rounds >= self._settings.max_rounds:
            return f"max_rounds = {self._settings.max_rounds}"
        return f"time_limit = {self._settings.time_limit:g} s" if is_late else ""

    def seconds_left(self) -> float | None:
        limit = self._settings.time_limit
        if limit is None:
            return None
        return max(self.deadlines.certificate - time.monotonic(), min(limit, AT_ONCE))
