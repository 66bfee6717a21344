"""The periods in which cars are plugged in, and what they hold if they charge at once or steadily."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.fields import Horizon
from walras.optimization import Expression, Program
from walras.optimization.modelling.program import Variable

#: Times are rounded to so many decimals of a period, so that a stay that ends with a period has no slot in the next.
_DECIMALS = 9
#: The clocks are read for so many hours on either side of a horizon, which covers any daily stay that touches it.
_MARGIN_HOURS = 72
#: Clocks change on a quarter of an hour.
_QUARTER_HOUR = 0.25


class Hurried(NamedTuple):
    """Dumb charging, by slot."""

    level_mwh: Floats
    #: What it puts into the market, which is never above 0.
    net_mw: Expression


class DailyStays(NamedTuple):
    """The ends of each day's stay, by outcome and day, in periods from the horizon's start."""

    arrivals: Floats
    departures: Floats

    @staticmethod
    def of(arrivals: Sequence[float], departures: Sequence[float], horizon: Horizon) -> "DailyStays":
        """Takes hours of the day. Each counts when the clocks first reach it, also where they repeat or skip it."""
        clock, hours = _clock(horizon.periods, horizon.step_minutes, horizon.timezone, horizon.start)
        midnights = 24 * np.arange(np.ceil(clock[0] / 24), clock[-1] // 24 - 1)
        arrival, departure = np.array([arrivals, departures], float)[:, :, None]
        ends = midnights + arrival % 24, midnights + arrival % 24 + 24 - (arrival - departure) % 24

        def periods_until(times: Floats) -> Floats:
            quarter = np.searchsorted(clock + _QUARTER_HOUR, times.round(_DECIMALS), side="right")
            reached = hours[quarter] + np.maximum(times - clock[quarter], 0)
            return np.asarray(np.round(reached / horizon.step_hours, _DECIMALS))

        return DailyStays(*map(periods_until, ends))


@lru_cache(8)
def _clock(periods: int, step_minutes: float, timezone: str, start: str | None) -> tuple[Floats, Floats]:
    """Returns the quarter hours around a horizon, but for those that the clocks repeat.

    They are counted once by the clocks, from the first day's midnight, and once in true hours from its start.
    """
    first = Horizon.model_construct(periods=1, step_minutes=60, timezone=timezone, start=start).time_of(0)
    early = first.tz_convert("UTC").floor("15min") - np.timedelta64(_MARGIN_HOURS, "h")
    count = int((periods * step_minutes / 60 + 2 * _MARGIN_HOURS) / _QUARTER_HOUR)
    moments = pd.date_range(early, periods=count, freq="15min").tz_convert(first.tz)
    hour = np.timedelta64(1, "h")
    clock = np.asarray((moments.tz_localize(None) - first.tz_localize(None).normalize()) / hour)
    is_new = np.append(True, clock[1:] > np.maximum.accumulate(clock)[:-1])
    return clock[is_new], np.asarray((moments - first) / hour)[is_new]


@dataclass(frozen=True)
class Slots:
    """The periods in which a car or a fleet is plugged in, stay after stay."""

    #: The position of the outcome or the dated stay that it belongs to.
    outcome: Indices
    period: Indices
    #: The part of the period spent plugged in.
    presence: Floats
    #: Whether a stay begins here, or goes on here from before the horizon.
    first: Mask
    #: The periods of its stay that lie before the horizon, and after it, and the whole stay's.
    before: Floats
    after: Floats
    length: Floats
    #: Whether a stay that runs past the horizon's end goes on at its start.
    wraps: bool = False

    @staticmethod
    def between(arrivals: Floats, departures: Floats, periods: int) -> "Slots":
        """Takes the ends of stays by outcome and day, in periods from the start. It cuts them to the horizon."""
        outcome, _ = touching = np.nonzero(arrivals.clip(0) < departures.clip(max=periods))
        arrivals = arrivals[touching]
        departures = departures[touching]
        begins = arrivals.clip(0)
        ends = departures.clip(max=periods)
        firsts = np.floor(begins).astype(np.int64)
        counts = np.ceil(ends).astype(np.int64) - firsts
        stay = np.repeat(np.arange(len(counts)), counts)
        step = np.arange(len(stay)) - (np.cumsum(counts) - counts)[stay]
        period = firsts[stay] + step
        presence = np.round(np.minimum(period + 1, ends[stay]) - np.maximum(period, begins[stay]), _DECIMALS)
        before, after, length = np.array([begins - arrivals, departures - ends, departures - arrivals])[:, stay]
        return Slots(outcome[stay], period, presence, step == 0, before, after, length)

    @staticmethod
    def daily(arrivals: Sequence[float], departures: Sequence[float], horizon: Horizon, wraps: bool) -> "Slots":
        """Takes each outcome's hours of the day."""
        slots = Slots.between(*DailyStays.of(arrivals, departures, horizon), horizon.periods)
        return slots._wrapped(horizon.periods) if wraps else slots

    def _wrapped(self, periods: int) -> "Slots":
        """A stay from before the horizon becomes the end of the one that is under way in the last period, if any is."""
        is_early = self.before > 0
        is_at_the_end = (self.period == periods - 1) & ~is_early
        is_joined = is_early & np.isin(self.outcome, self.outcome[is_at_the_end])
        order = np.lexsort((is_joined, self.outcome))
        first = (self.first & ~is_joined)[order]
        none = np.zeros(len(order))
        length = self.length[order]
        return Slots(self.outcome[order], self.period[order], self.presence[order], first, none, none, length, True)

    def __len__(self) -> int:
        return len(self.period)

    @property
    def last(self) -> Mask:
        """Says of each slot whether its stay, or the horizon's part of that, ends there."""
        return np.roll(self.first, -1)

    def under_way(self, periods: int) -> Indices:
        """Returns the slots after which a stay goes on when so many periods have passed."""
        return np.flatnonzero((self.period == periods - 1) & (~self.last | (self.after > 0)))

    def variable(self, program: Program, name: str, upper: ArrayLike = np.inf, rows: int | None = None) -> Variable:
        """Adds an amount for each slot, or so many rows of them."""
        variable = program.variable(name, len(self) if rows is None else (rows, len(self)), lower=0, upper=upper)
        variable.periods = None if self.wraps else self.period
        return variable

    @cached_property
    def running_total(self) -> Matrix:
        """Sums each slot with the earlier ones of its stay."""
        slot = np.arange(len(self.first))
        count = slot - np.maximum.accumulate(slot * self.first) + 1
        starts = np.append(0, np.cumsum(count))
        columns = np.arange(starts[-1]) + np.repeat(slot + 1 - starts[1:], count)
        return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(slot),) * 2)

    def gained_before(self, need: Floats, most_a_period: Floats | float, at_once: bool) -> Floats:
        """Returns what each slot's stay has gained before the horizon, if it charges at once or else steadily."""
        if at_once:
            return np.minimum(need, most_a_period * self.before)
        return np.asarray(np.minimum(need, most_a_period * self.length) * self.before / self.length)

    def due(self, need: Floats, most_a_period: Floats | float) -> Floats:
        """Returns what each slot's stay should gain by its end, or with steady charging by the horizon's end."""
        steady = np.minimum(need, most_a_period * self.length) * (1 - self.after / self.length)
        return np.where(self.after > 0, steady, need)

    def hurried(
        self, initial: Floats, wanted: Floats | float, power: Floats, efficiency: float, hours: float
    ) -> Hurried:
        """Returns the schedule of charging at full power from each arrival on, until the level is as wanted."""
        level = np.minimum(initial + self.running_total @ power * efficiency * hours, wanted)
        before = np.where(self.first, initial, np.roll(level, 1))
        return Hurried(level, Expression.of(before - level) / (efficiency * hours))

    def latest(self, periods: int) -> Indices:
        """Returns each period's slot, or else the last one before it. Where there is none, it is the last of all."""
        order = np.argsort(self.period, kind="stable")
        return np.asarray(order[np.searchsorted(self.period[order], np.arange(periods), side="right") - 1])
