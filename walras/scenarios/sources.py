"""Follows a scenario's references to files and built-in data."""

import re
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import Horizon, SeriesFile, TableKind
from walras.files.matpower import read_matpower
from walras.files.numbers import Numbers, is_number, least_reading
from walras.files.series import ReadSeries, from_pandas, read_series
from walras.files.tables import Cell, Row, Table, as_text, find_table, is_total, plain, read_table
from walras.files.units import require_unit
from walras.files.yaml_file import read_yaml
from walras.scenarios.domain_table import domain_of

_BUILT_IN = Path(__file__).parent / "data"
#: The tables that a folder of each kind may hold, each with a title by which its row of titles is found.
_TABLES = {
    "grid": {"buses": "name", "lines": "from", "generators": "name"},
    "heat": {"nodes": "name", "pipes": "from"},
    "gas": {"nodes": "name", "pipes": "from", "wells": "name"},
    "travel": {"hours": "hour", "distances": "from_miles"},
}
REMARKS = {"comment", "comments", "description", "note", "notes", "remark", "remarks"}
_NAMES = {"name", "from", "to", "bus", "node"}


class Files:
    """Paths are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: How each of the user's files was read.
        self.descriptions: dict[str, None] = {}
        #: How often a series or a folder has been asked for.
        self.uses = 0
        self._series: dict[tuple[str, str, bool], ReadSeries] = {}
        self._read: dict[tuple[str, str], Table] = {}

    def _path(self, reference: str) -> Path:
        if "\0" in reference or len(reference) > 1000:
            raise InputError("this cannot be the name of a file")
        return self.folder / reference.replace("\\", "/")

    def located(self, reference: str) -> str:
        """Returns the whole path of a file that is read only when the scenario runs."""
        self.uses += 1
        return str(self._path(reference).absolute())

    def series(self, source: SeriesFile | pd.Series, horizon: Horizon, key: str = "", whole: bool = False) -> Floats:
        self.uses += 1
        if isinstance(source, pd.Series):
            return from_pandas(source, horizon, key)
        known = source.model_dump_json(exclude={"scale"}), key, whole
        if known not in self._series:
            self._series[known] = read_series(self._path(source.file), source, horizon, key, whole)
            self.descriptions[self._series[known].description] = None
        read = self._series[known]
        require_unit(source, key, read.title, read.hours)
        return read.values * source.scale

    def tables(self, reference: str, kind: TableKind) -> dict[str, Any]:
        """A MATPOWER file, one table, or a folder with a table for each list and `about.yaml` for the rest."""
        self.uses += 1
        if kind == "domain":
            table = read_table(self._path(reference), ["name"], None, None, legend=False)
            self.descriptions[f"{reference}: {len(table.rows):,} rows of a flow-based domain"] = None
            return domain_of(table, REMARKS)
        if kind == "pairs":
            table = read_table(self._path(reference), ["from"], None, None, legend=False)
            self.descriptions[f"{reference}: {len(table.rows):,} pairs"] = None
            return {"pairs": _records(_without_totals(table, []), None)}
        known = sorted(path.name for path in (_BUILT_IN / kind).iterdir())
        folder = _BUILT_IN / kind / reference if reference in known else self._path(reference)
        if kind == "grid" and folder.suffix.lower() == ".m":
            return read_matpower(folder)
        if not folder.is_dir():
            other = "a MATPOWER .m file or a folder" if kind == "grid" else "a folder"
            raise InputError(f"'{reference}' is neither built in nor {other}{did_you_mean(reference, known)}")
        about = folder / "about.yaml"
        data = (read_yaml(about).data or {}) if about.exists() else {}
        if not isinstance(data, dict):
            raise InputError(f"{about}: should be a mapping of keys to values")
        decimal = data.pop("decimal", None)
        encoding = data.pop("encoding", None)
        tables: dict[str, Table] = {}
        for path in sorted(path for path in folder.iterdir() if path.suffix.lower() in (".csv", ".xlsx")):
            if (name := path.stem.lower()) in (*data, *tables):
                raise InputError(f"{folder} has its {name} twice")
            if name in _TABLES[kind]:
                tables[name] = read_table(path, [_TABLES[kind][name]], None, encoding and str(encoding), legend=False)
            elif name[0].isalpha() and (meant := get_close_matches(name, _TABLES[kind], 1, 0.85)):
                raise InputError(f"{path}: no such table is read; did you mean '{meant[0]}{path.suffix}'?")
        for name, whole in tables.items():
            self._read[reference, name] = table = _without_totals(whole, list(tables.values()))
            data[name] = _records(table, decimal if decimal in (".", ",") else None)
            if reference not in known:
                totals = ", without its totals" * (len(table.rows) < len(whole.rows))
                self.descriptions[f"{reference}/{table.path.name}: {len(table.rows):,} {name}{totals}"] = None
        return data

    def members(
        self, reference: str, are_titles: Callable[[list[Cell]], bool], sheet: str | None, encoding: str | None
    ) -> Table:
        """A crowd's table."""
        path = self._path(reference)
        whole = find_table(path, are_titles, sheet, encoding, legend=False)
        if whole is None:
            raise InputError(f"{path}: no column is titled `name`, or with one of the members' keys")
        table = _without_totals(whole, [])
        totals = ", without its totals" * (len(table.rows) < len(whole.rows))
        self.descriptions[f"{reference}: {len(table.rows):,} agents{totals}"] = None
        return table

    def origin(self, reference: str, keys: tuple[int | str, ...]) -> str:
        """The file and row that an entry of some tables came from."""
        if len(keys) > 1 and isinstance(keys[1], int) and (table := self._read.get((reference, str(keys[0])))):
            return f"{table.path}, row {table.rows[keys[1]][0]}"
        return reference


def as_name(cell: Cell) -> str:
    """Bus 1 is still bus 1 when a data frame has saved it as 1.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", as_text(cell))


def _without_totals(table: Table, all_tables: list[Table]) -> Table:
    """A row named Total is left out if it adds up the rows above it, and kept if a line or pipe leads to it."""
    edges = [cells for each in all_tables if "from" in map(plain, each.titles) for _, cells in each.rows]
    used = {plain(cell) for cells in edges if "" not in cells[:2] for cell in cells}
    rows: list[Row] = []
    for number, cells in table.rows:
        label = next((cell for cell in cells if cell != ""), "")
        if not is_total(label) or plain(label) in used or (label != cells[0] and "" not in cells):
            rows.append((number, cells))
        elif not _adds_up(cells, [above for _, above in rows]):
            raise table.fault(number, f"'{label}' seems to be a total, but not of the rows above: delete or rename it")
    return replace(table, rows=rows)


def _adds_up(totals: list[Cell], rows: list[list[Cell]]) -> bool:
    """In some column at least, since people also put a mean or a count there."""
    for column, total in enumerate(totals):
        numbers = [least_reading(cells[column]) for cells in rows if is_number(cells[column])]
        if is_number(total) and least_reading(total) and np.isclose(sum(numbers), least_reading(total), rtol=5e-3):
            return True
    return False


def _records(table: Table, decimal: str | None) -> list[dict[str, Any]]:
    if not table.rows:
        raise InputError(f"{table.path}: it has titles, but no rows")
    records: list[dict[str, Any]] = [{} for _ in table.rows]
    for column, title in enumerate(table.titles):
        key = plain(title).replace(" ", "_")
        if key in REMARKS:
            continue
        numbers = None if key in _NAMES else Numbers(table, table.column(title) if title else column, decimal)
        for record, (row, cells) in zip(records, table.rows, strict=True):
            if (cell := cells[table.column(title) if numbers is None else column]) != "":
                record[key] = numbers.read(row, cell) if numbers and is_number(cell) else as_name(cell)
    return records
