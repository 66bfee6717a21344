"""What one cell says about time, and which day a written date is."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

from walras.fields import Horizon
from walras.files.tables import Table
from walras.files.times import zones

DAY = timedelta(days=1)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAMED = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
_DATE += rf"|\d\d?[-. ]*{_NAMED}[-. ]*(?:\d{{4}}|\d\d)|{_NAMED} \d\d?,? \d{{4}}"
_TIME = r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?"
_STAMP = re.compile(rf"(?:(?P<date>{_DATE})(?:$|[t,_: ]+))?(?:{_TIME}\s*(?:\(?(?P<zone>{zones.PATTERN})\)?)?)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_COMPACT = re.compile(r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t:_ ]?([0-2]\d):?([0-5]\d)?:?([0-5]\d)?)?(?![\d.])")
_HOUR_ONLY = re.compile(r"^(\d{4}-\d\d-\d\d[t ]\d\d)(?=$|z|[-+]\d\d)")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
#: From 1973 to 2096, in seconds since 1970; and from 1954 to 2119, in a spreadsheet's days.
_UNIX = (1e8, 4e9)
_SERIAL = (20_000, 80_000)
_SERIAL_ORIGIN = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Label:
    """A date, a time of day, the length of an interval, a zone; each as far as it is stated."""

    date: str | None = None
    time: timedelta | None = None
    length: timedelta | None = None
    zone: tzinfo | None = None


def _spelt_out(compact: re.Match[str]) -> str:
    year, month, day, hour, minute, second = compact.groups()
    return f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}:{second or '00'}" if hour else "")


def _one_label(text: str) -> Label | None:
    text = _EAST_ASIAN.sub(r"\1-\2-\3 ", _WEEKDAY.sub("", text)).strip()
    text = _HOUR_ONLY.sub(r"\1:00", _COMPACT.sub(_spelt_out, text))
    found = _STAMP.fullmatch(text)
    if not text or not found:
        return None
    time = None
    if found["h"]:
        hour = int(found["h"]) % 12 + 12 * (found["half"] == "pm") if found["half"] else int(found["h"])
        time = timedelta(hours=hour, minutes=int(found["m"]), seconds=int(found["s"] or 0))
        if time > DAY or int(found["m"]) > 59:
            return None
    zone = zones.zone_named(found["zone"]) if found["zone"] else None
    return None if found["zone"] and not zone else Label(found["date"], time, None, zone)


@lru_cache(maxsize=4096)
def label_of(cell: str) -> Label | None:
    """Of a stamp or an interval in writing."""
    text = " ".join(cell.lower().replace("\u2013", "-").split())
    if hours := re.fullmatch(r"(\d\d?)(:\d\d)? ?[-~] ?(\d\d?)(:\d\d)?", text):
        text = f"{hours[1]}{hours[2] or ':00'} - {hours[3]}{hours[4] or ':00'}"
    first, *rest = re.split(r" (?:-|to) ", text, maxsplit=1)
    start = _one_label(first)
    end = _one_label(rest[0]) if rest else None
    if not (start and end) or start.time is None or end.time is None:
        return start
    return Label(start.date, start.time, length_between(start.time, end.time), start.zone)


def length_between(start: timedelta, end: timedelta) -> timedelta | None:
    """Of an interval within a day. One that ends at 00:59 or 00:59:59 ends at 01:00."""
    seconds = ((end - start) % DAY).total_seconds()
    short = -seconds % 300
    return timedelta(seconds=seconds + short * (short in (1, 60) and seconds > 60)) or None


def label_of_number(number: float) -> Label | None:
    """Of seconds since 1970, their thousandths and so on, or of a spreadsheet's count of days."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX[0] <= number / per_second < _UNIX[1]:
            return _label_at(datetime(1970, 1, 1) + timedelta(seconds=round(number / per_second)), UTC)
    if _SERIAL[0] <= number < _SERIAL[1]:
        # Five decimals, as spreadsheets often save them, are a second off at most.
        return _label_at(_SERIAL_ORIGIN + timedelta(minutes=round(number * 1440)), None)
    return None


def _label_at(moment: datetime, zone: tzinfo | None) -> Label:
    midnight = moment.replace(hour=0, minute=0, second=0)
    return Label(f"{moment:%Y-%m-%d}", moment - midnight, None, zone)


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


@dataclass(frozen=True)
class DateOrder:
    """What is known, apart from the dates themselves, of whether their day or their month comes first."""

    day_first: bool | None = None
    #: The first and the last day that the table is read for.
    wanted: tuple[datetime, datetime] | None = None

    @staticmethod
    def on(horizon: Horizon, day_first: bool | None) -> "DateOrder":
        if not horizon.start:
            return DateOrder(day_first)
        first, last = (
            datetime.combine(horizon.time_of(at).date(), datetime.min.time()) for at in (0, horizon.periods - 1)
        )
        return DateOrder(day_first, (first, last))


def days_of(table: Table, labels: list[Label | None], order: DateOrder) -> dict[str, datetime]:
    """The day that each written date is. All of a column's dates are read the same way."""
    rows = {label.date: table.rows[i][0] for i, label in reversed(list(enumerate(labels))) if label and label.date}
    day_first = order.day_first
    if day_first is None and all("." in text for text in rows):
        day_first = True
    ways = (True, False) if day_first is None else (day_first,)
    readings = [{text: _day(text, way) for text in rows} for way in ways]
    valid = [{text: day for text, day in each.items() if day} for each in readings if all(each.values())]
    if not valid:
        best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
        text = min((text for text, day in best.items() if not day), key=rows.__getitem__)
        raise table.fault(rows[text], f"'{text}' is not a date in the form of the other rows")
    if len(valid) == 1 or valid[0] == valid[1]:
        return valid[0]
    unbroken = [each for each in valid if (max(each.values()) - min(each.values())).days == len(set(each.values())) - 1]
    likely = unbroken
    if len(unbroken) != 1 and order.wanted:
        first, last = order.wanted
        likely = [each for each in valid if any(first <= day <= last for day in each.values())]
    if len(likely) != 1:
        text = min((text for text in rows if valid[0][text] != valid[1][text]), key=rows.__getitem__)
        raise table.fault(rows[text], f"in '{text}' either number could be the day: set `day_first` to true or false")
    return likely[0]
