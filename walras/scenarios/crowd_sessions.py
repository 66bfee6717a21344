"""A crowd's table of charging sessions, as the cars of a typical day or as cars with dated stays."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from walras.agents.assets.base import Asset
from walras.agents.assets.ev import Ev, clock_hours
from walras.errors import InputError
from walras.fields import Horizon
from walras.files.times import zones
from walras.files.times.cells import DAY, DateOrder
from walras.files.times.sessions import Session, has_dates, in_zone, is_missing, read_sessions
from walras.files.units import power_of_ten
from walras.files.yaml_file import Keys
from walras.scenarios.crowd_tables import Columns, Member, at_keys, with_value

#: The keys of a car that may differ from one of its stays to the next, beside their times.
_OF_A_STAY = ("need_kwh", "charger_kw")
#: A title that is so like a key is taken for a misspelling of it.
_ALIKE = 0.8


class SessionOptions(NamedTuple):
    """A crowd's keys that say how its sessions are read."""

    stays: str | None
    timezone: str | None
    day_first: bool | None


@dataclass
class Sessions:
    """Reads the times of a table's rows, and gives each member its own. Rows that cannot be used are noted."""

    columns: Columns
    #: The keys of a member's entry that lead to its car, and the columns of its arrival and its departure.
    car: Keys
    arrival: str
    departure: str
    horizon: Horizon
    options: SessionOptions
    #: By row, if the table has dates.
    _sessions: list[Session | None] | None = None
    _remarks: list[str] = field(default_factory=list)
    #: The first spelling of each name, by what its spellings have in common.
    _spellings: dict[str, str] = field(default_factory=dict)
    #: By what has been done to them.
    _rows: dict[str, list[int]] = field(default_factory=dict)

    @property
    def _is_dated(self) -> bool:
        return self.options.stays == "dated" or (self.options.stays is None and bool(self.horizon.start))

    @cached_property
    def _span(self) -> tuple[float, float]:
        return self.horizon.time_of(0).timestamp(), self.horizon.time_of(self.horizon.periods).timestamp()

    def read(self, used: Collection[str], keys: Collection[str]) -> None:
        """Writes the times in one form, and drops the columns that are not `used`, unless one is like one of `keys`."""
        titles = list(self.columns.values)
        table = self.columns.as_table()
        ends = titles.index(self.arrival), titles.index(self.departure)
        if not has_dates(table, *ends):
            if self.options.stays == "dated":
                raise InputError(f"`stays: dated` needs dates under '{table.titles[ends[0]]}'")
            return
        if self._is_dated and not self.horizon.start:
            raise InputError("`stays: dated` needs a horizon with a start")
        order = (
            DateOrder.on(self.horizon, self.options.day_first) if self._is_dated else DateOrder(self.options.day_first)
        )
        sessions, read = read_sessions(table, *ends, order)
        noted = [] if self.options.timezone else zones.zones_in_notes(table.notes)
        if (
            noted
            and str(noted[0]) != self.horizon.timezone
            and any(each and not each.arrival.tzinfo for each in sessions)
        ):
            raise InputError(f"{table.path}: its notes point to the zone {noted[0]}. Give its zone under `timezone`")
        self._sessions = [each and self._placed(each, row) for row, each in enumerate(sessions)]
        for key, end in ((self.arrival, "arrival"), (self.departure, "departure")):
            self.columns.values[key] = [each and getattr(each, end).isoformat() for each in self._sessions]
        self._drop_columns(used, keys, read)

    def _drop_columns(self, used: Collection[str], keys: Collection[str], read: set[int]) -> None:
        """Operators publish many columns that set no key. Those at the positions `read` have gone into the times."""
        titles = list(self.columns.values)
        unused = [key for key in titles if key not in (*used, self.arrival, self.departure)]
        unread = [
            key for key in unused if titles.index(key) not in read and not get_close_matches(key, keys, 1, _ALIKE)
        ]
        if unread:
            self._remarks.append(f"these columns are not read: {', '.join(self.columns.titles[key] for key in unread)}")
        for key in unused:
            if key in unread or titles.index(key) in read:
                del self.columns.values[key]

    def _placed(self, session: Session, row: int) -> Session:
        """Returns it on the horizon's clocks. A horizon with neither a start nor a zone takes the clocks as written."""
        local = ZoneInfo(self.horizon.timezone)
        if not self.horizon.start and self.horizon.timezone == "UTC":
            return session
        session, is_open = in_zone(session, ZoneInfo(self.options.timezone) if self.options.timezone else local)
        if is_open:
            self._note(row, "a time in an hour that the clocks skip or repeat, which is read as before the change")
        return Session(session.arrival.astimezone(local), session.departure.astimezone(local))

    def _note(self, row: int, what: str) -> None:
        self._rows.setdefault(what, []).append(row)

    def notes(self) -> list[str]:
        """Returns what a result should say, once the members have been made."""
        counted = [
            f"{len(rows):,} of {self.columns.count:,} rows, first {self.columns.row(rows[0])}, have {what}"
            for what, rows in self._rows.items()
        ]
        return self._remarks + counted

    def members(self, rows: Iterable[Member], from_table: Collection[Keys]) -> Iterator[Member]:
        """Turns the members that the rows would be into cars with their times. Columns have set `from_table`."""
        if self._sessions is None:
            return map(self._by_the_clock, rows)
        usable = [(self._named(row), session) for row in rows if (session := self._usable(row, from_table))]
        if not usable:
            raise InputError(f"no session is left: {'; '.join(self.notes())}")
        return self._dated(usable, from_table) if self._is_dated else self._typical(usable)

    def _named(self, member: Member) -> Member:
        """Returns it under the first spelling of its name. A slash would end that name in a path, so it is replaced."""
        name = member.name.replace("/", "-")
        first = self._spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            self._note(member.number, "a name that differs from an earlier one only in case or form, and take that")
        return member._replace(name=first)

    def _with(self, member: Member, **values: Any) -> Member:
        entry = member.entry
        for key, value in values.items():
            entry = with_value(entry, (*self.car, key), value)
        return member._replace(entry=entry)

    def _by_the_clock(self, member: Member) -> Member:
        """Times that are cut to the hour or the minute are the same where a stay begins and ends within it."""
        arrival, departure = (
            clock_hours(self.columns.values[key][member.number]) for key in (self.arrival, self.departure)
        )
        if arrival != departure or not isinstance(arrival, int | float):
            return member
        self._note(member.number, "the same time for arrival and departure, and stay until that hour or minute ends")
        return self._with(member, departure=(arrival + (1 / 60 if arrival % 1 else 1)) % 24)

    def _usable(self, member: Member, from_table: Collection[Keys]) -> Session | None:
        assert self._sessions is not None
        row = member.number
        session = self._sessions[row]
        need = at_keys(member.entry, (*self.car, "need_kwh")) if (*self.car, "need_kwh") in from_table else 0
        if session is None:
            self._require_no_other_units(member)
            self._note(row, "no arrival or no departure, and are left out")
        elif _length(session) <= timedelta(0):
            self._note(row, "a departure that is not after the arrival, and are left out")
        elif is_missing(need) or (isinstance(need, int | float) and need < 0):
            self._note(row, "no energy or a negative one, and are left out")
        elif self._is_dated and not (
            self._span[0] < session.departure.timestamp() and session.arrival.timestamp() < self._span[1]
        ):
            self._note(row, "a stay outside the horizon, and are left out")
        else:
            return session
        return None

    def _require_no_other_units(self, member: Member) -> None:
        """A row without times may be one of units, which must not be dropped if only it has them."""
        for key in _OF_A_STAY:
            cell = at_keys(member.entry, (*self.car, key))
            if isinstance(cell, str) and power_of_ten(cell, key):
                unit = cell.strip("()[]").lower()
                if not any(title.endswith(f"_{unit}") for title in self.columns.values):
                    where = self.columns.where(member.number)
                    raise InputError(f"{where}: put the unit '{cell}' in its column's title, as in 'Power (W)'")

    def _typical(self, usable: list[tuple[Member, Session]]) -> Iterator[Member]:
        days = len({session.arrival.date() for _, session in usable})
        zone = usable[0][1].arrival.tzinfo
        clocks = f", by the clocks of {zone}" if zone else ""
        self._remarks.append(f"{len(usable):,} sessions of {days:,} days are each a car on one typical day{clocks}")
        seen = Counter[str]()
        for member, session in usable:
            seen[member.name] += 1
            name = member.name if seen[member.name] == 1 else f"{member.name} ({seen[member.name]})"
            arrival = _hour_of(session.arrival)
            departure = _hour_of(session.departure)
            on_the_clock = session.departure.replace(tzinfo=None) - session.arrival.replace(tzinfo=None)
            if on_the_clock >= DAY:
                self._note(member.number, "a stay of a day or more, which is cut to 24 hours")
                departure = arrival
            elif on_the_clock <= timedelta(0):  # The clocks went back in between.
                departure = (arrival + _length(session) / timedelta(hours=1)) % 24
            yield self._with(member._replace(name=name), arrival=arrival, departure=departure)

    def _dated(self, usable: list[tuple[Member, Session]], from_table: Collection[Keys]) -> Iterator[Member]:
        cars: dict[str, list[tuple[Member, Session]]] = {}
        for member, session in usable:
            cars.setdefault(member.name, []).append((member, session))
        for rows in cars.values():
            self._require_one_car([member for member, _ in rows], from_table)
            stays = [
                {"arrival": session.arrival.isoformat(), "departure": session.departure.isoformat()}
                | {key: value for key, value in at_keys(member.entry, self.car).items() if key in _OF_A_STAY}
                for member, session in rows
            ]
            yield self._with(rows[0][0], stays=stays, **dict.fromkeys(("arrival", "departure", *_OF_A_STAY)))

    def _require_one_car(self, rows: list[Member], from_table: Collection[Keys]) -> None:
        own = {(*self.car, key) for key in ("arrival", "departure", *_OF_A_STAY)}
        for row in rows[1:]:
            for keys in from_table:
                if keys not in own and at_keys(row.entry, keys) != at_keys(rows[0].entry, keys):
                    raise InputError(
                        f"{self.columns.where(row.number)}: '{row.name}' has another {keys[-1]} than in "
                        f"{self.columns.row(rows[0].number)}, but only {' and '.join(_OF_A_STAY)} can differ by stay"
                    )


def car_in(each: Mapping[str, Any]) -> Keys | None:
    """Returns the keys that lead to the first car in an agent's entry, if it has one."""
    assets = each.get("assets")
    entries: dict[Keys, Any] = {(): each}
    if isinstance(assets, Mapping):
        entries |= {("assets", name): entry for name, entry in assets.items()}
    for keys, entry in entries.items():
        kind = entry.get("type") if isinstance(entry, Mapping) else None
        if isinstance(kind, str) and issubclass(Asset.kinds.get(kind, Asset), Ev):
            return keys
    return None


def time_column(columns: Columns, keys: Keys) -> str | None:
    """Returns the column that is titled `arrival` or `departure`, perhaps followed by `time` or a zone."""
    key = ".".join(map(str, keys))
    fitting = [
        title for title in columns.values if re.fullmatch(rf"{re.escape(key)}(_date)?(_?time)?(_utc|_local)?", title)
    ]
    return key if key in fitting else next(iter(fitting), None)


def _length(session: Session) -> timedelta:
    if session.arrival.tzinfo is None:
        return session.departure - session.arrival
    return session.departure.astimezone(UTC) - session.arrival.astimezone(UTC)


def _hour_of(moment: datetime) -> float:
    return moment.hour + moment.minute / 60 + moment.second / 3600
