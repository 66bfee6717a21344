"""Reads text files and tables as people save them."""

import codecs
import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from walras.errors import InputError, did_you_mean

MAX_BYTES = 200 * 2**20


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """UTF-8, or what a byte-order mark says; failing those, Windows' Western code page."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file")
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: the file is larger than the limit of {max_bytes // 2**20} MB")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
    marks |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encodings = [encoding for mark, encoding in marks.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: this is not text in a known encoding; save it as UTF-8")


def plain(title: str) -> str:
    """A title as it is compared: case and spacing do not count."""
    return re.sub(r"[\s_]+", " ", title).strip().casefold()


@dataclass(frozen=True)
class Table:
    path: Path
    titles: list[str]
    #: Each row's line in the file, and its cells.
    rows: list[tuple[int, list[str]]]

    def column(self, title: str) -> int:
        matches = [i for i, each in enumerate(self.titles) if plain(each) == plain(title)]
        if not matches:
            raise InputError(f"{self.path}: there is no column '{title}'{did_you_mean(title, self.titles)}")
        if len(matches) > 1:
            raise InputError(f"{self.path}: {len(matches)} columns are titled '{title}'")
        return matches[0]


def read_table(path: Path) -> Table:
    text = read_text(path)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    titles = rows[0][1]
    for line, cells in rows[1:]:
        if any(cells[len(titles) :]):
            raise InputError(f"{path}, line {line}: it has {len(cells)} cells, but there are {len(titles)} titles")
    return Table(path, titles, [(line, cells + [""] * (len(titles) - len(cells))) for line, cells in rows[1:]])
