"""The record of messages, which keeps the start and the end of a run that is too long to keep whole."""

from collections import deque
from collections.abc import Iterator

from walras.agents.messages import Bid, Message


class Log:
    """Entries are (round, message). Their size is their rows in the `messages` table, one a place and period."""

    def __init__(self, most_rows: int, periods: int) -> None:
        self._half = most_rows // 2
        self._periods = periods
        self._first: list[tuple[int, Message]] = []
        self._last: deque[tuple[int, Message]] = deque()
        self._first_rows = self._last_rows = 0
        #: Bids are part of the result, so none is dropped from here.
        self.bids: list[Bid] = []
        self.dropped = 0
        self._is_kept = True
        #: The round that new messages belong to.
        self.round = 0
        #: Whether its messages have gone over a poor channel, so that some may be late or lost.
        self.has_fates = False

    def next_window(self) -> None:
        """Keeps the first window's messages as they are. Of a later window, only the bids are kept."""
        self.bids = []
        self._is_kept = False

    def _rows(self, message: Message) -> int:
        return max(len(message.places), 1) * self._periods

    def add(self, message: Message) -> None:
        number = self.round
        if isinstance(message, Bid):
            self.bids.append(message)
        if not self._is_kept:
            return
        rows = self._rows(message)
        if not (self._last or self.dropped) and self._first_rows + rows <= self._half:
            self._first.append((number, message))
            self._first_rows += rows
            return
        self._last.append((number, message))
        self._last_rows += rows
        while self._last_rows > self._half:
            self._last_rows -= self._rows(self._last.popleft()[1])
            self.dropped += 1

    def __reversed__(self) -> Iterator[tuple[int, Message]]:
        yield from reversed(self._last)
        yield from reversed(self._first)

    def __iter__(self) -> Iterator[tuple[int, Message]]:
        yield from self._first
        yield from self._last
