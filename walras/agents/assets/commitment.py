"""Ramps and on/off decisions, for any asset that generates."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from walras.agents.assets.base import Asset
from walras.arrays import Floats, Indices, Mask
from walras.errors import InputError
from walras.fields import Horizon, NonNegative, NonNegativeSeries, Positive, Spec, about
from walras.optimization import Expression, Program


@dataclass(frozen=True)
class Status:
    on: Expression
    start: Expression
    stop: Expression
    cost: Expression

    @staticmethod
    def of(program: Program) -> "Status | None":
        """The decisions of a built program, without their cost."""
        if "on" not in program.variables:
            return None
        variables = program.variables
        return Status(variables["on"], variables["start"], variables["stop"], Expression.of(0))


class ColdStart(Spec):
    """What a start costs once the unit has cooled down."""

    after_h: Positive = about("Time off from which it applies", "h")
    cost: NonNegativeSeries = about("Cost of such a start, in place of `startup_cost`", "money")


class Ramped(Asset):
    ramp_mw_per_h: NonNegativeSeries | None = about("Largest change of output", "MW/h", None)
    ramp_down_mw_per_h: NonNegativeSeries | None = about("Largest fall, where it differs", "MW/h", None)
    initial_mw: NonNegative | None = about("Output before period 1. Above 0, the unit starts on", "MW", None)

    def limit_ramps(
        self,
        program: Program,
        horizon: Horizon,
        output: Expression,
        status: Status | None,
        min_mw: Floats | float,
        tripped_mw: Floats | float = 0.0,
    ) -> None:
        """Limits the changes of its output. Where the output before period 1 is not known, that period is free.

        Its output may also fall by `tripped_mw`, the capacity that an outage takes away in each period.
        """
        if self.ramp_mw_per_h is not None:
            program.require("ramp up", self._rise(output) <= self._largest_change(horizon, status, min_mw, True))
        if self.ramp_mw_per_h is not None or self.ramp_down_mw_per_h is not None:
            fall = -self._rise(output) - tripped_mw
            program.require("ramp down", fall <= self._largest_change(horizon, status, min_mw, False))

    def _rise(self, output: Expression) -> Expression:
        return output - output.previous(self.initial_mw or 0)

    def _step_mw(self, horizon: Horizon, is_rise: bool) -> Floats:
        """Returns how far its output may rise, or else fall, in each period while it runs."""
        rate = self.ramp_mw_per_h if is_rise or self.ramp_down_mw_per_h is None else self.ramp_down_mw_per_h
        return horizon.values(np.inf if rate is None else rate) * horizon.step_hours

    def _largest_change(
        self, horizon: Horizon, status: Status | None, min_mw: Floats | float, is_rise: bool
    ) -> Expression:
        """Returns the limit on a rise, or else a fall. Period 1 has none if the output before it is not known."""
        allowed = self._allowed_change(horizon, status, min_mw, is_rise)
        is_first_known = self.initial_mw is not None or (status is not None and not self.starts_on)
        return allowed if is_first_known else allowed + np.where(np.arange(horizon.periods), 0, np.inf)

    @property
    def starts_on(self) -> bool:
        """Says whether it is on before period 1."""
        return bool(self.initial_mw)

    def _allowed_change(
        self, horizon: Horizon, status: Status | None, min_mw: Floats | float, is_rise: bool
    ) -> Expression:
        """Returns how far its output may rise, or else fall, from a known output."""
        return Expression.of(self._step_mw(horizon, is_rise))


class Committable(Ramped):
    here_and_now: ClassVar[tuple[str, ...]] = ("on",)
    startup_cost: NonNegativeSeries = about("Cost of each start; brings on/off decisions", "money", 0.0)
    cold_starts: tuple[ColdStart, ...] | None = about(
        "Dearer starts after longer times off, in rising order; brings on/off decisions", default=None
    )
    shutdown_cost: NonNegativeSeries = about("Cost of each stop; brings on/off decisions", "money", 0.0)
    no_load_cost: NonNegativeSeries = about("Cost of being on; brings on/off decisions", "per h", 0.0)
    min_up_h: NonNegative = about("Shortest run; brings on/off decisions", "h", 0)
    min_down_h: NonNegative = about("Shortest pause; brings on/off decisions", "h", 0)
    must_run: bool | None = about("Keeps it on, whenever outages and `min_down_h` allow", default=None)
    initial_hours: NonNegative | None = about("How long it has been on, or off; long enough by default", "h", None)
    initial_on: bool | None = about(
        "Whether it is on before period 1; by default if `initial_mw` is above 0", default=None
    )
    start_mw: NonNegativeSeries | None = about(
        "Largest output in the period of a start; brings on/off decisions. By default one ramp, or its least output "
        "if that is higher",
        "MW",
        None,
    )
    stop_mw: NonNegativeSeries | None = about("Likewise, the largest output that it can stop from", "MW", None)
    start_least_mw: NonNegativeSeries | None = about("Least output in the period of a start", "MW", None)
    stop_least_mw: NonNegativeSeries | None = about("Least output that it can stop from", "MW", None)

    @model_validator(mode="after")
    def _time_needs_a_minimum(self) -> Self:
        if self.initial_hours is not None and not (self.min_up_h or self.min_down_h or self.cold_starts):
            raise ValueError("initial_hours has no effect without min_up_h or min_down_h, or cold_starts")
        if any(first.after_h >= second.after_h for first, second in pairwise(self.cold_starts or ())):
            raise ValueError("cold_starts must be in rising order of after_h")
        if self.ramp_mw_per_h is None and self._limits_switching_output:
            raise ValueError("start_mw, stop_mw and their least values need ramp_mw_per_h")
        if self.initial_on is False and self.initial_mw:
            raise ValueError("initial_mw is above 0, so initial_on cannot be false")
        return self

    @property
    def starts_on(self) -> bool:
        return bool(self.initial_on or self.initial_mw)

    @property
    def _limits_switching_output(self) -> bool:
        return any(mw is not None for mw in (self.start_mw, self.stop_mw, self.start_least_mw, self.stop_least_mw))

    def _switching_mw(self, horizon: Horizon, min_mw: Floats | float, is_start: bool) -> Floats:
        """Returns the largest output that it can start at, or else stop from, by the period of the switch."""
        given = self.start_mw if is_start else self.stop_mw
        return np.maximum(self._step_mw(horizon, is_start), min_mw) if given is None else horizon.values(given)

    def _allowed_change(
        self, horizon: Horizon, status: Status | None, min_mw: Floats | float, is_rise: bool
    ) -> Expression:
        """A start is a rise by the minimum output at least, and a stop such a fall. Saying so tightens the ramps."""
        if status is None:
            return super()._allowed_change(horizon, status, min_mw, is_rise)
        running = self._step_mw(horizon, is_rise) * (status.on - status.start)
        most = self._switching_mw(horizon, min_mw, is_rise)
        lowest = np.full(horizon.periods, min_mw)
        if is_rise:
            least = np.maximum(horizon.values(self.stop_least_mw or 0), np.append(self.initial_mw or 0, lowest[:-1]))
            return Expression.of(running + most * status.start - least * status.stop)
        least = np.maximum(horizon.values(self.start_least_mw or 0), lowest)
        return Expression.of(running + most * status.stop - least * status.start)

    @property
    def has_switching_terms(self) -> bool:
        """Says whether any key brings on/off decisions. A list does even where it is 0, as it may be in a window."""
        terms = self.startup_cost, self.shutdown_cost, self.no_load_cost, self.min_up_h, self.min_down_h
        return any(terms) or bool(self.cold_starts) or self._limits_switching_output

    def unit_state(self, on: Floats | None, output: Floats, hours: float) -> dict[str, Any]:
        """After these periods. `on` is None for a unit with no such decisions."""
        if on is None:
            return {"initial_mw": float(output[-1])}
        is_on = np.append(self.starts_on, np.round(on) == 1)
        switches = np.flatnonzero(np.diff(is_on))
        before = None if self.initial_hours is None else self.initial_hours + len(on) * hours
        # Any output above 0 says that it is on.
        mw = max(float(output[-1]), np.finfo(float).tiny) if is_on[-1] else 0.0
        since = (len(on) - switches[-1]) * hours if len(switches) else before
        return {"initial_mw": mw, "initial_on": None, "initial_hours": since}

    def measured_state(self, measured: Mapping[str, Any]) -> dict[str, Any]:
        """A unit that is found off where it was to be on, or the other way round, has only just switched."""
        has_switched = self.model_copy(update=measured).starts_on != self.starts_on
        return {"initial_hours": 0.0, **measured} if has_switched else dict(measured)

    def commit(self, program: Program, horizon: Horizon, is_out: Mask | None = None) -> Status:
        """Rajan and Takriti's inequalities, which are tight enough to make `start` and `stop` whole by themselves.

        Where they have output limits of their own, they are marked as integers, which gives a solver stronger cuts.

        In the periods of `is_out` it is off, and owes nothing of an earlier start's minimum time.
        """
        was_on = self.starts_on
        periods = horizon.periods
        owed = (self.min_up_h if was_on else self.min_down_h) - (self.initial_hours or 0)
        bound = np.arange(periods) < (0 if self.initial_hours is None else horizon.periods_in(owed))
        is_out = np.zeros(periods, bool) if is_out is None else is_out
        outages = np.cumsum(is_out, dtype=np.int64)
        must_be_on = bound & was_on & (outages == 0)
        may_be_on = (~bound | was_on) & ~is_out
        if self.must_run:
            must_be_on = may_be_on = self._on_when_able(horizon, may_be_on)
        on = program.variable("on", periods, lower=must_be_on, upper=may_be_on, integer=not self.must_run)
        is_marked = self._limits_switching_output and not self.must_run
        start = program.variable("start", periods, lower=0, upper=1, integer=is_marked)
        stop = program.variable("stop", periods, lower=0, upper=1, integer=is_marked)

        def recent(events: Expression, hours: float, spell: Indices) -> Expression:
            """Those within these hours, and in the same spell."""
            lags = range(min(max(horizon.periods_in(hours), 1), periods))
            counted = [1.0 * (spell[lag:] == spell[: periods - lag]) for lag in lags]
            window = sparse.diags_array(counted, offsets=[-lag for lag in lags], shape=(periods,) * 2, format="csr")
            return Expression.of(window @ events)

        program.require("switching", on - on.previous(was_on) == start - stop)
        program.require("minimum up time", recent(start, self.min_up_h, outages) <= on)
        program.require("minimum down time", recent(stop, self.min_down_h, 0 * outages) <= 1 - on)
        program.record("on", on)
        switching = self._start_costs(program, horizon, start, stop) + horizon.values(self.shutdown_cost) * stop
        running = horizon.values(self.no_load_cost) * horizon.step_hours * on
        return Status(on, start, stop, (switching + running).sum())

    def _on_when_able(self, horizon: Horizon, may_be_on: Mask) -> Mask:
        """Returns when a unit that must run is on. Each forced stop lasts for its minimum down time."""
        is_on = may_be_on.copy()
        was_on = self.starts_on
        for period in range(horizon.periods):
            if was_on and not is_on[period]:
                is_on[period : period + horizon.periods_in(self.min_down_h)] = False
            was_on = is_on[period]
        return is_on

    def _start_costs(self, program: Program, horizon: Horizon, start: Expression, stop: Expression) -> Expression:
        """Returns the cost of starting, by period. A start is of the coldest kind, unless a recent stop allows another.

        These are the start-up types of Morales-España, Latorre and Ramos (2013).
        """
        colder = self.cold_starts or ()
        costs = np.array([horizon.values(each) for each in (self.startup_cost, *(kind.cost for kind in colder))])
        if not colder:
            return Expression.of(costs[0] * start)
        if (np.diff(costs, axis=0) < 0).any():
            raise InputError(
                "cold_starts: a start cannot cost less than startup_cost, or than after a shorter time off"
            )
        periods = np.arange(horizon.periods)
        off_before_h = np.inf if self.starts_on or self.initial_hours is None else self.initial_hours
        warm = program.variable("warm start", (len(colder), horizon.periods), lower=0, upper=1)
        program.require("one kind of start", warm.sum(0) <= start)
        shortest = max(horizon.periods_in(self.min_down_h), 1)
        for number, kind in enumerate(colder):
            too_long = horizon.periods_in(kind.after_h)
            recent_stops = Expression.of(0)
            for lag in range(shortest, min(too_long, horizon.periods)):
                recent_stops = recent_stops + stop[periods - lag] * (periods >= lag)
            is_still_warm = periods < (horizon.periods_in(kind.after_h - off_before_h) if off_before_h < np.inf else 0)
            program.require(f"start within {kind.after_h} h", warm[number] <= recent_stops + is_still_warm)
            shortest = max(shortest, too_long)
        return Expression.of(costs[-1] * start - ((costs[-1] - costs[:-1]) * warm).sum(0))
