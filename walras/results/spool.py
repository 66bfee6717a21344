"""The series that the windows of a rolling horizon keep. They wait in a temporary file until the last has ended."""

from array import array
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from walras.results.scratch import Scratch
from walras.results.tables import SeriesTable


class Spool:
    """One table, window after window. A series may be missing from some, as when its agent joins late."""

    def __init__(self, first: SeriesTable) -> None:
        self._first = replace(first, labels=[], values=first.values[:, :0].copy())
        #: A run's only window needs no file, so the first waits here until another comes.
        self._waiting: list[tuple[SeriesTable, int, int]] = []
        self._scratch = Scratch()
        self._positions = array("q")
        #: By its labels and by how many series before it have the same: each series' row in the whole table.
        self._rows: dict[tuple[tuple[Any, ...], int], int] = {}
        self._periods = 0

    def add(self, table: SeriesTable, start: int, kept: int) -> None:
        """Adds its first `kept` periods, which follow `start` earlier ones."""
        self._waiting.append((table, start, kept))
        if start or kept < table.values.shape[2]:
            while self._waiting:
                self._write(*self._waiting.pop(0))

    def _write(self, table: SeriesTable, start: int, kept: int) -> None:
        seen = Counter[tuple[Any, ...]]()
        rows = []
        for labels in table.labels:
            rows.append(self._rows.setdefault((labels, seen[labels]), len(self._rows)))
            seen[labels] += 1
        self._periods = start + kept
        if rows:
            head = np.array([start, kept, len(rows), *rows], np.int64)
            self._positions.append(self._scratch.append(head.tobytes() + table.values[:, :, :kept].tobytes()))

    def frame(self) -> pd.DataFrame:
        """Returns the table with each series in one piece."""
        if self._waiting:
            return self._waiting[0][0].frame()
        columns = len(self._first.value_names)
        values = np.empty((columns, len(self._rows), self._periods))
        is_known = np.zeros(values.shape[1:], bool)
        for data in map(self._scratch.read, self._positions):
            start, kept, count = np.frombuffer(data, np.int64, 3).tolist()
            rows = np.frombuffer(data, np.int64, count, offset=8 * 3)
            numbers = np.frombuffer(data, offset=8 * (3 + count))
            values[:, rows, start : start + kept] = numbers.reshape(columns, count, kept)
            is_known[rows, start : start + kept] = True
        table = replace(self._first, labels=[labels for labels, _ in self._rows], values=values).frame()
        return table if is_known.all() else table[is_known.ravel()].reset_index(drop=True)
