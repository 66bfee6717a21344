"""A crowd's table, with a row for each member, as plain columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from walras.errors import InputError, did_you_mean
from walras.fields.spec import shown
from walras.files.numbers import Numbers, is_number
from walras.files.tables import Cell, Table, plain
from walras.files.units import power_of_ten
from walras.files.yaml_file import Keys
from walras.scenarios.sources import REMARKS, as_name

#: Columns that name the members.
NAMES = ("name", "id")


def as_key(title: Cell) -> str:
    """`Need (kWh)` is need_kwh, and `Arrival [h]` is arrival."""
    return re.sub(r"[^\w.]+", "_", re.sub(r"[(\[](h|hh:mm|-)[)\]]$", "", plain(title))).strip("_")


@dataclass(frozen=True)
class Columns:
    #: By key. An empty cell is None.
    values: dict[str, list[Any]]
    count: int
    file: Table | None = None
    #: As they were written, by key.
    titles: dict[str, str] = field(default_factory=dict)

    def _row_number(self, member: int) -> int:
        return self.file.rows[member][0] if self.file else member + 1

    def row(self, member: int) -> str:
        return f"row {self._row_number(member)}"

    def where(self, member: int) -> str:
        return f"{self.file.path}, {self.row(member)}" if self.file else self.row(member)

    def as_table(self) -> Table:
        """Returns them as a file's reader would, for the readers of times."""
        rows = [
            (
                self._row_number(member),
                [cell if isinstance(cell, float) else "" if cell is None else str(cell) for cell in cells],
            )
            for member, cells in enumerate(zip(*self.values.values(), strict=True))
        ]
        path, notes = (self.file.path, self.file.notes) if self.file else (Path("the table"), [])
        return Table(path, [self.titles[key] for key in self.values], rows, "", notes)


class Member(NamedTuple):
    name: str
    entry: dict[str, Any]
    #: Its position among the table's rows, or in the count.
    number: int


def with_value(data: Any, keys: Keys, value: Any) -> Any:
    """A copy with this value at these keys. None takes the key out."""
    key = keys[0]
    if isinstance(data, list) and isinstance(key, int):
        return [*data[:key], with_value(data[key], keys[1:], value) if keys[1:] else value, *data[key + 1 :]]
    copy = dict(data) if isinstance(data, Mapping) else {}
    copy[key] = with_value(copy.get(key), keys[1:], value) if keys[1:] else value
    if copy[key] is None:
        del copy[key]
    return copy


def at_keys(data: Any, keys: Keys) -> Any:
    """Returns the value at these keys, or None if there is none."""
    for key in keys:
        data = data[key] if isinstance(data, list) and isinstance(key, int) else (data or {}).get(key)
    return data


def in_unit_of(key: str, title: str, cells: list[Any]) -> list[Any]:
    """Returns a column's numbers in the unit of a key, from the one that its title names."""
    exponent = power_of_ten(title, key)
    if not exponent:
        return cells
    # Dividing by 1,000 keeps the digits that multiplying by 0.001 would blur.
    above, below = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    return [cell * above / below if isinstance(cell, int | float) else cell for cell in cells]


def from_file(table: Table, decimal: str | None, ignored: Collection[str], names: str | None = None) -> Columns:
    """`names` is the title of the column that names the members, if it is not one of `NAMES`."""
    if not table.rows:
        raise InputError(f"{table.path}: it has titles, but no rows")
    values: dict[str, list[Any]] = {}
    titles = {}
    keys = _keys(table.titles, names)
    for column, (key, title) in enumerate(zip(keys, table.titles, strict=True)):
        cells = [(row, cells[column]) for row, cells in table.rows]
        if key in REMARKS or key in ignored or (not key and _is_index(cells)):
            continue
        if not key or key in values:
            raise InputError(f"{table.path}: column {column + 1} has {'a title that is taken' if key else 'no title'}")
        titles[key] = title
        numbers = None if key in NAMES else Numbers(table, column, decimal)
        values[key] = [
            numbers.read(row, cell) if numbers and is_number(cell) else as_name(cell) or None for row, cell in cells
        ]
    return Columns(values, len(table.rows), table, titles)


def _keys(titles: list[str], names: str | None) -> list[str]:
    keys = [as_key(title) for title in titles]
    if names is None:
        return keys
    if as_key(names) not in keys:
        raise InputError(f"there is no column '{names}' for the names{did_you_mean(names, titles)}")
    return [NAMES[0] if key == as_key(names) else key for key in keys]


def _is_index(cells: list[tuple[int, Cell]]) -> bool:
    """Empty, or the row numbers that a data frame writes."""
    texts = [as_name(cell) for _, cell in cells]
    return not any(texts) or all(text.isdecimal() for text in texts)


def from_data(table: Any, ignored: Collection[str], names: str | None = None) -> Columns:
    """A DataFrame, a mapping of titles to lists, or a list with a mapping for each row."""
    is_rows = isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table)
    if not (is_rows or isinstance(table, Mapping | pd.DataFrame)):
        raise InputError(f"should be a file's name, a DataFrame, or lists by title, not {shown(table)}")
    try:
        frame = pd.DataFrame(table, dtype=object)
    except ValueError:
        raise InputError("its columns should be lists of one length") from None
    if as_key(str(frame.index.name)) in NAMES or frame.index.inferred_type == "string":
        frame = frame.rename_axis("name").reset_index()
    if not len(frame):
        raise InputError("it has no rows")
    values: dict[str, list[Any]] = {}
    titles = {}
    keys = _keys([str(title) for title in frame.columns], names)
    for key, (title, column) in zip(keys, frame.items(), strict=True):
        if key in values:
            raise InputError(f"two columns are titled '{title}'")
        if key not in REMARKS and key not in ignored:
            titles[key] = str(title)
            values[key] = [_plain_value(each) for each in column.astype(object).where(column.notna(), None)]
    return Columns(values, len(frame), None, titles)


def _plain_value(value: Any) -> Any:
    return value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
