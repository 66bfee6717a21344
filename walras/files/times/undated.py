"""Tables without dates. Their rows are periods in order, unless something in them says otherwise."""

from dataclasses import replace
from datetime import timedelta, timezone
from itertools import pairwise

from walras.errors import InputError
from walras.fields import Horizon
from walras.files.tables import Table
from walras.files.times.cells import DAY
from walras.files.times.clocks import Clock, Reading
from walras.files.times.columns import Labelled, TimeColumns

_IN_ORDER = "or give `stamps: none` to read the rows in order"


def clock_without_dates(table: Table, columns: TimeColumns, horizon: Horizon) -> Clock | None:
    """Times of day are taken to begin on the horizon's first day. None if there are only counts, or nothing."""
    if columns.not_understood:
        raise columns.not_understood[0]
    _require_no_other_date(table, columns, horizon)
    times = [each for each in columns.clocks if len(set(each.labels)) > 1]
    if times:
        return _from_first_day(min(times, key=lambda each: each.marks_ends), horizon)
    for column in columns.parts.values():
        numbers = [number for number in column.numbers if number is not None]
        steps = [later - earlier for earlier, later in pairwise(numbers)]
        if len(steps) > 1 and set(steps) == {-1}:
            raise InputError(f"{table.path}: '{column.title}' counts down: sort the rows, {_IN_ORDER}")
    return None


def _require_no_other_date(table: Table, columns: TimeColumns, horizon: Horizon) -> None:
    """Parts of a date cannot place a row, but they can show that the first is not the horizon's."""
    start = horizon.times()[0]
    names = [name for name in ("year", "month", "day") if name in columns.parts]
    for name in names if horizon.start and names != ["day"] else ():
        column = columns.parts[name]
        first = next(number for number in column.numbers if number is not None)
        if first != getattr(start, name):
            raise InputError(
                f"{table.path}: its first '{column.title}' is {first}, but the horizon starts on {start:%Y-%m-%d}. "
                f"Give each row its year, month and day, {_IN_ORDER}"
            )


def _from_first_day(column: Labelled, horizon: Horizon) -> Clock:
    start = horizon.times()[0]
    # The same day's times may be used for any date, so the clocks do not change.
    zone = timezone(start.utcoffset() or timedelta(0))
    day = start.tz_localize(None).normalize().to_pydatetime()
    rows = [
        (row, label.time, label.length) for row, label in enumerate(column.labels) if label and label.time is not None
    ]
    falls = sum(later[1] < earlier[1] for earlier, later in pairwise(rows))
    if 2 * falls > len(rows):
        rows.reverse()
    readings: dict[int, Reading] = {}
    last = None
    for row, time, length in rows:
        if last is not None and time < last:
            day += DAY
        readings[row] = Reading(day + time, length)
        last = time
    return replace(Clock(column.title, dict(sorted(readings.items()))), zone=zone)
