"""Tables with a row for each day and a column for each hour."""

import re
from dataclasses import replace
from pathlib import Path

from walras.errors import InputError, did_you_mean
from walras.fields import SeriesFile
from walras.files.numbers import is_number
from walras.files.tables import Cell, Row, Table, as_text, find_table, plain
from walras.files.times.cells import label_of

_NUMBERED = re.compile(r"(?:h|he|hr|hb|hour|hour ending|hora|ora|stunde|p|period|sp)? ?-?(\d{1,3})(?:h|\.0)?")
_QUARTER = re.compile(r"h(\d\d?) ?q([1-4])")
#: The hours of the shortest day.
_FEWEST = 23


def _number(title: Cell) -> int | None:
    if quarter := _QUARTER.fullmatch(plain(title)):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    numbered = _NUMBERED.fullmatch(plain(title))
    return int(numbered[1]) if numbered else None


def hour_columns(titles: list[Cell] | list[str]) -> dict[int, str]:
    """By position: each column's number or time of day. Empty unless they make up a day."""
    clocks = {i: label for i, title in enumerate(titles) if (label := label_of(as_text(title))) and not label.date}
    if len(clocks) >= _FEWEST:
        return {i: as_text(titles[i]) for i in clocks}
    numbers = {i: number for i, title in enumerate(titles) if (number := _number(title)) is not None}
    first = next(iter(numbers.values()), None)
    is_day = any(abs(len(numbers) - count) <= count // 24 for count in (24, 48, 96))
    if is_day and first in (0, 1) and list(numbers.values()) == list(range(first, first + len(numbers))):
        return {i: str(number) for i, number in numbers.items()}
    return {}


def read_wide(path: Path, source: SeriesFile) -> Table | None:
    """With a row for each hour, and the values under `source.column`. None if the file is no such table."""
    table = find_table(path, lambda cells: bool(hour_columns(cells)), source.sheet, source.encoding)
    if table is None or not table.rows or _has_times_in_rows(table):
        return None
    hours = hour_columns(table.titles)
    others = [i for i in range(len(table.titles)) if i not in hours]
    named = [i for i, title in enumerate(table.titles) if plain(title) == plain(source.column)]
    is_dated = any(_is_date(cells[i]) for _, cells in table.rows[:5] for i in others)
    if named and named[0] in hours:
        if is_dated and not source.stamps:
            raise InputError(
                f"{path}: '{source.column}' seems to be one hour of each day. For all hours, give `column` the "
                "label of their rows, or `*`. If it is a series of its own, give `stamps: start`"
            )
        return None
    if named and is_number(table.rows[-1][1][named[0]]):
        return None
    rows = [row for row in table.rows if any(plain(row[1][i]) == plain(source.column) for i in others)]
    if not rows and source.column != "*" and not named and not source.where:
        labels = {as_text(cells[i]): None for _, cells in table.rows for i in others if not _is_date(cells[i])}
        if labels := {label: None for label in labels if re.search(r"[^\W\d]", label)}:
            raise InputError(f"{path}: no row is labelled '{source.column}'{did_you_mean(source.column, labels)}")
    day = [] if is_dated else _day_in_notes(table)
    titles = [table.titles[i] + " (label)" * (i in named and not source.where) for i in others]
    titles += ["date"] * len(day) + [_hour_title(table, hours), f"{source.column} (by hour)"]
    long: list[Row] = [
        (number, [*(cells[i] for i in others), *day, hour, cells[column]])
        for number, cells in rows or table.rows
        for column, hour in hours.items()
        if cells[column] != ""
    ]
    return replace(table, titles=titles, rows=long)


def _is_date(cell: Cell) -> bool:
    label = label_of(as_text(cell))
    return bool(label and label.date)


def _has_times_in_rows(table: Table) -> bool:
    """Then the numbered columns are something else, such as buses."""
    hours = hour_columns(table.titles)
    for column, title in enumerate(table.titles):
        labels = [label_of(as_text(cells[column])) for _, cells in table.rows[:3]]
        is_count = plain(title) in ("hour", "period", "time", "t", "h") and len(table.rows) >= _FEWEST
        if column not in hours and (is_count or any(label and label.time for label in labels)):
            return True
    return False


def _hour_title(table: Table, hours: dict[int, str]) -> str:
    first = plain(table.titles[min(hours)])
    if ":" in first or "-" in first.lstrip("h-"):
        return "time"
    return "hour ending" if first.startswith(("he", "hour end")) else "period"


def _day_in_notes(table: Table) -> list[Cell]:
    """The date above a table of one day, if there is one."""
    days = {note for note in table.notes if _is_date(note) and not getattr(label_of(note), "time", None)}
    if len(days) > 1:
        raise InputError(f"{table.path}: its hours have no date, and its notes have {len(days)}: add a column of dates")
    return [*days]
