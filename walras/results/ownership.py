"""Tells the files that Walras wrote, and may replace, from the user's."""

import hashlib
import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from walras.errors import InputError, SaveError
from walras.files.text import read_text
from walras.files.yaml_file import read_yaml, to_yaml
from walras.results.checkpoint import EARLIER, NAME, is_checkpoint
from walras.results.record import OPTIONAL_TABLES, TABLES
from walras.results.replacing import stages
from walras.results.table_files import TABLE_FORMATS

SUMMARY = "summary.json"
SCENARIO = "scenario.yaml"
REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="Walras">'
#: The tables that every result has, by their format.
USUAL_FILES = {
    suffix: tuple(f"{name}.{suffix}" for name in TABLES if name not in OPTIONAL_TABLES) for suffix in TABLE_FORMATS
}


@contextmanager
def writing(what: str) -> Iterator[None]:
    """Words the system's errors for the user."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {what}: {error.strerror or error}") from None


@contextmanager
def keeping(result: object) -> Iterator[None]:
    """Whatever goes wrong while a result is saved, the caller still gets it."""
    try:
        yield
    except InputError as error:
        raise SaveError(str(error), result) from None
    except Exception as error:
        raise SaveError(f"the result could not be saved: {error!r}", result) from error


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{folder} is not a Walras result: summary.json: {cause}") from None
    if not isinstance(summary, dict) or not {"format", "certificate", "method"} <= summary.keys():
        raise InputError(f"{folder} is not a Walras result: its summary.json is something else")
    return summary


def digest(path: Path) -> str:
    """Blind to line endings, which git and Windows change."""
    total = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            total.update(chunk.replace(b"\r", b""))
    return total.hexdigest()[:16]


def is_report(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with suppress(PermissionError), path.open("rb") as file:
        return REPORT_MARK.encode() in file.read(500)
    return False


def require_folder(folder: Path, what: str) -> None:
    """Refuses a place where no folder can be made, or no file put."""
    with writing(what):
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if _is_there(path))
        if not existing.is_dir():
            kind = "a file" if existing.exists() else "a link to nothing"
            raise InputError(f"cannot write {what}: {existing} is {kind}")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {what}: {existing} is read-only")


def require_report_writable(path: Path) -> None:
    require_folder(path.parent, str(path))
    with writing(str(path)):
        if _is_there(path) and not is_report(path):
            raise InputError(f"{path} is not a report of Walras, so it is left alone")


def require_writable(folder: Path, tables: Collection[str] = USUAL_FILES["csv"]) -> None:
    """Refuses a folder that is not Walras's, and one in which a result would replace a file of the user's."""
    require_folder(folder, f"a result to {folder}")
    with writing(f"a result to {folder}"):
        if not folder.exists() or not any(folder.iterdir()):
            return
        interrupted = [stage / side for stage in stages(folder) for side in ("new", "old")]
        summaries = {place: summary for place in (folder, *interrupted) if (summary := _summary_in(place))}
        if not (summaries or interrupted or is_checkpoint(folder / NAME) or is_checkpoint(folder / EARLIER)):
            raise InputError(f"{folder} is not empty and is not a result, so it is left alone: choose another")
        foreign = [SUMMARY] if _is_there(folder / SUMMARY) and folder not in summaries else []
        for name in (SCENARIO, *tables):
            if _is_there(folder / name) and not any(_wrote(each, folder / name) for each in summaries.values()):
                foreign.append(name)
    if foreign:
        raise InputError(
            f"{folder / foreign[0]} is not as Walras wrote it, so it is left alone: "
            "move or delete it, or choose another folder"
        )


def own_tables(folder: Path, but: Collection[str]) -> list[str]:
    """Returns the names of the tables that are in the folder as Walras wrote them, except for some."""
    files = (f"{name}.{suffix}" for name in TABLES for suffix in TABLE_FORMATS)
    there = [name for name in files if name not in but and (folder / name).exists()]
    summary = _summary_in(folder) if there else None
    return [name for name in there if summary and _wrote(summary, folder / name)]


def require_source_kept(folder: Path, source: Path | None) -> None:
    if is_source(folder, source):
        raise InputError(
            f"{folder / SCENARIO} is the scenario that is being run, and the result would replace it: "
            "choose another folder"
        )


def is_source(folder: Path, source: Path | None) -> bool:
    return source is not None and (folder / SCENARIO).exists() and source.samefile(folder / SCENARIO)


def _is_there(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _summary_in(folder: Path) -> dict[str, Any] | None:
    try:
        return read_summary(folder)
    except InputError:
        return None


def _wrote(summary: dict[str, Any], path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    if isinstance(digests := summary.get("files"), dict):
        return digests.get(path.name) == digest(path)
    # An older summary lists no files. A comment, a case or another layout still shows that a scenario was edited.
    if path.name != SCENARIO:
        return path.name in USUAL_FILES["csv"]
    with suppress(InputError):
        data = read_yaml(path).data
        return isinstance(data, dict) and "cases" not in data and to_yaml(data) == read_text(path)
    return False
