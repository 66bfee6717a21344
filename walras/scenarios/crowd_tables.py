"""A crowd's table, with a row for each member, as plain columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from walras.errors import InputError
from walras.fields.spec import shown
from walras.files.numbers import Numbers, is_number
from walras.files.tables import Cell, Table, plain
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

    def where(self, member: int) -> str:
        return f"{self.file.path}, row {self.file.rows[member][0]}" if self.file else f"row {member + 1}"


def from_file(table: Table, decimal: str | None, ignored: Collection[str]) -> Columns:
    if not table.rows:
        raise InputError(f"{table.path}: it has titles, but no rows")
    values: dict[str, list[Any]] = {}
    for column, title in enumerate(table.titles):
        key = as_key(title)
        cells = [(row, cells[column]) for row, cells in table.rows]
        if key in REMARKS or key in ignored or (not key and _is_index(cells)):
            continue
        if not key or key in values:
            raise InputError(f"{table.path}: column {column + 1} has {'a title that is taken' if key else 'no title'}")
        numbers = None if key in NAMES else Numbers(table, column, decimal)
        values[key] = [
            numbers.read(row, cell) if numbers and is_number(cell) else as_name(cell) or None for row, cell in cells
        ]
    return Columns(values, len(table.rows), table)


def _is_index(cells: list[tuple[int, Cell]]) -> bool:
    """Empty, or the row numbers that a data frame writes."""
    texts = [as_name(cell) for _, cell in cells]
    return not any(texts) or all(text.isdecimal() for text in texts)


def from_data(table: Any, ignored: Collection[str]) -> Columns:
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
    for title, column in frame.items():
        if (key := as_key(str(title))) in values:
            raise InputError(f"two columns are titled '{title}'")
        if key not in REMARKS and key not in ignored:
            values[key] = [_plain_value(each) for each in column.astype(object).where(column.notna(), None)]
    return Columns(values, len(frame))


def _plain_value(value: Any) -> Any:
    return value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
