"""Numbers as they are written in tables: with either decimal mark, and with or without thousands marks."""

import math
import re

from walras.files.tables import Cell, Table

_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+|(?=\{mark}\d))(\{mark}\d*)?([eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}


def _readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that it fits."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    text = _SPACED.sub("", cell.replace("\u2212", "-").replace("\u2013", "-")).strip("€$£ \u00a0")
    if bracketed := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):
        text = "-" + (bracketed[1] or bracketed[2])
    fits = {m: float(text.replace(o, "").replace(m, ".")) for m, o in (".,", ",.") if _FORMS[m].fullmatch(text)}
    return {mark: value for mark, value in fits.items() if math.isfinite(value)}


def is_number(cell: Cell) -> bool:
    return bool(_readings(cell))


def least_reading(cell: Cell) -> float:
    """The value of a number that has no thousands marks, whichever its decimal mark."""
    return min(_readings(cell).values(), key=abs)


class Numbers:
    """Reads one column. Its decimal mark is what its own cells show, or else what the table's other cells do."""

    def __init__(self, table: Table, column: int, decimal: str | None = None) -> None:
        self.table = table
        self.column = column
        self.mark = decimal or self._shown([column], strict=True) or self._shown(range(len(table.titles)))
        # A lone point is a decimal point, except between semicolons. A lone comma is never taken for granted.
        self.usual = table.delimiter != ";"

    def _shown(self, columns: range | list[int], strict: bool = False) -> str | None:
        first: dict[str, tuple[int, Cell]] = {}
        for number, cells in self.table.rows if strict else self.table.rows[:1000]:
            for column in columns:
                if len(marks := _readings(cells[column])) == 1:
                    first.setdefault(next(iter(marks)), (number, cells[column]))
        if len(first) == 2 and strict:
            (early, one), (late, other) = sorted(first.values(), key=lambda each: each[0])
            raise self.table.fault(late, f"'{other}' has another decimal mark than '{one}' in row {early}")
        return next(iter(first)) if len(first) == 1 else None

    def read(self, row: int, cell: Cell) -> float:
        readings = _readings(cell)
        title = self.table.titles[self.column]
        if self.mark in readings:
            return readings[self.mark]
        if self.mark or not readings:
            cause = "is empty" if cell == "" else f"is '{str(cell)[:40]}', which is not a number"
            raise self.table.fault(row, f"the value of '{title}' {cause}")
        if readings["."] != readings[","] and not (self.usual and "," not in str(cell)):
            either = " or ".join(f"{value:g}" for value in readings.values())
            raise self.table.fault(
                row, f"'{cell}' could be {either}: say which mark is the decimal one, under `decimal`"
            )
        return readings["."]
