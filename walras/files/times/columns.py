"""The columns of a table that have to do with time, each known by its cells and its title."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from itertools import pairwise

from walras.errors import InputError
from walras.files.numbers import is_number, least_reading
from walras.files.tables import Table, as_text
from walras.files.times import zones
from walras.files.times.cells import Label, label_of, label_of_number

_TIME_TITLE = re.compile(
    r"date|datum|time|stamp|zeit|fecha|epoch|unix|utc|gmt|snapshot|日付|日時|年月日|\b(day|start|end|ts|dt|mtu)\b"
)
_VALUE_TITLE = re.compile(r"ahead|real ?time|load|demand|price|cost|forecast|life|\b[kmg]wh?\b")
_END_TITLE = re.compile(
    r"\b(end|ends|ende|ending|to|till|bis|until|stop|he)\b|(hour|interval|period|time|date)end|^endt"
)
_START_TITLE = re.compile(r"start|begin|anfang|\b(from|von|hb)\b")
_PUBLISHED_TITLE = re.compile(r"publi|creat|updat|modif|chang|download|version|\b(issued?|run)\b")
_ZONE_TITLE = re.compile(r"time ?zone|zeitzone|utc offset|^(tz|offset)$")
_FLAG_TITLE = re.compile(r"\bdst|daylight (sav|flag|time)|summer ?time|sommerzeit|repeated")
_FLAGS = dict.fromkeys(("y", "yes", "true", "t", "1"), True) | dict.fromkeys(("n", "no", "false", "f", "0"), False)
#: Whole numbers under such a title are a part of the time. The first that fits counts.
_PARTS = {
    "year": r"^(year|yr|yyyy|jahr|a[nñ]o|anno|année|年)$",
    "month": r"^(month|mo|mon|monat|mes|mese|mois|月)$",
    "day": r"^(day|dy|dd|day of month|tag|d[ií]a|giorno|jour|日)$",
    "minute": r"^(minute|minutes|min|minuto|分)$",
    "period": r"period|interval|コード|コマ|\b(sp|tp|isp|ptu|mtu|slot|block|quarter|half ?hour|viertelstunde)\b",
    "hour": r"hour(?!s\B|ly)|stunde|heure|\b(hora|ora|uur|time|hr|he|hb|h|hh)\b|時",
}
_LOOKS_LIKE_TIME = re.compile(
    r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|^(19|20)\d\d[-/ ]?[WQM]\d|^(19|20)\d\d[-/]\d|\d[年月時]|\dh\d\d"
)
_SAMPLE = 50


@dataclass(frozen=True)
class Titled:
    title: str

    def says(self, pattern: str | re.Pattern[str]) -> bool:
        return bool(re.search(pattern, " ".join(zones.words(self.title))))

    @property
    def marks_ends(self) -> bool:
        return self.says(_END_TITLE) and not self.marks_starts

    @property
    def marks_starts(self) -> bool:
        return self.says(_START_TITLE)


@dataclass(frozen=True)
class Labelled(Titled):
    """Dates, times of day, or both."""

    position: int
    labels: list[Label | None]


@dataclass(frozen=True)
class Counted(Titled):
    numbers: list[int | None]


@dataclass(frozen=True)
class Zoned(Titled):
    zones: list[tzinfo | None]


@dataclass
class TimeColumns:
    #: With a date and a time of day in each cell, with dates alone, and with times alone.
    stamps: list[Labelled] = field(default_factory=list)
    dates: list[Labelled] = field(default_factory=list)
    clocks: list[Labelled] = field(default_factory=list)
    #: By year, month, day, hour, minute or period.
    parts: dict[str, Counted] = field(default_factory=dict)
    zones: list[Zoned] = field(default_factory=list)
    #: A daylight-saving flag for each row.
    flags: list[bool | None] | None = None
    #: The faults to raise if nothing else says what the time is.
    not_understood: list[InputError] = field(default_factory=list)


def time_columns(table: Table, values: int, only: Collection[int] = ()) -> TimeColumns:
    """`values` is the column that is read. `only` names the columns that hold the time, if the user has."""
    found = TimeColumns()
    for position, title in enumerate(table.titles):
        if position == values:
            continue
        sample = [(number, as_text(cells[position])) for number, cells in table.rows[:_SAMPLE] if cells[position] != ""]
        if not sample or _take_zones(found, table, position, [cell for _, cell in sample]):
            continue
        numbered = [(number, cell) for number, cell in sample if re.search(r"\d", cell)]
        if position in only and not (numbered and _take(found, table, position, numbered, told=True)):
            raise _not_understood(table, title, *(numbered or sample)[0])
        if numbered and not only:
            _take(found, table, position, numbered, told=False)
    if not only and any(not each.says(_PUBLISHED_TITLE) for each in (*found.stamps, *found.dates)):
        for kind in (found.stamps, found.dates, found.clocks):
            kind[:] = [each for each in kind if not each.says(_PUBLISHED_TITLE)]
    _join_date_parts(found, len(table.titles))
    return found


def _texts(table: Table, position: int) -> list[str]:
    return [as_text(cells[position]) for _, cells in table.rows]


def _not_understood(table: Table, title: str, row: int, cell: str) -> InputError:
    return table.fault(
        row,
        f"'{cell[:40]}' under '{title}' looks like a time, in a form that is not known. Write it as 2025-03-30 00:00, "
        "or give `stamps: none` to read the rows in order",
    )


def _take_zones(found: TimeColumns, table: Table, position: int, sample: list[str]) -> bool:
    title = Titled(table.titles[position])
    if title.says(_FLAG_TITLE) and sample[-1].lower() in _FLAGS:
        found.flags = [_FLAGS.get(cell.lower()) for cell in _texts(table, position)]
        return True
    # WEST is also the name of many a price area.
    named = all(zones.is_abbreviation(cell) or ("/" in cell and zones.zone_named(cell)) for cell in sample)
    if not (title.says(_ZONE_TITLE) or (named and {cell.lower() for cell in sample} - {"west", "wet", "est", "z"})):
        return False
    stated = []
    for (row, _), cell in zip(table.rows, _texts(table, position), strict=True):
        zone = zones.zone_named(f"+{cell}" if cell.isdecimal() else cell)
        if cell and not zone and row != table.rows[0][0]:
            raise table.fault(row, f"'{cell[:40]}' under '{title.title}' is not a time zone that is known")
        stated.append(zone)
    found.zones.append(Zoned(title.title, stated))
    return True


def _take(found: TimeColumns, table: Table, position: int, sample: list[tuple[int, str]], told: bool) -> bool:
    """Files a column under its kind. Says whether it has one."""
    title = Titled(table.titles[position])
    row, first = sample[0]
    is_titled = told or (title.says(_TIME_TITLE) and not title.says(_VALUE_TITLE))
    if is_number(first):
        labels = _labels_of_numbers(table, position, first, is_titled)
    else:
        written = any(label_of(cell) for _, cell in sample[:3])
        labels = [label_of(cell) for cell in _texts(table, position)] if written else []
    known = [label for label in labels if label]
    if known:
        column = Labelled(title.title, position, labels)
        if not known[0].date:
            found.clocks.append(column)
        elif any(label.time or label.length for label in known):
            found.stamps.append(column)
        else:
            found.dates.append(column)
        return True
    part = next((name for name, pattern in _PARTS.items() if title.says(pattern)), "period" if told else None)
    whole = [_whole(cell) for cell in _texts(table, position)] if part else []
    if part and _whole(first) is not None:
        found.parts.setdefault(part, Counted(title.title, whole))
        return True
    is_small_number = is_number(first) and abs(least_reading(first)) < 1e7
    if not is_small_number and (is_titled or (_LOOKS_LIKE_TIME.search(first) and not is_number(first))):
        found.not_understood.append(_not_understood(table, title.title, row, first))
    return False


def _whole(cell: str) -> int | None:
    found = re.fullmatch(r"(?:he? ?)?(\d{1,6})(?:[.,]0+)?", cell.lower())
    return int(found[1]) if found else None


def _labels_of_numbers(table: Table, position: int, first: str, titled: bool) -> list[Label | None]:
    """Without a title that says so, numbers are times only if they go up in steps of whole minutes."""
    is_compact = first.isdecimal() and len(first) in (8, 10, 12, 14) and label_of(first) is not None
    if not (is_compact or label_of_number(least_reading(first))):
        return []
    texts = _texts(table, position)
    if is_compact:
        labels = [label_of(cell) for cell in texts]
        return labels if titled or sum(map(bool, labels)) >= max(len(labels) - 2, 2) else []
    values = [least_reading(cell) if is_number(cell) else None for cell in texts]
    labels = [None if value is None else label_of_number(value) for value in values]
    times = [label.time for label in labels if label and label.time is not None]
    steps = Counter(abs(later - earlier) for earlier, later in pairwise(times) if later != earlier)
    step, count = steps.most_common(1)[0] if steps else (timedelta(0), 0)
    is_regular = count > 0.7 * len(times) and not step % timedelta(minutes=1) and not timedelta(days=1) % step
    return labels if titled or is_regular else []


def _join_date_parts(found: TimeColumns, position: int) -> None:
    if found.dates or not {"year", "month", "day"} <= found.parts.keys():
        return
    parts = [found.parts.pop(name) for name in ("year", "month", "day")]
    labels = [
        None if None in (year, month, day) else Label(f"{year:04}-{month}-{day}")
        for year, month, day in zip(*(part.numbers for part in parts), strict=True)
    ]
    found.dates.append(Labelled(", ".join(part.title for part in parts), position, labels))
