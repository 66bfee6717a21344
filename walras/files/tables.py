"""CSV and xlsx tables, as people save them."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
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
#: How a binary .xls and an .xlsx begin, and how many bytes tell them from text and from a web page.
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_SNIFFED = 200
_TOTAL = re.compile(
    r"((grand|sub|system) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|insgesamt|合計)( \w+)?:?"
)


def plain(title: Cell) -> str:
    """A title as it is compared: case and spacing do not count."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", as_text(title))).strip().casefold()


def is_total(cell: Cell) -> bool:
    return bool(_TOTAL.fullmatch(plain(cell)))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    titles: list[str]
    #: Each row's number in the file, and its cells.
    rows: list[Row]
    delimiter: str
    #: The cells above the titles, and those of comments and legends.
    notes: list[str] = field(default_factory=list)

    def column(self, title: str) -> int:
        matches = [i for i, each in enumerate(self.titles) if plain(each) == plain(title)]
        if not matches:
            raise InputError(f"{self.path}: there is no column '{title}'{did_you_mean(title, self.titles)}")
        if len(matches) > 1:
            raise InputError(f"{self.path}: {len(matches)} columns are titled '{title}'")
        return matches[0]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {row}: {cause}")


def read_table(
    path: Path, titles: Collection[str], sheet: str | None = None, encoding: str | None = None, legend: bool = True
) -> Table:
    """The row of titles is the widest that holds one of `titles`. Without `legend`, rows of words are data too."""
    wanted = {plain(title) for title in titles}
    table = find_table(path, lambda cells: not wanted.isdisjoint(map(plain, cells)), sheet, encoding, legend)
    if table is not None:
        return table
    top = [cells for _, _, rows in _readings(path, sheet, encoding) for _, cells in itertools.islice(rows, 10)]
    seen = {cell for cells in top for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]", cell)}
    known = sorted(title for title in seen if not re.search(r"[,;\t]", title)) or sorted(seen)
    title = next(iter(titles))
    garbled = ". If these are garbled, give `encoding`" * (not title.isascii() and encoding is None)
    raise InputError(f"{path}: there is no column '{title}'{did_you_mean(title, known)}{garbled}")


def find_table(
    path: Path, are_titles: Callable[[list[Cell]], bool], sheet: str | None, encoding: str | None, legend: bool = True
) -> Table | None:
    """The table under the widest row of titles. Rows above it, comments and a legend below it become its notes."""
    found = []
    for name, delimiter, rows in _readings(path, sheet, encoding):
        top = list(itertools.islice(rows, _TITLE_ROWS))
        if heads := [i for i, (_, cells) in enumerate(top) if are_titles(cells) and not _is_comment(cells)]:
            head = max(heads, key=lambda i: sum(cell != "" for cell in top[i][1]))
            notes = [as_text(cell) for _, cells in top[:head] for cell in cells if cell != ""]
            table = Table(path, [as_text(cell) for cell in top[head][1]], [], delimiter, notes)
            found.append((name, table, itertools.chain(top[head + 1 :], rows)))
    if len(sheets := [name for name, *_ in found if name]) > 1:
        raise InputError(f"{path}: the sheets {', '.join(sheets)} all have that column: name one under `sheet`")
    if not found:
        return None
    _, table, body = max(found, key=lambda each: len(each[1].titles))
    _fill(table, body, legend)
    return table


def _readings(path: Path, sheet: str | None, encoding: str | None) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """The rows of each sheet, or as each delimiter splits them: the sheet's name, the delimiter, the rows."""
    suffix = path.suffix.lower()
    # Providers give the name .xls to whatever a spreadsheet can open, so its first bytes say what it is.
    head = read_bytes(path)[:_SNIFFED] if suffix == ".xls" else b""
    begins = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if suffix in (".ods", ".numbers") or begins.startswith((_OLD_WORKBOOK, b"<")):
        raise InputError(f"{path}: save it as .xlsx or .csv")
    return (
        _sheets(path, sheet) if suffix in (".xlsx", ".xlsm") or begins.startswith(_ZIP) else _delimited(path, encoding)
    )


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("# ")


def _is_prose(cells: list[Cell]) -> bool:
    """A row of a legend: it begins with some words, and each cell has a word or a copyright's years."""
    first = as_text(cells[0])
    texts = [as_text(cell) for cell in cells if cell != ""]
    return first[:1].isalpha() and " " in first and all(re.search(r"[^\W\d]{2}|^\d{4}-\d{4}$", each) for each in texts)


def _fill(table: Table, body: Iterator[Row], has_legend: bool) -> None:
    #: Rows of words, which are a legend if nothing else follows them.
    prose: list[Row] = []
    for number, cells in body:
        if _is_comment(cells):
            table.notes.extend(map(as_text, cells))
        elif cells == table.titles:
            continue
        elif table.rows and _is_prose(cells):
            prose.append((number, cells))
        else:
            for row in (*prose, (number, cells)):
                _append(table, *row)
            prose = []
    if not has_legend:
        for row in prose:
            _append(table, *row)
    table.notes.extend(as_text(cell) for _, cells in prose for cell in cells)


def _append(table: Table, number: int, cells: list[Cell]) -> None:
    width = len(table.titles)
    if table.delimiter and any(cell != "" for cell in cells[width:]):
        raise table.fault(number, f"it has {len(cells)} cells, but there are {width} titles")
    if len(table.rows) * width > MAX_CELLS:
        raise InputError(f"{table.path}: the table has more than the limit of {MAX_CELLS:,} cells")
    table.rows.append((number, (cells + [""] * width)[:width]))


def _delimited(path: Path, encoding: str | None) -> Iterator[tuple[str, str, Iterator[Row]]]:
    text = read_text(path, encoding=encoding)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")

    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells: list[Cell] = [cell.strip().strip("\ufeff\u200b") for cell in row]
                if any(cells):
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
