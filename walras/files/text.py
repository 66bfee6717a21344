"""Text files, in whatever encoding they were saved."""

import codecs
from pathlib import Path

from walras.errors import InputError

MAX_BYTES = 200 * 2**20


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file")
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: the file is larger than the limit of {max_bytes // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path, max_bytes: int = MAX_BYTES, encoding: str | None = None) -> str:
    """What a byte-order mark says, else `encoding`, else UTF-8; failing that, Windows' Western code page."""
    data = read_bytes(path, max_bytes)
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
    marks |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    marks |= {codecs.BOM_UTF8: "utf-8-sig"}
    encodings = [marked for mark, marked in marks.items() if data.startswith(mark)][:1]
    if not encodings and encoding:
        encodings = [encoding]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for tried in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(tried)
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(f"{path}: there is no encoding '{tried}'; examples are cp1250, cp932 and gbk") from None
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(
        f"{path}: this is not text in {encoding or 'a known encoding'}; save it as UTF-8, or give `encoding`"
    )
