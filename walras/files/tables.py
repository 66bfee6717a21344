"""CSV and xlsx tables, as people save them."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from walras.errors import InputError, did_you_mean
from walras.files.text import MAX_BYTES, read_bytes, read_text

#: A spreadsheet's numbers stay numbers. Everything else is text.
Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]
#: The titles are looked for within this many rows of the top.
_TITLE_ROWS = 100
MAX_CELLS = 50_000_000


def plain(title: Cell) -> str:
    """A title as it is compared: case and spacing do not count."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", as_text(title))).strip().casefold()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    titles: list[str]
    #: Each row's number in the file, and its cells.
    rows: list[Row]
    delimiter: str

    def column(self, title: str) -> int:
        matches = [i for i, each in enumerate(self.titles) if plain(each) == plain(title)]
        if not matches:
            raise InputError(f"{self.path}: there is no column '{title}'{did_you_mean(title, self.titles)}")
        if len(matches) > 1:
            raise InputError(f"{self.path}: {len(matches)} columns are titled '{title}'")
        return matches[0]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {row}: {cause}")


def read_table(path: Path, titles: Collection[str], sheet: str | None = None) -> Table:
    """The row of titles is the widest that holds one of `titles`. Rows above it, and empty ones, are passed over."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: save it as .xlsx or .csv")
    readings = _sheets(path, sheet) if path.suffix.lower() in (".xlsx", ".xlsm") else _delimited(path)
    wanted = {plain(title) for title in titles}
    found = []
    seen = set[str]()
    for name, delimiter, rows in readings:
        top = list(itertools.islice(rows, _TITLE_ROWS))
        heads = [i for i, (_, cells) in enumerate(top) if wanted.intersection(map(plain, cells))]
        seen.update(
            cell for _, cells in top[:10] for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]", cell)
        )
        if heads:
            head = max(heads, key=lambda i: sum(cell != "" for cell in top[i][1]))
            found.append((name, delimiter, top[head][1], itertools.chain(top[head + 1 :], rows)))
    if not found:
        known = sorted(title for title in seen if not re.search(r"[,;\t]", title)) or sorted(seen)
        raise InputError(f"{path}: there is no column '{next(iter(titles))}'{did_you_mean(next(iter(titles)), known)}")
    if len(sheets := [name for name, *_ in found if name]) > 1:
        raise InputError(f"{path}: the sheets {', '.join(sheets)} all have that column: name one under `sheet`")
    _, delimiter, head_cells, body = max(found, key=lambda each: len(each[2]))
    table = Table(path, [as_text(cell) for cell in head_cells], [], delimiter)
    for number, cells in body:
        if delimiter and any(cell != "" for cell in cells[len(head_cells) :]):
            raise table.fault(number, f"it has {len(cells)} cells, but there are {len(head_cells)} titles")
        if len(table.rows) * len(head_cells) > MAX_CELLS:
            raise InputError(f"{path}: the table has more than the limit of {MAX_CELLS:,} cells")
        if cells != head_cells:
            table.rows.append((number, (cells + [""] * len(head_cells))[: len(head_cells)]))
    return table


def _delimited(path: Path) -> Iterator[tuple[str, str, Iterator[Row]]]:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")

    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells: list[Cell] = [cell.strip().strip("\ufeff\u200b") for cell in row]
                if any(cells) and not str(cells[0]).startswith("# "):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None

    # With one column the first of these wins, which leaves its decimal commas whole.
    return (("", delimiter, rows(delimiter)) for delimiter in "\t;,|")


def _sheets(path: Path, wanted: str | None) -> Iterator[tuple[str, str, Iterator[Row]]]:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > 5 * MAX_BYTES:
            raise ValueError("it unpacks to more than the limit of 1,000 MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which are not read.
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no error class of its own.
        raise InputError(f"{path}: this is not a workbook that can be read: {error}") from None
    if wanted is not None and wanted not in book.sheetnames:
        raise InputError(f"{path}: there is no sheet '{wanted}'{did_you_mean(wanted, book.sheetnames)}")

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()
        try:
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = [_cell(value) for value in row]
                if any(cell != "" for cell in cells):
                    yield number, cells
        except Exception as error:
            raise InputError(f"{path}: the sheet '{sheet.title}' cannot be read: {error}") from None

    return ((sheet.title, "", rows(sheet)) for sheet in book.worksheets if wanted in (None, sheet.title))


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime):  # Stored as a fraction of a day, so a little off.
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
