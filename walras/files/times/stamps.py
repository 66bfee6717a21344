"""The interval of time that each row of a table stands for."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from walras.errors import InputError
from walras.fields import Horizon, SeriesFile
from walras.files.numbers import is_number
from walras.files.tables import Table, as_text
from walras.files.times import zones
from walras.files.times.cells import DAY, DateOrder
from walras.files.times.clocks import Clock, Reading, choose, clocks_of, with_zones
from walras.files.times.columns import TimeColumns, time_columns
from walras.files.times.undated import clock_without_dates

_SECOND = timedelta(seconds=1)
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Stamp:
    #: Its position among the table's rows.
    index: int
    #: Seconds since 1970.
    moment: float
    length: float | None
    #: In the hour that comes twice, with nothing to say which.
    unsure: bool = False


@dataclass(frozen=True)
class Stamps:
    """In order of time."""

    rows: list[Stamp]
    #: Whether each moment is the end of its row's interval, and not its start.
    are_ends: bool
    #: How they were read, for the user.
    description: str


def read_stamps(table: Table, values: int, source: SeriesFile, horizon: Horizon, whole: bool) -> Stamps | None:
    """None if the rows are to be read in their order. If `whole`, all rows count, and not just the horizon's."""
    if source.stamps == "none":
        return None
    columns = time_columns(table, values, [table.column(title) for title in source.time])
    local: tzinfo = ZoneInfo(source.timezone or horizon.timezone)
    clocks = clocks_of(
        table, columns, DateOrder(source.day_first) if whole else DateOrder.on(horizon, source.day_first)
    )
    if len(columns.zones) > 1:
        clocks = with_zones(table, clocks, columns.zones)
    clock = choose(table, clocks, local) if clocks else clock_without_dates(table, columns, horizon)
    if clock is None:
        return None
    _require_all_stamped(table, values, clock)
    if len(columns.zones) == 1 or (columns.zones and not clocks):
        (clock,) = with_zones(table, [clock], columns.zones)
    is_stated = all(reading.zone for reading in clock.readings.values())
    zone = local if is_stated else _zone(table, clock, source, local)
    marks = _marks(table, clock, source, horizon, zone)
    if marks == "within":
        clock = _floored(clock)
    elif clock.is_counted:
        clock = _through_clock_changes(table, clock, zone)
    shifts = [timedelta(0), _SECOND] if marks == "end" else [timedelta(0)]
    placed = max((_Placing(table, values, clock, zone, columns, shift) for shift in shifts), key=_Placing.fit)
    where = "with their own offsets" if is_stated else f"in {zone}"
    meaning = {"start": "", "end": ", as ends of intervals", "within": ", as times within intervals"}[marks]
    return Stamps(placed.stamps(), marks == "end", f"times from '{clock.title}' {where}{meaning}")


def _require_all_stamped(table: Table, values: int, clock: Clock) -> None:
    if not clock.readings:
        raise InputError(f"{table.path}: no row has both a date and a time")
    for index in range(max(clock.readings)):  # Totals and notes may follow the last stamped row, and units lead.
        row, cells = table.rows[index]
        if index not in clock.readings and is_number(cells[values]):
            raise table.fault(row, "its time stamp is missing or cannot be read")


def _differ(one: tzinfo, other: tzinfo, clock: Clock) -> bool:
    days = {reading.wall.replace(hour=12, minute=0, second=0) for reading in clock.readings.values()}
    return any(one.utcoffset(day) != other.utcoffset(day) for day in days)


def _zone(table: Table, clock: Clock, source: SeriesFile, local: tzinfo) -> tzinfo:
    """A title that gives an offset is exact. Any other may be refined by `timezone`."""
    titled = clock.zone
    if titled is not None and titled.utcoffset(None) is not None and not zones.is_standard_time(titled):
        return titled
    if source.timezone:
        return local
    if titled is None:
        noted = zones.zones_in_notes(table.notes)
        if noted and all(_differ(each, local, clock) for each in noted):
            raise InputError(
                f"{table.path}: its notes point to the zone {noted[0]}, and the horizon is in {local}. "
                f"Give the zone of '{clock.title}' under `timezone`"
            )
        return local
    winters = [datetime(2025, month, 15, tzinfo=local).tzname() for month in (1, 7)]
    if zones.is_standard_time(titled) and str(titled) in winters and _differ(titled, local, clock):
        hours = (titled.utcoffset(None) or timedelta(0)) // _HOUR
        raise InputError(
            f"{table.path}: '{clock.title}' may be in {titled} all year, or on the clocks of {local}. Give `timezone` "
            f"as Etc/GMT{-hours:+d} or as {local}"
        )
    return local if str(titled) in winters and zones.is_standard_time(titled) else titled


def _since_midnight(wall: datetime) -> timedelta:
    return wall - wall.replace(hour=0, minute=0, second=0)


def _marks(table: Table, clock: Clock, source: SeriesFile, horizon: Horizon, zone: tzinfo) -> str:
    """What the stamps mark: the start of an interval, its end, or a time within it."""
    readings = clock.readings.values()
    if any(reading.length for reading in readings):
        lengths = {reading.length for reading in readings}
        if source.stamps == "end" and lengths == {DAY}:
            raise InputError(f"{table.path}: '{clock.title}' has dates alone, so `stamps: end` has no meaning")
        return "start"
    if source.stamps:
        return source.stamps
    step = clock.step
    if clock.marks_ends:
        return "end"
    if clock.marks_starts or step is None or step > _HOUR:
        return "start"
    first = min(readings, key=lambda reading: reading.wall)
    last = max(reading.wall for reading in readings)
    if _has_hour_24(table, clock):
        return "end"
    if (_since_midnight(first.wall) == step and not _since_midnight(last)) or clock.says(r"^settlement ?date$"):
        raise InputError(
            f"{table.path}: '{clock.title}' runs from {first.wall:%H:%M} to {last:%H:%M}, and may mark the ends of "
            "intervals. Give `stamps: end`, or `stamps: start`"
        )
    begin = horizon.times()[0].timestamp() if horizon.start else None
    moment = first.wall.replace(tzinfo=first.zone or zone).timestamp()
    seconds = step.total_seconds()
    if DAY % step or not _since_midnight(first.wall) % step or begin is None or not (moment - begin) % seconds:
        return "start"
    if any(len(cell := as_text(each)) == 13 and cell[8] == ":" for each in table.rows[min(clock.readings)][1]):
        return "within"  # PVGIS's form, 20240714:0010, has the minute of the satellite's picture.
    raise InputError(
        f"{table.path}: '{clock.title}' has times such as {first.wall:%H:%M}, between those of the horizon. "
        "Say whether they are the `start` or the `end` of an interval, or `within` it, under `stamps`"
    )


def _has_hour_24(table: Table, clock: Clock) -> bool:
    """No interval starts at 24:00."""
    midnights = [row for row, reading in clock.readings.items() if not _since_midnight(reading.wall)]
    texts = [" ".join(map(as_text, table.rows[row][1])) for row in midnights]
    return bool(texts) and all(any(each in f" {text}" for each in (" 24:00", "T24:00")) for text in texts)


def _floored(clock: Clock) -> Clock:
    step = clock.step or _HOUR
    readings = {
        row: replace(each, wall=each.wall - _since_midnight(each.wall) % step) for row, each in clock.readings.items()
    }
    return replace(clock, readings=readings)


def _through_clock_changes(table: Table, clock: Clock, zone: tzinfo) -> Clock:
    """On a day of 23 or 25 hours, periods that are numbered straight through count the time since midnight."""
    days: dict[date, list[int]] = defaultdict(list)
    for row, reading in clock.readings.items():
        days[reading.wall.date() - timedelta(days=reading.is_extra)].append(row)
    readings = dict(clock.readings)
    step = clock.step or _HOUR
    for day, rows in days.items():
        midnight = datetime.combine(day, datetime.min.time())
        begin = midnight.replace(tzinfo=zone).astimezone(UTC)
        length = (midnight + DAY).replace(tzinfo=zone).astimezone(UTC) - begin
        walls = [readings[row].wall for row in rows]
        counted = max(readings[row].wall + (readings[row].length or step) for row in rows) - midnight
        if counted > max(length, DAY):
            cause = f"its day has {counted / _HOUR:g} hours, but in {zone} it has {length / _HOUR:g}"
            raise table.fault(table.rows[rows[-1]][0], f"{cause}: give the right `timezone`")
        if length > DAY and counted == length and any(b - a > 12 * _HOUR for a, b in pairwise(walls[:5])):
            raise table.fault(table.rows[rows[0]][0], "the day's extra hour is numbered last: write times as HH:MM")
        if length != DAY and (counted == length or counted < min(length, DAY)):
            for row in rows:
                moment = begin + (readings[row].wall - midnight)
                readings[row] = Reading(moment.replace(tzinfo=None), readings[row].length, UTC)
    return replace(clock, readings=readings)


class _Placing:
    """The readings as moments. With a `shift`, each is on the clocks as they stood just before it."""

    def __init__(
        self, table: Table, values: int, clock: Clock, zone: tzinfo, columns: TimeColumns, shift: timedelta
    ) -> None:
        self._table = table
        self._stamps: list[Stamp] = []
        self._faults: list[tuple[int, str]] = []
        readings = clock.readings
        order = list(readings)
        if readings[order[0]].wall > readings[order[-1]].wall:
            order.reverse()
        flags = None if clock.zone is UTC else columns.flags
        counts = Counter(reading.wall for reading in readings.values())
        seen: set[datetime] = set()
        #: The flag of the last row before the clocks go back.
        summer_flag = None
        for index in order:
            reading = readings[index]
            wall = reading.wall - shift
            moment = zones.at_zone(wall, reading.zone, zone) if reading.zone else wall.replace(tzinfo=zone)
            early = moment.timestamp()
            late = early if reading.zone and moment.tzinfo is not reading.zone else moment.replace(fold=1).timestamp()
            flag = flags[index] if flags else None
            if late < early:
                if table.rows[index][1][values] not in ("", "-"):
                    self._faults.append((index, f"the clocks in {zone} skip {reading.wall:%Y-%m-%d %H:%M}"))
                continue
            if early == late:
                summer_flag = flag
                if flag and not reading.zone and not moment.dst():
                    self._faults.append((index, f"it is flagged as daylight time, which {zone} does not have then"))
            is_flagged = flag is not None and summer_flag is not None
            is_second = flag != summer_flag if is_flagged else reading.wall in seen
            unsure = early != late and not is_flagged and counts[reading.wall] != 2
            length = reading.length.total_seconds() if reading.length else None
            if reading.length == DAY:
                length = (moment + DAY).timestamp() - early
            self._stamps.append(Stamp(index, (late if is_second else early) + shift.total_seconds(), length, unsure))
            seen.add(reading.wall)

    def fit(self) -> int:
        return len({stamp.moment for stamp in self._stamps if not stamp.unsure}) - len(self._faults)

    def stamps(self) -> list[Stamp]:
        if self._faults:
            index, cause = self._faults[0]
            raise self._table.fault(self._table.rows[index][0], f"{cause}: give the right `timezone`")
        return sorted(self._stamps, key=lambda stamp: stamp.moment)
