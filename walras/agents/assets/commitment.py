"""Ramps and on/off decisions, for any asset that generates."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from walras.agents.assets.base import Asset
from walras.fields import Horizon, NonNegative, about
from walras.optimization import Expression, Program


@dataclass(frozen=True)
class Status:
    on: Expression
    start: Expression
    stop: Expression
    cost: Expression


class Ramped(Asset):
    ramp_mw_per_h: NonNegative | None = about("Largest change of output", "MW/h", None)
    ramp_down_mw_per_h: NonNegative | None = about("Largest fall, where it differs", "MW/h", None)
    initial_mw: NonNegative | None = about("Output before period 1. Above 0, the unit starts on", "MW", None)

    def limit_ramps(
        self, program: Program, horizon: Horizon, output: Expression, status: Status | None, min_mw: float
    ) -> None:
        """A unit may always start at, and stop from, its minimum output. With no initial state, period 1 is free."""
        rise = output - output.previous(self.initial_mw or 0)
        down = self.ramp_mw_per_h if self.ramp_down_mw_per_h is None else self.ramp_down_mw_per_h
        for name, change, rate in (("ramp up", rise, self.ramp_mw_per_h), ("ramp down", -rise, down)):
            if rate is None:
                continue
            step = rate * horizon.step_hours
            if status is None:
                known = (np.arange(horizon.periods) > 0) | (self.initial_mw is not None)
                program.require(name, change <= np.where(known, step, np.inf))
            else:
                switch = status.start if change is rise else status.stop
                program.require(name, change <= step * (status.on - status.start) + max(step, min_mw) * switch)


class Unit(Ramped):
    here_and_now: ClassVar[tuple[str, ...]] = ("on",)
    startup_cost: NonNegative = about("Cost of each start; brings on/off decisions", "money", 0)
    shutdown_cost: NonNegative = about("Cost of each stop; brings on/off decisions", "money", 0)
    no_load_cost: NonNegative = about("Cost of being on; brings on/off decisions", "per h", 0)
    min_up_h: NonNegative = about("Shortest run; brings on/off decisions", "h", 0)
    min_down_h: NonNegative = about("Shortest pause; brings on/off decisions", "h", 0)
    initial_hours: NonNegative | None = about("How long it has been on, or off; long enough by default", "h", None)

    @model_validator(mode="after")
    def _time_needs_a_minimum(self) -> Self:
        if self.initial_hours is not None and not (self.min_up_h or self.min_down_h):
            raise ValueError("initial_hours has no effect without min_up_h or min_down_h")
        return self

    @property
    def has_switching_terms(self) -> bool:
        return any((self.startup_cost, self.shutdown_cost, self.no_load_cost, self.min_up_h, self.min_down_h))

    def commit(self, program: Program, horizon: Horizon) -> Status:
        """Rajan and Takriti's inequalities, which are tight enough to make `start` and `stop` whole by themselves."""
        was_on = bool(self.initial_mw)
        periods = horizon.periods
        owed = (self.min_up_h if was_on else self.min_down_h) - (self.initial_hours or 0)
        bound = np.arange(periods) < (0 if self.initial_hours is None else horizon.periods_in(owed))
        on = program.variable("on", periods, lower=bound & was_on, upper=~bound | was_on, integer=True)
        start = program.variable("start", periods, lower=0, upper=1)
        stop = program.variable("stop", periods, lower=0, upper=1)

        def recent(events: Expression, hours: float) -> Expression:
            lags = range(min(max(horizon.periods_in(hours), 1), periods))
            return Expression.of(
                sparse.diags_array([1.0] * len(lags), offsets=[-lag for lag in lags], shape=(periods,) * 2) @ events
            )

        program.require("switching", on - on.previous(was_on) == start - stop)
        program.require("minimum up time", recent(start, self.min_up_h) <= on)
        program.require("minimum down time", recent(stop, self.min_down_h) <= 1 - on)
        program.record("on", on)
        running = self.no_load_cost * horizon.step_hours
        return Status(on, start, stop, (self.startup_cost * start + self.shutdown_cost * stop + running * on).sum())
