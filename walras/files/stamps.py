"""The time stamps of a table: which columns hold them, and which moments they mean."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from walras.errors import InputError
from walras.files.tables import Table, as_text

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAMED = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
_DATE += rf"|\d\d?[-. ]+{_NAMED}[-. ]+\d{{2,4}}|{_NAMED} \d\d?,? \d{{4}}"
_TIME = r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:\.\d+)?)?\s*(?P<half>[ap]m)?"
_ZONE = r"\(?(?P<zone>z|utc|gmt|[cew]es?t|(?:utc|gmt)?[-+]\d\d:?\d\d|(?:utc|gmt)[-+]\d\d?)\)?"
_STAMP = re.compile(rf"(?:(?P<date>{_DATE})(?:$|[t, ]+))?(?:{_TIME}\s*(?:{_ZONE})?)?")
_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_REGIONS = {"CET": "Europe/Berlin", "CEST": "Europe/Berlin", "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
_HOUR_TITLE = re.compile(r"hour|stunde|heure|hora|uur|time|^he?$", re.IGNORECASE)
_END_TITLE = re.compile(r"(?<![a-z])(end|ende|ending|to|bis|until)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """What one row says: a date, a time of day, the length of an interval, an offset from UTC."""

    date: str | None = None
    time: timedelta | None = None
    length: timedelta | None = None
    zone: tzinfo | None = None


@dataclass(frozen=True)
class Stamp:
    #: Its position among the table's rows.
    index: int
    #: Seconds since 1970.
    start: float
    length: float | None
    #: In the hour that comes twice, with nothing to say which.
    unsure: bool = False


def _offset(text: str) -> tzinfo:
    if text in _HOURS:
        return timezone(timedelta(hours=_HOURS[text]))
    sign, hours, minutes = re.findall(r"([-+])(\d\d?):?(\d\d)?$", text)[0]
    return timezone(int(f"{sign}1") * timedelta(hours=min(int(hours), 23), minutes=min(int(minutes or 0), 59)))


def _label(cell: str) -> Label | None:
    text = " ".join(cell.lower().replace("\u2013", "-").split())
    if hours := re.fullmatch(r"(\d\d?)(:\d\d)? ?- ?(\d\d?)(:\d\d)?", text):
        text = f"{hours[1]}{hours[2] or ':00'} - {hours[3]}{hours[4] or ':00'}"
    first, *rest = re.split(r" (?:-|to) ", text, maxsplit=1)
    found = _STAMP.fullmatch(first)
    if not first or not found:
        return None
    time = None
    if found["h"]:
        hour = int(found["h"]) % 12 + 12 * (found["half"] == "pm") if found["half"] else int(found["h"])
        time = timedelta(hours=hour, minutes=int(found["m"]), seconds=int(found["s"] or 0))
        if time > timedelta(days=1) or int(found["m"]) > 59:
            return None
    end = _label(rest[0]) if rest else None
    length = (end.time - time) % timedelta(days=1) if end and end.time is not None and time is not None else None
    return Label(found["date"], time, length or None, _offset(found["zone"]) if found["zone"] else None)


def _zone_in(title: str) -> tzinfo | None:
    if found := re.search(r"(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)?(?![a-z])", title, re.IGNORECASE):
        return _offset(found[1]) if found[1] else UTC
    if (found := re.search(r"[A-Z][a-z]+/[A-Za-z_]+", title)) and found[0] in available_timezones():
        return ZoneInfo(found[0])
    return next((ZoneInfo(_REGIONS[word]) for word in re.findall(r"[A-Z]+", title.upper()) if word in _REGIONS), None)


def _labels(table: Table, skip: int) -> tuple[list[Label | None], str] | None:
    """Each row's label, and the titles of the columns that they come from. None if the table has no dates."""
    first = [
        (i, next((c for _, cells in table.rows if re.search(r"\d", c := as_text(cells[i]))), ""))
        for i in range(len(table.titles))
    ]
    sampled = [(i, label) for i, cell in first if i != skip and (label := _label(cell))]

    def whole(column: int) -> list[Label | None]:
        return [_label(as_text(cells[column])) for _, cells in table.rows]

    def rank(each: tuple[int, Label]) -> tuple[bool, bool, bool]:
        title = table.titles[each[0]]
        return each[1].time is None, bool(_END_TITLE.search(title)), not (each[1].zone or _zone_in(title))

    if not (dated := sorted((each for each in sampled if each[1].date), key=rank)):
        return None
    dates = whole(dated[0][0])
    title = table.titles[dated[0][0]]
    if any(label and label.time for label in dates):
        return dates, title
    if clocks := sorted((each for each in sampled if not each[1].date), key=rank):
        times = whole(clocks[0][0])
        title = f"{title} {table.titles[clocks[0][0]]}"
    elif counted := [i for i, cell in first if i != skip and cell.isdecimal() and _HOUR_TITLE.search(table.titles[i])]:
        hours = [int(cell) if (cell := as_text(cells[counted[0]])).isdecimal() else None for _, cells in table.rows]
        known = {each for each in hours if each is not None}
        hour = timedelta(hours=1)
        if (0 in known) == (24 in known) or max(known) > 24:
            raise InputError(
                f"{table.path}: '{table.titles[counted[0]]}' runs neither 0-23 nor 1-24: write times as HH:MM"
            )
        times = [None if each is None else Label(None, (each - (24 in known)) * hour, hour) for each in hours]
        title += " " + _END_TITLE.sub("", table.titles[counted[0]])
    else:
        return [label and Label(label.date, timedelta(0), timedelta(days=1), label.zone) for label in dates], title
    return [d and t and Label(d.date, t.time, t.length, t.zone) for d, t in zip(dates, times, strict=True)], title


def _day(text: str, day_first: bool) -> datetime | None:
    numbers = [int(each) for each in re.findall(r"\d+", text)]
    month = re.search(r"[a-z]{3}", text)
    if month:
        parts = numbers[1], _MONTHS.index(month[0]) + 1, numbers[0]
    elif text[:4].isdecimal():
        parts = numbers[0], numbers[1], numbers[2]
    else:
        parts = numbers[2], numbers[day_first], numbers[not day_first]
    year = parts[0] + (0 if parts[0] > 99 else 2000 if parts[0] < 70 else 1900)
    try:
        return datetime(year, *parts[1:]) if 1900 <= year <= 2200 else None
    except ValueError:
        return None


def _days(table: Table, labels: list[Label | None], day_first: bool | None) -> dict[str, datetime]:
    rows = {label.date: table.rows[i][0] for i, label in reversed(list(enumerate(labels))) if label and label.date}
    if day_first is None and all("." in text for text in rows):
        day_first = True
    readings = [
        {text: _day(text, way) for text in rows} for way in ((True, False) if day_first is None else (day_first,))
    ]
    valid = [{text: day for text, day in each.items() if day} for each in readings if all(each.values())]
    if not valid:
        text = min(
            (text for text, day in max(readings, key=lambda r: sum(map(bool, r.values()))).items() if not day),
            key=rows.__getitem__,
        )
        raise table.fault(rows[text], f"'{text}' is not a date in the form of the other rows")
    if len(valid) == 2 and valid[0] != valid[1]:
        unbroken = [
            each for each in valid if (max(each.values()) - min(each.values())).days == len(set(each.values())) - 1
        ]
        if len(unbroken) != 1:
            text = min((text for text in rows if valid[0][text] != valid[1][text]), key=rows.__getitem__)
            raise table.fault(
                rows[text], f"in '{text}' either number could be the day: set `day_first` to true or false"
            )
        return unbroken[0]
    return valid[0]


def read_stamps(
    table: Table, values: int, zone: str | None, default_zone: str, day_first: bool | None
) -> list[Stamp] | None:
    """The rows in order of time, or None if the table has no dates. `zone` overrides one named in a title."""
    if not (found := _labels(table, values)):
        return None
    labels, title = found
    days = _days(table, labels, day_first)
    local = ZoneInfo(zone) if zone else _zone_in(title) or ZoneInfo(default_zone)
    walls = {i: days[each.date] + (each.time or timedelta(0)) for i, each in enumerate(labels) if each and each.date}
    for index in range(max(walls, default=0)):  # Totals and notes may follow the last stamped row, and units lead.
        if index not in walls and re.match(r"\W*\d", as_text(table.rows[index][1][values])):
            raise table.fault(table.rows[index][0], "its time stamp is missing or cannot be read")
    if not walls:
        raise InputError(f"{table.path}: no row has both a date and a time")
    order = list(walls) if walls[min(walls)] <= walls[max(walls)] else list(walls)[::-1]
    counts = Counter(walls.values())
    seen = set[datetime]()
    stamps = []
    for index in order:
        label = labels[index]
        wall = walls[index]
        assert label is not None
        moment = wall.replace(tzinfo=label.zone or local)
        early = moment.timestamp()
        late = moment.replace(fold=1).timestamp()
        if late < early:  # The hour that the clocks skip.
            if table.rows[index][1][values] in ("", "-"):
                continue
            raise table.fault(
                table.rows[index][0], f"the clocks in {local} skip {wall:%Y-%m-%d %H:%M}: give the right `timezone`"
            )
        length = label.length and label.length.total_seconds()
        if label.length == timedelta(days=1):
            length = (moment + label.length).timestamp() - early
        stamps.append(
            Stamp(index, late if wall in seen else early, length or None, early != late and counts[wall] != 2)
        )
        seen.add(wall)
    stamps.sort(key=lambda stamp: stamp.start)
    if _END_TITLE.search(title) and not any(stamp.length for stamp in stamps) and len(stamps) > 1:
        step = min((b.start - a.start for a, b in itertools.pairwise(stamps) if b.start > a.start), default=0)
        stamps = [Stamp(stamp.index, stamp.start - step, step or None, stamp.unsure) for stamp in stamps]
    return stamps
