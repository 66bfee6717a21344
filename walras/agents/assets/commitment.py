"""Ramps and on/off decisions, for any asset that generates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from walras.agents.assets.base import Asset
from walras.arrays import Floats, Indices, Mask
from walras.fields import Horizon, NonNegative, NonNegativeSeries, about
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
        if self.ramp_mw_per_h is None and self.ramp_down_mw_per_h is None:
            return
        rise = output - output.previous(self.initial_mw or 0)
        is_first_known = self.initial_mw is not None or (status is not None and not self.starts_on)
        first_is_free = np.where(np.arange(horizon.periods), 0, np.inf)
        down = self.ramp_mw_per_h if self.ramp_down_mw_per_h is None else self.ramp_down_mw_per_h
        for name, change, rate in (("ramp up", rise, self.ramp_mw_per_h), ("ramp down", -rise - tripped_mw, down)):
            if rate is None:
                continue
            step = horizon.values(rate) * horizon.step_hours
            allowed: Expression | Floats = step
            if status is not None:
                at_a_switch = self._at_a_switch(horizon, status, change is rise, np.maximum(step, min_mw))
                allowed = step * (status.on - status.start) + at_a_switch
            program.require(name, change <= (allowed if is_first_known else allowed + first_is_free))

    @property
    def starts_on(self) -> bool:
        """Says whether it is on before period 1."""
        return bool(self.initial_mw)

    def _at_a_switch(self, horizon: Horizon, status: Status, is_rise: bool, usual_mw: Floats) -> Expression:
        """Returns how far its output may rise, or else fall, in the periods in which it starts or stops."""
        return Expression.of(usual_mw * (status.start if is_rise else status.stop))


class Unit(Ramped):
    here_and_now: ClassVar[tuple[str, ...]] = ("on",)
    startup_cost: NonNegativeSeries = about("Cost of each start; brings on/off decisions", "money", 0.0)
    shutdown_cost: NonNegativeSeries = about("Cost of each stop; brings on/off decisions", "money", 0.0)
    no_load_cost: NonNegativeSeries = about("Cost of being on; brings on/off decisions", "per h", 0.0)
    min_up_h: NonNegative = about("Shortest run; brings on/off decisions", "h", 0)
    min_down_h: NonNegative = about("Shortest pause; brings on/off decisions", "h", 0)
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
        if self.initial_hours is not None and not (self.min_up_h or self.min_down_h):
            raise ValueError("initial_hours has no effect without min_up_h or min_down_h")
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

    def _at_a_switch(self, horizon: Horizon, status: Status, is_rise: bool, usual_mw: Floats) -> Expression:
        most, least = (self.start_mw, self.stop_least_mw) if is_rise else (self.stop_mw, self.start_least_mw)
        allowed = super()._at_a_switch(horizon, status, is_rise, usual_mw if most is None else horizon.values(most))
        if least is None:
            return allowed
        return Expression.of(allowed - horizon.values(least) * (status.stop if is_rise else status.start))

    @property
    def has_switching_terms(self) -> bool:
        """Says whether any key brings on/off decisions. A list does even where it is 0, as it may be in a window."""
        terms = self.startup_cost, self.shutdown_cost, self.no_load_cost, self.min_up_h, self.min_down_h
        return any(terms) or self._limits_switching_output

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

        In the periods of `is_out` it is off, and owes nothing of an earlier start's minimum time.
        """
        was_on = self.starts_on
        periods = horizon.periods
        owed = (self.min_up_h if was_on else self.min_down_h) - (self.initial_hours or 0)
        bound = np.arange(periods) < (0 if self.initial_hours is None else horizon.periods_in(owed))
        is_out = np.zeros(periods, bool) if is_out is None else is_out
        outages = np.cumsum(is_out, dtype=np.int64)
        must_run = bound & was_on & (outages == 0)
        on = program.variable("on", periods, lower=must_run, upper=(~bound | was_on) & ~is_out, integer=True)
        start = program.variable("start", periods, lower=0, upper=1)
        stop = program.variable("stop", periods, lower=0, upper=1)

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
        switching = horizon.values(self.startup_cost) * start + horizon.values(self.shutdown_cost) * stop
        running = horizon.values(self.no_load_cost) * horizon.step_hours * on
        return Status(on, start, stop, (switching + running).sum())
