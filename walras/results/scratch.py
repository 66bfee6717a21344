"""Where the finished parts of a long run wait, so that its memory stays level."""

import logging
import os
import tempfile
import weakref
from typing import IO

log = logging.getLogger("walras")
#: So many bytes gather in memory before they go to the file.
_IN_MEMORY = 100_000


class Scratch:
    """A list of byte strings in a temporary file. If the disk is full, the later ones stay in memory instead."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._can_write = True
        self._written = 0
        self._pending = bytearray()

    @property
    def size(self) -> int:
        return self._written + len(self._pending)

    def append(self, data: bytes) -> int:
        """Returns the position from which it can be read."""
        position = self.size
        self._pending += len(data).to_bytes(8, "little") + data
        if self._can_write and len(self._pending) > _IN_MEMORY:
            try:
                self._write_pending()
            except OSError as error:
                self._can_write = False
                log.warning("a temporary file cannot be written (%s), so the run keeps its results in memory", error)
        return position

    def read(self, position: int) -> bytes:
        length = int.from_bytes(self._bytes(position, 8), "little")
        return self._bytes(position + 8, length)

    def _write_pending(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as this object
            weakref.finalize(self, self._file.close)
        self._file.seek(0, os.SEEK_END)
        unwritten = memoryview(bytes(self._pending))
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        self._written = self.size
        self._pending.clear()

    def _bytes(self, start: int, length: int) -> bytes:
        if self._file is None or start >= self._written:
            return bytes(self._pending[start - self._written : start - self._written + length])
        self._file.seek(start)
        data = b""
        while len(data) < length and (more := self._file.read(length - len(data))):
            data += more
        return data
