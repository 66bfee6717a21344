"""Each way in which a table's columns tell the time, and the choice among them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from walras.errors import InputError
from walras.files.tables import Table
from walras.files.times import zones
from walras.files.times.cells import DAY, DateOrder, Label, days_of, length_between
from walras.files.times.columns import Counted, Labelled, TimeColumns, Titled, Zoned

_HOUR = timedelta(hours=1)
#: Hours, half hours, quarters, ten and five minutes.
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Reading:
    """What the clock on the wall showed for one row."""

    wall: datetime
    length: timedelta | None = None
    zone: tzinfo | None = None
    #: Whether it is a period beyond its day's 24 hours, so that `wall` has run into the next day.
    is_extra: bool = False


@dataclass(frozen=True)
class Clock(Titled):
    #: By position among the table's rows.
    readings: dict[int, Reading]
    #: The zone that its title names.
    zone: tzinfo | None = None
    #: Whether its times are numbers of periods since midnight. The readings are then their starts.
    is_counted: bool = False

    @property
    def is_absolute(self) -> bool:
        return self.zone is not None or all(reading.zone for reading in self.readings.values())

    @property
    def step(self) -> timedelta | None:
        """The commonest."""
        walls = sorted({reading.wall for reading in self.readings.values()})
        steps = Counter(later - earlier for earlier, later in pairwise(walls))
        return steps.most_common(1)[0][0] if steps else None


def clocks_of(table: Table, columns: TimeColumns, order: DateOrder) -> list[Clock]:
    """Empty if the table has no dates."""
    clocks = [_clock(table, each.title, each.labels, order) for each in columns.stamps]
    most = max(map(_distinct, clocks), default=0)
    # A column that hardly changes, such as the time of a forecast, is not the time of the rows.
    if not columns.dates or most > max(len(set(each.labels)) for each in columns.dates):
        return [clock for clock in clocks if _distinct(clock) > 0.9 * most]
    if columns.clocks:
        pairs = [(_date_for(table, columns, each), each) for each in columns.clocks]
        if len({date.position for date, times in pairs if not times.marks_ends}) < sum(
            not times.marks_ends for _, times in pairs
        ):
            raise _two_times(table, *(times.title for _, times in pairs if not times.marks_ends))
        return [_joined(table, date, times, order) for date, times in pairs]
    date = _only_date(table, columns.dates)
    days = _clock(table, date.title, date.labels, order)
    repeats = _distinct(days) < len(days.readings)
    counts = {name: part for name, part in columns.parts.items() if repeats or len(zones.words(part.title)) == 1}
    if "hour" in counts or "period" in counts:
        return [_counted(table, days, counts)]
    if repeats and columns.not_understood:
        raise columns.not_understood[0]
    return [replace(days, readings={row: replace(each, length=DAY) for row, each in days.readings.items()})]


def _distinct(clock: Clock) -> int:
    return len({reading.wall for reading in clock.readings.values()})


def _clock(table: Table, title: str, labels: list[Label | None], order: DateOrder) -> Clock:
    days = days_of(table, labels, order)
    readings = {
        row: Reading(days[label.date] + (label.time or timedelta(0)), label.length, label.zone)
        for row, label in enumerate(labels)
        if label and label.date
    }
    return Clock(title, readings, zones.zone_in(title))


def _two_times(table: Table, *titles: str) -> InputError:
    return InputError(
        f"{table.path}: '{titles[0]}' and '{titles[1]}' give different times. Name the columns to use under `time`, "
        "and their zone under `timezone`"
    )


def _only_date(table: Table, dates: list[Labelled]) -> Labelled:
    dates = [each for each in dates if not each.marks_ends] or dates
    dates = [each for each in dates if each.says("deliver|liefer|operat")] or dates
    if differing := [each for each in dates if each.labels != dates[0].labels and len(set(each.labels)) > 1]:
        raise _two_times(table, dates[0].title, differing[0].title)
    return dates[0]


def _date_for(table: Table, columns: TimeColumns, times: Labelled) -> Labelled:
    if len(columns.clocks) == 1:
        return _only_date(table, columns.dates)
    before = [each for each in columns.dates if each.position < times.position]
    return before[-1] if before else columns.dates[0]


def _joined(table: Table, date: Labelled, times: Labelled, order: DateOrder) -> Clock:
    labels = [
        day and time and replace(time, date=day.date) for day, time in zip(date.labels, times.labels, strict=True)
    ]
    clock = _clock(table, f"{date.title}, {times.title}".strip(", "), labels, order)
    if not times.marks_ends or date.marks_ends:
        return clock
    # A day's last interval may end at "00:00" under that day's date.
    readings = dict(clock.readings)
    for before, row in pairwise(readings):
        wall = readings[row].wall
        if wall.time() == datetime.min.time() and DAY - _HOUR <= readings[before].wall - wall < DAY:
            readings[row] = replace(readings[row], wall=wall + DAY)
    return replace(clock, readings=readings)


def _counted(table: Table, days: Clock, counts: dict[str, Counted]) -> Clock:
    """From hours, hours and minutes, hours and their intervals, or periods of the day."""
    main = counts.get("hour") or counts["period"]
    numbers = {row: number for row in days.readings if (number := main.numbers[row]) is not None}
    if not numbers:
        raise InputError(f"{table.path}: no row has both a date and a number under '{main.title}'")
    first = _first_number(table, main, set(numbers.values()), "hour" in counts)
    per_day = _periods_a_day(table, main, days, {row: n - first + 1 for row, n in numbers.items()}, "hour" in counts)
    step = DAY / per_day
    starts = {row: (number - first) * step for row, number in numbers.items()}
    length: timedelta | None = step
    titles = [days.title, main.title]
    within = counts.get("minute") or counts.get("period") if "hour" in counts else None
    if within:
        parts = {row: number for row in starts if (number := within.numbers[row]) is not None}
        low, high = min(parts.values(), default=0), max(parts.values(), default=0)
        if "minute" in counts and high < 60 and not first:
            starts = {row: starts[row] + timedelta(minutes=minute) for row, minute in parts.items()}
            length = None
            titles.append(within.title)
        elif "minute" not in counts and low == 1 and high in (2, 4, 6, 12):
            length = _HOUR / high
            starts = {row: starts[row] + (part - 1) * length for row, part in parts.items()}
            titles.append(within.title)
        elif "minute" in counts and low != high:
            raise InputError(
                f"{table.path}: '{main.title}' and '{within.title}' make no time of day: write it as HH:MM"
            )
    title = ", ".join(titles)
    # Hours from 0 are times on the clock, and may mark ends like any other.
    length = length if first or (within and length != step) else None
    readings = {row: Reading(days.readings[row].wall + at, length, is_extra=at >= DAY) for row, at in starts.items()}
    return Clock(title, readings, zones.zone_in(title), is_counted=bool(first) or "hour" not in counts)


def _first_number(table: Table, column: Counted, numbers: set[int], are_hours: bool) -> int:
    if 0 in numbers and not (are_hours and 24 in numbers and max(numbers) == 24):
        return 0
    if 0 not in numbers and (not are_hours or column.marks_ends or max(numbers) >= 24):
        return 1
    raise InputError(f"{table.path}: '{column.title}' runs neither 0-23 nor 1-24: write times as HH:MM")


def _periods_a_day(table: Table, column: Counted, days: Clock, numbers: dict[int, int], are_hours: bool) -> int:
    last: dict[datetime, int] = defaultdict(int)
    for row, number in numbers.items():
        day = days.readings[row].wall
        last[day] = max(last[day], number)
    most = max(last.values())
    if most <= 25 and are_hours:
        return 24
    if (
        most <= 50
        and column.says(r"settlement|trading|half|\b(sp|tp)\b|コード|コマ")
        and not (most == 24 and len(last) > 1)
    ):
        return 48
    for count in _PERIODS_A_DAY:
        if most in (count - count // 24, count, count + count // 24):
            return count
    raise InputError(
        f"{table.path}: '{column.title}' runs up to {most} a day, which is no day of hours, half hours, quarters or "
        "five minutes: write times as HH:MM"
    )


def with_zones(table: Table, clocks: list[Clock], columns: list[Zoned]) -> list[Clock]:
    """Returns each clock in the zones of its own column, which the titles tell, or else the columns' order."""
    zoned = []
    for number, clock in enumerate(clocks):
        fitting = [each for each in columns if each.marks_ends == clock.marks_ends] or columns
        if len(fitting) == len(clocks):
            fitting = [fitting[number]]
        if differing := [each for each in fitting if each.zones != fitting[0].zones]:
            raise InputError(
                f"{table.path}: '{fitting[0].title}' and '{differing[0].title}' could both hold the zone of "
                f"'{clock.title}': delete one of them"
            )
        stated = {row: replace(each, zone=each.zone or fitting[0].zones[row]) for row, each in clock.readings.items()}
        zoned.append(clock if clock.zone is UTC else replace(clock, readings=stated))
    return zoned


def choose(table: Table, clocks: list[Clock], local: tzinfo) -> Clock:
    """The one to read the rows by. Another may show how long each row is, or that this one is in UTC."""
    starts = [clock for clock in clocks if not clock.marks_ends]
    ends = [clock for clock in clocks if clock.marks_ends]
    if any(clock.is_absolute for clock in ends) and not any(clock.is_absolute for clock in starts):
        starts = []
    candidates = starts or ends
    absolute = sorted((clock for clock in candidates if clock.is_absolute), key=lambda clock: not _is_fixed(clock))
    chosen, *others = absolute or candidates
    for other in others:
        chosen = _agreed(table, chosen, other, local)
    twins = [
        clock for clock in ends if starts and clock.zone == chosen.zone and clock.is_absolute == chosen.is_absolute
    ]
    return _with_lengths(chosen, twins[0]) if twins else chosen


def _is_fixed(clock: Clock) -> bool:
    """Whether no hour of it comes twice."""
    return clock.zone is None or clock.zone.utcoffset(None) is not None


def _agreed(table: Table, one: Clock, other: Clock, local: tzinfo) -> Clock:
    rows = one.readings.keys() & other.readings.keys()
    if one.is_absolute:
        # A region's repeated hour may be either of two.
        if all(_moments(one, row) & _moments(other, row) for row in rows):
            return one
    elif all(one.readings[row].wall == other.readings[row].wall for row in rows):
        return one
    for earlier, later in ((one, other), (other, one)):
        gaps = Counter(later.readings[row].wall - earlier.readings[row].wall for row in rows)
        if earlier.marks_starts and not later.marks_starts and gaps.most_common(1)[0][0] == earlier.step:
            return earlier
    for universal, wall in () if one.is_absolute else ((one, other), (other, one)):
        shown = {row: universal.readings[row].wall.replace(tzinfo=UTC).astimezone(local) for row in rows}
        fits = all(moment.replace(tzinfo=None) == wall.readings[row].wall for row, moment in shown.items())
        # An hour ahead could also be the end of the hour.
        could_be_end = all(moment.utcoffset() == universal.step for moment in shown.values())
        is_local = wall.says("local|lokal") and not universal.says("local|lokal")
        if (fits and (is_local or not could_be_end)) or (is_local and str(local) == "UTC"):
            return replace(universal, zone=UTC)
    raise _two_times(table, one.title, other.title)


def _moments(clock: Clock, row: int) -> set[float]:
    reading = clock.readings[row]
    return {reading.wall.replace(tzinfo=reading.zone or clock.zone, fold=fold).timestamp() for fold in (0, 1)}


def _with_lengths(starts: Clock, ends: Clock) -> Clock:
    readings = dict(starts.readings)
    for row in readings.keys() & ends.readings.keys():
        start = readings[row]
        end = ends.readings[row]
        span = end.wall - start.wall
        if start.zone and end.zone:
            span -= (end.zone.utcoffset(end.wall) or timedelta(0)) - (start.zone.utcoffset(start.wall) or timedelta(0))
        if start.length is None and abs(span) < DAY:
            readings[row] = replace(start, length=length_between(timedelta(0), span))
    return replace(starts, readings=readings)
