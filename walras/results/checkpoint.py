"""The checkpoint: every answer that a solver has given, from which a run is played again up to where it stopped.

An answer is filed under a digest of its problem. So it is never used for another problem, and the file does not
depend on how the methods keep their state. It also keeps what a plant in the loop has fed back. It holds
only numbers and text, and nothing in it is ever run.
"""

import json
import shutil
import sqlite3
import time
import uuid
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.files.text import read_text
from walras.optimization.modelling.form import Answer
from walras.optimization.solving.journal import Entry, digest

FORMAT = 1
#: Its folder within a result's, and where it is moved when a new run starts there.
NAME = "checkpoint"
EARLIER = "checkpoint.earlier"
_HEAD = "walras-checkpoint.json"
FILES = ("answers.sqlite-wal", "answers.sqlite-shm", "answers.sqlite-journal", "answers.sqlite", _HEAD)
#: Within a long round, answers are committed this often, in seconds.
_INTERVAL = 2.0
_TABLES = """
CREATE TABLE IF NOT EXISTS answers (
    id INTEGER PRIMARY KEY, problem BLOB, status TEXT, solvers TEXT, x BLOB, duals BLOB, ends BLOB, crc INTEGER
);
CREATE INDEX IF NOT EXISTS by_problem ON answers (problem);
CREATE TABLE IF NOT EXISTS feedback (number INTEGER PRIMARY KEY, changes TEXT, crc INTEGER);
"""


def is_checkpoint(folder: Path) -> bool:
    return (folder / _HEAD).is_file()


def scenario_of(folder: Path) -> dict[str, Any]:
    """The scenario that was being solved, with its settings."""
    path = folder / _HEAD
    try:
        head = json.loads(read_text(path))
        version = head["format"]
        scenario = head.get("scenario")
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise _damaged(folder, f"{path.name}: {error}") from None
    if version != FORMAT:
        raise InputError(f"{folder} is in format {version!r}, but this version of Walras reads format {FORMAT}")
    if not isinstance(scenario, dict):
        raise _damaged(folder, f"{path.name} holds no scenario")
    return scenario


def create(folder: Path, scenario: dict[str, Any]) -> None:
    fresh = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.new")
    head = json.dumps({"format": FORMAT, "scenario": scenario})
    try:
        fresh.mkdir(parents=True)
        (fresh / _HEAD).write_text(head, encoding="utf-8")
        fresh.rename(folder)
    except OSError as error:
        raise InputError(f"cannot write a checkpoint to {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(fresh, ignore_errors=True)


def _damaged(folder: Path, cause: object) -> InputError:
    return InputError(f"the checkpoint in {folder} is damaged ({cause}). Without --resume, the run starts afresh")


def _disk_fault(error: sqlite3.Error) -> str:
    """Returns the cause in words if it lies with the disk, and else nothing."""
    causes = {
        sqlite3.SQLITE_FULL: "the disk is full",
        sqlite3.SQLITE_IOERR: "the disk is full, over its quota, or failing",
        sqlite3.SQLITE_CANTOPEN: "the disk is full, or its file may not be opened",
        sqlite3.SQLITE_READONLY: "its file is read-only",
    }
    # The low byte is the kind of error, and the rest says in which step it arose.
    return causes.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, "")


def _unusable(folder: Path, error: sqlite3.Error) -> InputError:
    if cause := _disk_fault(error):
        return InputError(f"cannot write a checkpoint to {folder}: {cause}. Nothing that was stored there is lost")
    return _damaged(folder, error)


def _packed(values: Floats | None) -> bytes | None:
    return None if values is None else values.astype("<f8", copy=False).tobytes()


def _unpacked(data: bytes | None) -> Floats | None:
    return None if data is None else np.frombuffer(data, "<f8").astype(float)


def _crc(status: str, solvers: str, *arrays: bytes | None) -> int:
    total = zlib.crc32(f"{status} {solvers}".encode())
    for data in arrays:
        total = zlib.crc32(b"none" if data is None else data, total)
    return total


class BusyError(InputError):
    """Another run holds the checkpoint."""


class Checkpoint:
    """The open file of answers, locked against other runs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: Whether all answers so far have come from the file.
        self.replaying = True
        #: Why it can no longer be written, if so. The run goes on without it.
        self.fault = ""
        #: The rounds that have ended since it was opened, and how many of those needed no solver.
        self.rounds = self.replayed = 0
        #: Whether this run has stored measurements, which no later one could make again.
        self.has_feedback = False
        self._committed = time.monotonic()
        try:
            self._file = sqlite3.connect(folder / "answers.sqlite", timeout=0)
        except sqlite3.Error as error:
            raise _unusable(folder, error) from None
        try:
            # With an exclusive lock, the write-ahead log needs no shared memory, and so works on network drives.
            self._file.executescript(
                "PRAGMA trusted_schema = OFF; PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
                f"PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE; {_TABLES} COMMIT;"
            )
            self._last: int = self._file.execute("SELECT max(id) FROM answers").fetchone()[0] or 0
        except sqlite3.Error as error:
            self._file.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise BusyError(f"another run is writing to {folder.parent}") from None
            raise _unusable(folder, error) from None
        self.is_resumed = self._last > 0
        self._taken: set[int] = set()
        self._cold_starts = 0
        self._solves_again = False

    def mark_cold_start(self, is_repeatable: bool) -> None:
        """Notes that all solvers start anew here.

        Among equally good answers, a solver picks by those that it gave before. So from the last cold start that an
        earlier run has reached, everything is solved again, and the solvers go on from the state that they had then.
        """
        self._cold_starts += 1
        this, following = (digest(b"cold start", number) for number in (self._cold_starts, self._cold_starts + 1))
        self._solves_again = is_repeatable and self._has(this) and not self._has(following)
        if not self._has(this):
            self.record(this, Entry(Answer("optimal"), ()))

    def _has(self, key: bytes) -> bool:
        try:
            query = "SELECT 1 FROM answers WHERE problem = ? AND id <= ?"
            return bool(self._last and self._file.execute(query, (key, self._last)).fetchone())
        except sqlite3.Error as error:
            raise _damaged(self.folder, error) from None

    def recall(self, key: bytes) -> Entry | None:
        query = "SELECT id, status, solvers, x, duals, ends, crc FROM answers WHERE problem = ? AND id <= ? ORDER BY id"
        cut_short = None
        try:
            for number, *values, crc in self._file.execute(query, (key, self._last)) if self._last else ():
                if number not in self._taken and _crc(*values) == crc:
                    status, solvers, x, duals, ends = values
                    objective, bound = np.frombuffer(ends, "<f8").tolist()
                    entry = Entry(Answer(status, _unpacked(x), objective, bound, _unpacked(duals)), solvers.split())
                    if status != "limit":
                        self._taken.add(number)
                        return None if self._solves_again else entry
                    cut_short = entry
        except (sqlite3.Error, TypeError, ValueError) as error:
            raise _damaged(self.folder, error) from None
        self.replaying = False
        return cut_short

    def record(self, key: bytes, entry: Entry) -> None:
        answer = entry.answer
        ends = np.array([answer.objective, answer.bound], float)
        values = answer.status, " ".join(sorted(entry.used)), _packed(answer.x), _packed(answer.duals), _packed(ends)
        self._write("INSERT INTO answers VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", key, *values, _crc(*values))
        if time.monotonic() > self._committed + _INTERVAL:
            self._commit()

    def recall_feedback(self, window: int) -> str | None:
        """Returns what was fed back after a window, as JSON. It cannot be had again, so a damaged entry is an error."""
        try:
            row = self._file.execute("SELECT changes, crc FROM feedback WHERE number = ?", (window,)).fetchone()
        except sqlite3.Error as error:
            raise _damaged(self.folder, error) from None
        if row and _crc(row[0], "") != row[1]:
            raise _damaged(self.folder, f"the feedback after window {window}")
        return None if row is None else str(row[0])

    def record_feedback(self, window: int, changes: str) -> None:
        self.has_feedback = True
        self._write("INSERT OR REPLACE INTO feedback VALUES (?, ?, ?)", window, changes, _crc(changes, ""))
        self._commit()

    def _write(self, statement: str, *values: Any) -> None:
        try:
            if not self.fault:
                self._file.execute(statement, values)
        except sqlite3.Error as error:
            self.fault = f"the checkpoint could not be written to the end: {_disk_fault(error) or error}"

    def end_round(self) -> None:
        self.rounds = self.rounds + 1
        self.replayed = self.replayed + self.replaying
        self._commit()

    def _commit(self) -> None:
        if self._file.in_transaction:
            self._write("COMMIT")
        self._committed = time.monotonic()

    def close(self) -> None:
        self._commit()
        self._file.close()
