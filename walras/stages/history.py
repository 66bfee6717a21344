"""A bidder's days so far. All but the latest wait in a temporary file, so that memory stays level."""

import pickle
from array import array
from collections import deque
from collections.abc import Sequence
from typing import overload

from walras.agents.offers import Day
from walras.results.scratch import Scratch

#: So many of a bidder's days stay in memory.
_RECENT_DAYS = 31


class History(Sequence[Day]):
    def __init__(self, archive: Scratch) -> None:
        """All bidders share one `archive`, since a process may open only so many files."""
        self._archive = archive
        self._positions = array("q")
        self._recent: deque[Day] = deque()

    def append(self, day: Day) -> None:
        self._recent.append(day)
        if len(self._recent) > _RECENT_DAYS:
            self._positions.append(self._archive.append(pickle.dumps(self._recent.popleft(), pickle.HIGHEST_PROTOCOL)))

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
            day: Day = pickle.loads(self._archive.read(self._positions[index]))
            return day
        return self._recent[index - len(self._positions)]
