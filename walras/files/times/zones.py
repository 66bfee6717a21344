"""Time zones as files name them: in a stamp, in a column of their own, in a title or in a note."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_HOURS: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
}
_HOURS |= {"eet": 2, "eest": 3, "jst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11}
_HOURS |= {
    "nzst": 12,
    "nzdt": 13,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
#: In a title these stand for a region's clocks, summer time and all.
_REGIONS = {"cet": "Europe/Berlin", "cest": "Europe/Berlin", "mez": "Europe/Berlin", "mesz": "Europe/Berlin"}
_REGIONS |= {"eet": "Europe/Helsinki", "wet": "Europe/Lisbon", "bst": "Europe/London", "jst": "Asia/Tokyo"}
_REGIONS |= {"ept": "America/New_York", "cpt": "America/Chicago", "mpt": "America/Denver"}
_REGIONS |= {"ppt": "America/Los_Angeles", "edt": "America/New_York", "cdt": "America/Chicago"}
_REGIONS |= {"mdt": "America/Denver", "pdt": "America/Los_Angeles", "aedt": "Australia/Sydney"}
#: Some providers mean these literally, all year, and others mean the region's clocks.
_STANDARD = ("est", "cst", "mst", "pst", "aest", "nzst")
_OFFSET = r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?"
#: What may follow a time of day.
PATTERN = rf"{'|'.join(sorted(_HOURS, key=len, reverse=True))}|(?:utc|gmt)[-+]\d\d?(?::?\d\d)?|[-+]\d\d(?::?\d\d)?"


@cache
def _known() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


def words(title: str) -> list[str]:
    """`HourEnding`, `hour_ending` and `HOUR ENDING` are all hour, ending."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", title)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def is_abbreviation(text: str) -> bool:
    return text.lower() in _HOURS


def is_standard_time(zone: tzinfo) -> bool:
    return str(zone).lower() in _STANDARD


@cache
def zone_named(text: str) -> tzinfo | None:
    """An abbreviation, an offset from UTC, or a name such as Europe/Oslo."""
    text = text.lower().strip()
    if text in _HOURS:
        return timezone(timedelta(hours=_HOURS[text]), text.upper())
    if offset := re.fullmatch(_OFFSET, text):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size) if size <= timedelta(hours=14) else None
    return ZoneInfo(_known()[text]) if text in _known() else None


def at_zone(wall: datetime, stated: tzinfo, local: tzinfo) -> datetime:
    """An abbreviation that the local zone uses at that time is the local zone's: CST is also China's."""
    for fold in (0, 1):
        if (moment := wall.replace(tzinfo=local, fold=fold)).tzname() == str(stated):
            return moment
    return wall.replace(tzinfo=stated)


def zone_in(title: str) -> tzinfo | None:
    """The zone that a title or a note names."""
    parts = words(title)
    if {"gmt", "bst"} <= set(parts):
        return ZoneInfo("Europe/London")
    spaced = re.sub(r"(UTC|GMT|\b[Uu]tc|(?<=[a-z])Utc)(?=[A-Z][a-z])", r"\1 ", title)
    if found := re.search(r"(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)?(?![a-z])", spaced, re.IGNORECASE):
        return zone_named(found[1]) if found[1] else UTC
    if (found := re.search(r"[A-Z][a-z]+(?:/[A-Za-z_]+)+", title)) and (zone := zone_named(found[0])):
        return zone
    if region := next((word for word in parts if word in _REGIONS), None):
        return ZoneInfo(_REGIONS[region])
    # In small letters, "est" and the like are as likely to be words.
    standard = [word for word in parts if word in _STANDARD and (word.upper() in title or f"_{word}" in title)]
    return zone_named(standard[0]) if standard else None


def zones_in_notes(notes: list[str]) -> list[tzinfo]:
    """Without the zone of a single time, such as that of the download."""
    texts = [re.sub(r"\d:\d\d(:\d\d)? ?([AP]M)? ?\(?[A-Z]+([-+][\d:]+)?", "", note) for note in notes]
    zones = [zone for text in texts if (zone := zone_in(text))]
    # PVGIS gives its times in UTC, and does not say so.
    return zones + [UTC] * any("PVGIS" in note for note in notes)
