"""A bidder's days so far. All but the latest wait in a temporary file, so that memory stays level."""

import os
import pickle
import tempfile
import weakref
from array import array
from collections import deque
from collections.abc import Sequence
from typing import overload

from walras.agents.offers import Day

#: So many of a bidder's days stay in memory, and so many bytes of all bidders' earlier ones.
_RECENT_DAYS = 31
_IN_MEMORY = 100_000


class Archive:
    """One file for all bidders, since a process may open only so many."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - it lives as long as the archive
        weakref.finalize(self, self._file.close)

    def write(self, day: Day) -> int:
        """Returns its position."""
        position = self._file.seek(0, os.SEEK_END)
        self._file.write(pickle.dumps(day, pickle.HIGHEST_PROTOCOL))
        return position

    def read(self, position: int) -> Day:
        self._file.seek(position)
        day: Day = pickle.load(self._file)
        return day


class History(Sequence[Day]):
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._positions = array("q")
        self._recent: deque[Day] = deque()

    def append(self, day: Day) -> None:
        self._recent.append(day)
        if len(self._recent) > _RECENT_DAYS:
            self._positions.append(self._archive.write(self._recent.popleft()))

    def __len__(self) -> int:
        return len(self._positions) + len(self._recent)

    @overload
    def __getitem__(self, index: int) -> Day: ...

    @overload
    def __getitem__(self, index: slice) -> list[Day]: ...

    def __getitem__(self, index: int | slice) -> Day | list[Day]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"the history has {len(self)} days, and so none at position {index}")
        index %= len(self)
        if index < len(self._positions):
            return self._archive.read(self._positions[index])
        return self._recent[index - len(self._positions)]
