"""One entry for many agents of one kind, and each member's own entry."""

import dataclasses
import json
import zlib
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias, cast

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, ValidationError, model_validator

from walras.agents.assets.base import Asset
from walras.errors import InputError, did_you_mean
from walras.fields import Context, Count, Name, Spec, about, as_list, faults, join_place
from walras.fields.horizon import Zone
from walras.files.tables import Cell, plain
from walras.files.units import keys_in_other_units
from walras.files.yaml_file import Keys
from walras.markets.base import Market, Networked
from walras.scenarios import crowd_tables
from walras.scenarios.crowd_sessions import SessionOptions, Sessions, car_in, time_column
from walras.scenarios.crowd_tables import NAMES, Columns, Member, as_key, in_unit_of, with_value
from walras.scenarios.sources import Files, as_name
from walras.uncertainty.draws import Draw, picked

MAX_AGENTS = 1_000_000
#: By the keys that lead to it, a value for each member. None leaves that of `each`.
Values: TypeAlias = dict[Keys, list[Any]]


class Crowd(Spec):
    """Many agents of one kind: a `count` of them, or one for each row of a `table`."""

    each: dict[str, Any] = about("An agent's entry, in which any value may be a [Draw](#draw)")
    count: Count | None = about("How many. They are named CROWD_1, CROWD_2 and so on", default=None, le=MAX_AGENTS)
    table: Any = about(
        "A CSV or xlsx file, a DataFrame, or lists by title. A column sets the key of its title", default=None
    )
    ignore: tuple[str, ...] | None = about("Columns that are not to be read", default=None)
    names: str | None = about("The column that names the members, in place of `name` or `id`", default=None)
    owner: str | None = about(
        "A column of agents' names. Each row is then an asset of that agent, and no agent of its own", default=None
    )
    skip_blank: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = about(
        "Columns in which an empty cell leaves its row out", default=None
    )
    stays: Literal["typical", "dated"] | None = about(
        "How charging sessions with dates are read; `dated` by default if the horizon has a start", default=None
    )
    timezone: Zone | None = about("Zone of the sessions' times that name none; the horizon's by default", default=None)
    day_first: bool | None = about("Whether 01/02 is 1 February, where the dates do not show it", default=None)
    decimal: Literal[".", ","] | None = about("The decimal mark, where the file does not show it", default=None)
    sheet: str | None = about("The sheet, where several have such columns", default=None)
    encoding: str | None = about("Such as cp932, where the file is neither Unicode nor Windows-1252", default=None)
    without: tuple[Name, ...] | None = about("Members that are left out", default=None)

    _columns: Columns | None = PrivateAttr(None)
    #: The agents that this entry gives again when it is stored.
    _members: dict[str, Any] = PrivateAttr({})
    #: What was left out of its table, or guessed.
    _notes: list[str] = PrivateAttr([])

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if (self.count is None) == (self.table is None):
            raise ValueError("a crowd needs either a count or a table")
        if self.table is None and (self.owner or self.skip_blank):
            raise ValueError("owner and skip_blank name columns, so they need a table")
        return self


class MemberEntries:
    """Makes the members' entries, which are then read as any agent's is."""

    def __init__(self, name: str, crowd: Crowd, markets: Mapping[str, Market], context: Context) -> None:
        self._name = name
        self._crowd = crowd
        self._markets = markets
        self._context = context
        self._draws = dict(self._draws_in(crowd.each, ()))
        try:
            self._columns = self._read_table()
            self._blank = self._blank_rows()
            self._owners = self._column(crowd.owner) if crowd.owner else None
            self._sessions = self._read_sessions()
            if crowd.stays == "dated" and self._sessions is None:
                raise InputError("`stays: dated` needs an ev whose arrival and departure are columns of a table")
            self._values = self._column_values()
        except InputError as error:
            raise faults("Crowd", [(("table",), str(error))]) from None
        self._from_table = [*self._values, *(keys for keys, draw in self._draws.items() if draw.column)]
        # A value that is multiplied by another comes after it.
        for keys, draw in sorted(self._draws.items(), key=lambda each: each[1].times is not None):
            try:
                drawn = self._scaled(keys, draw, self._drawn(keys, draw))
            except InputError as error:
                raise faults("Crowd", [(("each", *keys), str(error))]) from None
            given = self._values.get(keys, drawn)
            self._values[keys] = [other if cell is None else cell for cell, other in zip(given, drawn, strict=True)]

    def __iter__(self) -> Iterator[Member]:
        try:
            yield from self._sessions.members(self._rows(), self._from_table) if self._sessions else self._rows()
        except InputError as error:
            raise faults("Crowd", [(("table",), str(error))]) from None

    def notes(self) -> list[str]:
        """Returns what was left out of the table, or guessed, once the members have been made."""
        notes = self._sessions.notes() if self._sessions else []
        if self._blank:
            first = self._columns.row(min(self._blank))
            notes.append(
                f"rows with an empty cell under skip_blank are left out: {len(self._blank):,}, from {first} on"
            )
        return notes

    def owner_of(self, number: int) -> str | None:
        """Returns the agent that a row's asset belongs to, if the crowd has owners."""
        if self._owners is not None and self._owners[number] is None:
            raise ValueError(f"its cell under '{self._crowd.owner}' is empty, so it has no owner")
        return None if self._owners is None else as_name(self._owners[number])

    def _column(self, title: str) -> list[Any]:
        if as_key(title) not in self._columns.values:
            raise InputError(f"there is no column '{title}'{did_you_mean(as_key(title), self._columns.values)}")
        return self._columns.values[as_key(title)]

    def _blank_rows(self) -> set[int]:
        columns = map(self._column, self._crowd.skip_blank or ())
        return {number for cells in columns for number, cell in enumerate(cells) if cell is None}

    def _rows(self) -> Iterator[Member]:
        each = self._crowd.each
        for keys in self._draws:
            each = with_value(each, keys, None)
        named = next((self._columns.values[key] for key in NAMES if key in self._columns.values), None)
        for number in range(self._columns.count):
            if number in self._blank:
                continue
            entry = each
            for keys, values in self._values.items():
                if values[number] is not None:
                    entry = with_value(entry, keys, values[number])
            name = f"{self._name}_{number + 1}"
            # Operators do not know every session's car.
            if named and (named[number] is not None or not self._sessions):
                name = as_name(named[number] or "")
            yield Member(name, entry, number)

    def where(self, number: int, name: str) -> str:
        return self._columns.where(number) if self._crowd.table is not None else f"member '{name}'"

    def count_rows(self) -> int:
        """Returns the number of its table's rows. Rows that share a name count as one."""
        named = next((self._columns.values[key] for key in NAMES if key in self._columns.values), None)
        return len(set(map(str, named))) if named else self._columns.count

    def as_stored(self) -> Crowd | None:
        """With its table written out. None if it has owners or is not plain data, so that its members are listed."""
        crowd = self._crowd
        table = None if crowd.table is None else self._columns.values
        if crowd.owner:
            return None
        try:
            json.dumps([crowd.each, table])
        except TypeError:
            return None
        return Crowd.model_construct(
            each=crowd.each, count=crowd.count, table=table, stays=crowd.stays, skip_blank=crowd.skip_blank
        )

    def _draws_in(self, data: Any, keys: Keys) -> Iterator[tuple[Keys, Draw]]:
        if keys and Draw.is_one(data):
            try:
                yield keys, Draw.model_validate(data, context=self._context)
            except ValidationError as error:
                raise faults("Crowd", [(("each", *keys, *e["loc"]), e["msg"]) for e in error.errors()]) from None
        elif isinstance(data, Mapping | list):
            for key, value in data.items() if isinstance(data, Mapping) else enumerate(data):
                yield from self._draws_in(value, (*keys, key))

    # The table

    def _asset_keys(self) -> set[str]:
        stated = self._crowd.each.get("type")
        kinds = [Asset.kinds[stated]] if isinstance(stated, str) and stated in Asset.kinds else Asset.kinds.values()
        return {field.alias or key for kind in kinds for key, field in kind.model_fields.items()}

    def _read_table(self) -> Columns:
        """The members are counted before they are made, and the table is read only once for both."""
        columns = self._crowd._columns = self._crowd._columns or self._parse_table()
        return dataclasses.replace(columns, values=dict(columns.values))

    def _parse_table(self) -> Columns:
        crowd = self._crowd
        ignored = set(map(as_key, crowd.ignore or ()))
        if crowd.table is None:
            return Columns({}, crowd.count or 0)
        if not isinstance(crowd.table, str) and not hasattr(crowd.table, "__fspath__"):
            return crowd_tables.from_data(crowd.table, ignored, crowd.names)
        known = {*NAMES, *self._asset_keys(), *self._named_columns()}

        def are_titles(cells: list[Cell]) -> bool:
            return any(_key_of(key, known) or "assets." in key for key in map(as_key, cells))

        table = cast(Files, self._context.sources).members(str(crowd.table), are_titles, crowd.sheet, crowd.encoding)
        return crowd_tables.from_file(table, crowd.decimal, ignored, crowd.names)

    def _read_sessions(self) -> Sessions | None:
        """Returns None unless columns give a car's arrival and its departure."""
        crowd = self._crowd
        car = car_in(crowd.each)
        if car is None or self._context.horizon is None:
            return None
        named = {keys: as_key(draw.column) for keys, draw in self._draws.items() if draw.column and draw.scale is None}
        ends = [
            named.get(keys) or time_column(self._columns, keys) for keys in ((*car, "arrival"), (*car, "departure"))
        ]
        if ends[0] not in self._columns.values or ends[1] not in self._columns.values:
            return None
        options = SessionOptions(crowd.stays, crowd.timezone, crowd.day_first)
        sessions = Sessions(self._columns, car, ends[0], ends[1], self._context.horizon, options)
        known = self._asset_keys()
        keyed = [title for title in self._columns.values if _key_of(title, known) or title.startswith("assets.")]
        sessions.read({*NAMES, *self._named_columns(), *keyed}, known - {"arrival", "departure"})
        return sessions

    def _named_columns(self) -> set[str]:
        titles = [self._crowd.owner, *(draw.column for draw in self._draws.values())]
        return {as_key(title) for title in titles if title}

    def _column_values(self) -> Values:
        """Of the columns that are titled with a key. One in W, kW, MW or GW sets the key in any of those."""
        known = self._asset_keys()
        values: Values = {}
        for title, cells in self._columns.values.items():
            if title in (*NAMES, *self._named_columns()):
                continue
            *path, key = title.split(".")
            if self._sessions and title in (self._sessions.arrival, self._sessions.departure):
                key = "arrival" if title == self._sessions.arrival else "departure"
            key = _key_of(key, known) or key
            if key not in known and not path:
                raise InputError(f"the column '{title}' is not under ignore, and sets no key{did_you_mean(key, known)}")
            if (*path, key) in values:
                raise InputError(f"two columns set '{key}'")
            values[*path, key] = in_unit_of(key, self._columns.titles[title], cells)
        return values

    # Draws

    def _drawn(self, keys: Keys, draw: Draw) -> list[Any]:
        if draw.column is not None:
            title = as_key(draw.column)
            cells = self._column(draw.column)
            if draw.means is not None:
                meanings = {plain(key): value for key, value in draw.means.items()}
                return [self._meaning(draw, meanings, number, cell) for number, cell in enumerate(cells)]
            # Either spelling may have marks that the other lacks, such as % or /, and a stored table keeps none.
            written = max(draw.column, self._columns.titles[title], key=len)
            return cells if draw.scale is not None else in_unit_of(str(keys[-1]), written, cells)
        # Each key has its own stream, so that neither another key nor a larger count changes its values.
        stream = [self._context.seed, *(zlib.crc32(str(part).encode()) for part in (self._name, *keys))]
        chances = np.random.default_rng(stream).random(self._columns.count)
        if draw.loads_of is None:
            return draw.values(chances)
        market = self._markets[draw.loads_of]
        loads = {node: mw for node, mw in market.loads().items() if mw > 0} if isinstance(market, Networked) else {}
        if not loads:
            raise InputError(f"the market '{draw.loads_of}' has no network with loads: list its places under choice")
        return picked(tuple(join_place(draw.loads_of, node) for node in loads), tuple(loads.values()), chances)

    def _meaning(self, draw: Draw, meanings: Mapping[str, Any], number: int, cell: Any) -> Any:
        """Returns what a cell stands for. Case and spacing do not count."""
        word = "" if cell is None else plain(as_name(cell))
        if word not in meanings and draw.otherwise is None and number not in self._blank:
            where = self._columns.where(number)
            raise InputError(
                f"{where}: means does not list '{word}', and there is no otherwise{did_you_mean(word, meanings)}"
            )
        return meanings.get(word, draw.otherwise)

    def _scaled(self, keys: Keys, draw: Draw, values: list[Any]) -> list[Any]:
        if draw.scale is None and draw.times is None:
            return values
        factors = [1.0] * len(values) if draw.times is None else self._beside(keys, draw.times)
        scale = 1.0 if draw.scale is None else draw.scale
        if not all(each is None or _is_number(each) for each in values):
            raise InputError("only numbers can be multiplied")
        return [None if each is None else each * scale * factor for each, factor in zip(values, factors, strict=True)]

    def _beside(self, keys: Keys, key: str) -> list[Any]:
        entry: Any = self._crowd.each
        for step in keys[:-1]:
            entry = entry[step]
        shared = entry.get(key) if isinstance(entry, Mapping) else None
        own = self._values.get((*keys[:-1], key), [None] * self._columns.count)
        values = [shared if each is None else each for each in own]
        if not all(map(_is_number, values)):
            raise InputError(f"times: '{key}' must be a key beside it with a number for each member, and no times")
        return values


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _key_of(title: str, known: Collection[str]) -> str | None:
    """Returns the key that a column's title names, perhaps in another unit."""
    return next((key for key in (title, *keys_in_other_units(title)) if key in known), None)
