"""The arrivals and departures in a table of charging sessions, as moments."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo

from walras.files.numbers import is_number, least_reading
from walras.files.tables import Cell, Table, as_text, plain
from walras.files.times import zones
from walras.files.times.cells import DAY, DateOrder, Label, days_of, label_of, label_of_number
from walras.files.times.columns import Zoned, time_columns

#: What operators write for a value that they do not have.
_MISSING = {"", "-", "na", "n/a", "nan", "nat", "null", "none", "#n/a"}
_SAMPLE = 50


@dataclass(frozen=True)
class Session:
    """Its times have a zone where the table states one."""

    arrival: datetime
    departure: datetime


@dataclass(frozen=True)
class _End:
    """The arrivals or the departures: a label for each row, and the columns that they were put together from."""

    labels: list[Label | None]
    columns: set[int]
    date_column: int


def is_missing(cell: object) -> bool:
    """Says whether a cell is empty, or holds a word for a value that is not known."""
    return cell is None or (isinstance(cell, str) and plain(cell) in _MISSING)


def _label(cell: Cell) -> Label | None:
    label = label_of(as_text(cell))
    return label_of_number(least_reading(cell)) if label is None and is_number(cell) else label


def _parts(table: Table, column: int) -> tuple[bool, bool]:
    """Says whether a column's cells have dates, and whether they have times of day."""
    labels = [_label(cells[column]) for _, cells in table.rows[:_SAMPLE]]
    return any(label and label.date for label in labels), any(label and label.time is not None for label in labels)


def _partner(table: Table, column: int, other_end: int) -> int | None:
    """Returns the column of times after one of dates, or the nearest column of dates before one of times."""
    has_dates, has_times = _parts(table, column)
    if has_dates == has_times:
        return None
    if has_dates:
        after = column + 1
        return after if after not in (len(table.titles), other_end) and _parts(table, after) == (False, True) else None
    return next((at for at in reversed(range(column)) if _has_only_dates(table, at)), None)


def _has_only_dates(table: Table, column: int) -> bool:
    """Only written dates count, since a column of large numbers could pass for a spreadsheet's."""
    is_written = any(label_of(as_text(cells[column])) for _, cells in table.rows[:_SAMPLE])
    return is_written and _parts(table, column) == (True, False)


def has_dates(table: Table, arrival: int, departure: int) -> bool:
    """Says whether the arrivals have dates, in their own cells or in a column beside them."""
    return _parts(table, arrival)[0] or _partner(table, arrival, departure) is not None


def _labels(table: Table, column: int) -> list[Label | None]:
    labels = [_label(cells[column]) for _, cells in table.rows]
    for (row, cells), label in zip(table.rows, labels, strict=True):
        if label is None and not is_missing(cells[column]):
            cause = f"'{as_text(cells[column])[:40]}' under '{table.titles[column]}' is no time in a known form"
            raise table.fault(row, f"{cause}. Write it as 2025-03-30 18:30")
    return labels


def _end(table: Table, column: int, other_end: int) -> _End:
    partner = _partner(table, column, other_end)
    labels = _labels(table, column)
    if partner is None:
        return _End(labels, {column}, column)
    dates, times = sorted((column, partner))
    pairs = zip(_labels(table, dates), _labels(table, times), strict=True)
    return _End([day and time and replace(time, date=day.date) for day, time in pairs], {dates, times}, dates)


def _zones(table: Table, end: _End, columns: list[Zoned], is_departure: bool) -> list[tzinfo | None]:
    """Returns the zone of each row that a column of zones or the column's title gives."""
    titled = [zone for at in end.columns if (zone := zones.zone_in(table.titles[at]))]
    if titled or not columns:
        return [titled[0] if titled else None] * len(table.rows)
    fitting = [each for each in columns if each.marks_ends == is_departure] or columns
    return fitting[-1 if is_departure else 0].zones


def read_sessions(
    table: Table, arrival: int, departure: int, order: DateOrder
) -> tuple[list[Session | None], set[int]]:
    """Returns each row's session, or None where it lacks a time, and the columns that have been read."""
    ends = _end(table, arrival, departure), _end(table, departure, arrival)
    twice = replace(table, rows=table.rows * 2)
    days = days_of(twice, ends[0].labels + ends[1].labels, order)
    zone_columns = time_columns(table, -1).zones
    stated = [_zones(table, end, zone_columns, end is ends[1]) for end in ends]
    sessions: list[Session | None] = []
    for index, (row, _) in enumerate(table.rows):
        first, last = (end.labels[index] for end in ends)
        if first is None or last is None:
            sessions.append(None)
            continue
        if first.date is None or _lacks_time(first, ends[0]) or _lacks_time(last, ends[1]):
            raise table.fault(row, "its arrival needs a date and a time, and its departure at least a time")
        came = days[first.date] + (first.time or timedelta(0))
        left = days[last.date or first.date] + (last.time or timedelta(0))
        # With one date for both, a departure that is earlier on the clock is on the next day.
        if left < came and (last.date is None or ends[0].date_column == ends[1].date_column):
            left += DAY
        came_zone = first.zone or stated[0][index]
        left_zone = last.zone or stated[1][index]
        sessions.append(
            Session(came.replace(tzinfo=came_zone or left_zone), left.replace(tzinfo=left_zone or came_zone))
        )
    used = {at for at, title in enumerate(table.titles) if title in {each.title for each in zone_columns}}
    return sessions, used | ends[0].columns | ends[1].columns


def _lacks_time(label: Label, end: _End) -> bool:
    """A spreadsheet writes a midnight as its date alone, but then other rows have times."""
    return label.time is None and not any(other and other.time is not None for other in end.labels)


def in_zone(session: Session, zone: tzinfo) -> tuple[Session, bool]:
    """Returns a session in UTC, from this zone if it has none, and says whether the clocks leave one of its times open.

    In an hour that comes twice it arrives in the first, and leaves in the first unless that is before its arrival.
    """
    came, left = (each if each.tzinfo else each.replace(tzinfo=zone) for each in (session.arrival, session.departure))
    is_open = any(each.utcoffset() != each.replace(fold=1).utcoffset() for each in (came, left))
    if left.timestamp() < came.timestamp():
        left = left.replace(fold=1)
    return Session(came.astimezone(UTC), left.astimezone(UTC)), is_open
