"""The periods that a study covers, and a series' values in them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Self, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationInfo, field_validator, model_validator

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields.spec import Count, Number, Positive, Spec, Whole, about, as_list, shown

MAX_PERIODS = 200_000


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no time zone '{name}'{did_you_mean(name, sorted(available_timezones()))}") from None
    return name


Zone: TypeAlias = Annotated[str, AfterValidator(_zone)]


class Rolling(Spec):
    """Solves the horizon window by window. Each window starts from the state that the one before has left."""

    every: Count = about("Periods that each window keeps")
    look_ahead: Whole = about("Further periods that it solves, and leaves to the next", default=0)
    plan_ahead: bool | None = about(
        "Whether a first, coarse solve of the whole horizon says what each window leaves in stores, and of permits",
        default=None,
    )
    happened: Annotated[tuple[Count, ...], BeforeValidator(as_list)] | None = about(
        "With outcomes: the one whose state is carried on, for all windows or for each. By default their mean is",
        default=None,
    )


class Horizon(Spec):
    """The periods that a study covers."""

    periods: Count = about("Number of periods", le=MAX_PERIODS)
    step_minutes: Positive = about("Length of a period", "min", 60)
    timezone: Zone = about("Zone of `start`, and of time stamps that name none", default="UTC")
    start: str | None = about("Local time at which period 1 begins, as `2025-03-30 00:00`", default=None)
    rolling: Rolling | None = about("Solves it a window at a time", default=None)
    weights: Annotated[tuple[Positive, ...], BeforeValidator(as_list)] | None = about(
        "How many times each period counts in money and emissions: one number, or one a period", default=None
    )
    cycle: Count | None = about("So many periods are a typical day, which passes no state to the next", default=None)
    calendar: tuple[Count, ...] | None = about(
        "With `cycle`: the typical day that stands for each real day in turn. A seasonal store needs it", default=None
    )

    @model_validator(mode="after")
    def _fits_its_periods(self) -> Self:
        if self.weights is not None and len(self.weights) not in (1, self.periods):
            raise ValueError(f"weights has {len(self.weights)} values, but the horizon has {self.periods} periods")
        if self.cycle and self.periods % self.cycle:
            raise ValueError(f"{self.periods} periods are no whole number of typical days of {self.cycle}")
        if self.calendar is None:
            return self
        if not self.cycle:
            raise ValueError("calendar lists typical days, so it needs cycle")
        counts = np.bincount(self.calendar, minlength=self.periods // self.cycle + 1)[1:].repeat(self.cycle)
        if len(counts) != self.periods or (counts != self.period_weights).any():
            raise ValueError("calendar must name each typical day as many times as its periods' weight says")
        return self

    @property
    def period_weights(self) -> Floats:
        """How many times each period counts."""
        return np.full(self.periods, 1.0 if self.weights is None else self.weights, float)

    @property
    def counted_hours(self) -> Floats:
        """The hours that each period counts for, by which a price times MW becomes money."""
        return self.period_weights * self.step_hours

    def part(self, periods: slice) -> Self:
        """Returns some of its periods as a horizon of their own, in which each counts once."""
        keys = {"periods": periods.stop - periods.start, "start": self.time_of(periods.start).isoformat()}
        keys["timezone"] = self.timezone if self.start else "UTC"
        return self.model_copy(update=keys | dict.fromkeys(("rolling", "weights", "cycle", "calendar")))

    @field_validator("start", mode="before")
    @classmethod
    def _readable(cls, value: Any, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        try:
            moment = pd.to_datetime(str(value), format="ISO8601")
        except ValueError:
            moment = None
        if moment is None or pd.isna(moment):
            raise ValueError(f"should be a time such as '2025-03-30 00:00', not {shown(value)}")
        zone = info.data.get("timezone", "UTC")
        if moment.tz is None and pd.isna(moment.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")):
            raise ValueError(f"the clocks in {zone} skip or repeat {value}: add its UTC offset, such as +01:00")
        return str(value)

    @property
    def step_hours(self) -> float:
        """Returns the length of a period in hours, by which MW become MWh."""
        return self.step_minutes / 60

    @property
    def window(self) -> slice:
        """Returns its periods as a slice of the whole horizon, which cuts your own data to a rolling window."""
        return slice(0, self.periods)

    def first(self, periods: int) -> Self:
        """Returns the horizon of its first periods."""
        return self.model_copy(update={"periods": periods})

    def time_of(self, period: int) -> pd.Timestamp:
        """When a period begins, counted from 0. With no `start`, the first begins at midnight."""
        first = pd.Timestamp(self.start) if self.start else pd.Timestamp("2001-01-01", tz="UTC")
        first = first.tz_localize(self.timezone) if first.tz is None else first
        moment = first + period * pd.Timedelta(minutes=self.step_minutes)
        return moment.tz_convert(self.timezone) if self.start else moment

    def times(self) -> pd.DatetimeIndex:
        """Returns the time at which each period begins."""
        return pd.date_range(self.time_of(0), periods=self.periods, freq=pd.Timedelta(minutes=self.step_minutes))

    def clock_hours(self) -> Floats:
        """Returns the local hour of the day at which each period begins."""
        return _clock_hours(self.periods, self.step_minutes, self.timezone, self.start).copy()

    def day_starts_at(self) -> float | None:
        """The hour on the clock at which it begins, if it is one whole day on which the clocks do not change."""
        return _day_starts_at(self.periods, self.step_minutes, self.timezone, self.start)

    def values(self, series: Any) -> Floats:
        """Returns a series as an array with one number for each period.

        Args:
            series: One number for all periods, one for each, or a series that varies by outcome. If the horizon has a
                `start`, a pandas Series with a time index is read by its times, and may be longer than the horizon.
        """
        if isinstance(series, OutcomeSeries):
            raise InputError(f"{series.outcome}: only an asset's series and a tariff's volume can vary by outcome")
        if self.start and _is_timed(series):
            series = self._by_time(series)
        try:
            return np.full(self.periods, series, float)
        except (TypeError, ValueError):
            given = f"{len(series)} values" if _is_listed(series) and len(series) != self.periods else shown(series)
            hint = ". Set horizon.start to pick them by their time" * _is_timed(series)
            wanted = f"one number, or one for each of the {self._all_periods} periods"
            raise InputError(f"horizon.values takes {wanted}, not {given}{hint}") from None

    @property
    def _all_periods(self) -> int:
        return self.periods

    def _by_time(self, series: pd.Series) -> Floats:
        """Returns the mean of each period's rows. Where times lack a zone, they are in the horizon's."""
        times = self.times()
        index = pd.DatetimeIndex(series.index)
        with suppress(Exception):  # Which class a skipped or repeated hour raises depends on the version of pandas.
            index = index.tz_localize(self.timezone, ambiguous="infer") if index.tz is None else index
        if index.tz is None:
            cause = f"the Series has times that the clocks in {self.timezone} skip or repeat"
        else:
            period = (index - times[0]) // pd.Timedelta(minutes=self.step_minutes)
            means = series.groupby(period.to_numpy()).mean().reindex(range(self.periods))
            if not means.isna().any():
                return means.to_numpy(float)
            cause = f"the Series has no value for the period from {times[means.isna()][0]:%Y-%m-%d %H:%M %Z}"
        if len(series) != self.periods:
            raise InputError(f"horizon.values: {cause}")
        warnings.warn(f"horizon.values: {cause}, so its values are taken in order, whatever their times", stacklevel=3)
        return series.to_numpy(float)

    def periods_in(self, hours: float) -> int:
        """Returns the fewest periods that cover a length of time.

        Args:
            hours: That length.
        """
        return max(int(np.ceil(hours / self.step_hours - 1e-9)), 0)


def _is_timed(series: Any) -> bool:
    return isinstance(series, pd.Series) and isinstance(series.index, pd.DatetimeIndex)


def _is_listed(series: Any) -> bool:
    return isinstance(series, list | tuple | pd.Series) or np.ndim(series) == 1


@lru_cache(8)
def _clock_hours(periods: int, step_minutes: float, timezone: str, start: str | None) -> Floats:
    """Every fleet asks for them."""
    times = Horizon.model_construct(periods=periods, step_minutes=step_minutes, timezone=timezone, start=start).times()
    return np.asarray(times.hour + times.minute / 60 + times.second / 3600, float)


@lru_cache(8)
def _day_starts_at(periods: int, step_minutes: float, timezone: str, start: str | None) -> float | None:
    if abs(periods * step_minutes - 24 * 60) > 1e-9:
        return None
    hours = _clock_hours(periods, step_minutes, timezone, start)
    is_steady = np.allclose((hours - hours[0]) % 24, np.arange(periods) * step_minutes / 60, rtol=0, atol=1e-9)
    return float(hours[0]) if is_steady else None


class OutcomeSeries(Spec):
    """A series that differs by outcome. An agent that has one plans separately for each outcome of its set."""

    outcome: str = about("`SET.SERIES`, from the scenario's `outcomes`")
    scale: Number = about("Factor on every value", default=1)


class Realised(Horizon):
    """The horizon in one outcome."""

    series: dict[str, Any]

    def first(self, periods: int) -> Self:
        series = {key: values[:periods] for key, values in self.series.items()}
        return self.model_copy(update={"periods": periods, "series": series})

    def part(self, periods: slice) -> Self:
        series = {key: values[periods] for key, values in self.series.items()}
        return super().part(periods).model_copy(update={"series": series})

    def values(self, series: Any) -> Floats:
        return super().values(
            self.series[series.outcome] * series.scale if isinstance(series, OutcomeSeries) else series
        )


class Windowed(Realised):
    """A window of a rolling horizon, for a participant whose own data cover the whole."""

    #: So many periods come before it, and so many has the whole horizon.
    before: int
    whole: int
    #: The `start` of the whole horizon.
    whole_start: str | None = None

    @property
    def window(self) -> slice:
        return slice(self.before, self.before + self.periods)

    @property
    def _all_periods(self) -> int:
        return self.whole

    def values(self, series: Any) -> Floats:
        if _is_timed(series):
            is_cut = len(series) == self.periods < self.whole
            whole = Horizon.model_construct(
                periods=self.whole, step_minutes=self.step_minutes, timezone=self.timezone, start=self.whole_start
            )
            series = series.to_numpy() if is_cut else whole.values(series)
        is_whole = not isinstance(series, OutcomeSeries) and np.shape(series) == (self.whole,)
        return super().values(np.asarray(series)[self.window] if is_whole else series)


def outcomes_in(value: Any) -> Iterator[str]:
    """The names of the outcome series anywhere within an entry."""
    if isinstance(value, OutcomeSeries):
        yield value.outcome
    elif isinstance(value, BaseModel | dict):
        for part in (value if isinstance(value, dict) else vars(value)).values():
            yield from outcomes_in(part)
    elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
        for part in value:
            yield from outcomes_in(part)


def is_plain(series: Any) -> bool:
    """Whether a series is numbers already."""
    return isinstance(series, int | float | tuple)
