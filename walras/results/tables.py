"""Long tables, with a row for each period."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.fields import split_place

#: The labels of one row, and for each value column one number a period.
Row: TypeAlias = tuple[Sequence[Any], Sequence[Floats]]


@dataclass(frozen=True)
class SeriesTable:
    """Labelled series, before they are spread over a row a period."""

    label_names: tuple[str, ...]
    value_names: tuple[str, ...]
    labels: list[tuple[Any, ...]]
    #: By value column, series and period.
    values: Floats

    @staticmethod
    def of(rows: Iterable[Row], labels: str, values: str, periods: int) -> "SeriesTable":
        rows = list(rows)
        value_names = tuple(values.split())
        numbers = np.empty((len(value_names), len(rows), periods))
        for position, (_, series) in enumerate(rows):
            numbers[:, position] = series[: len(value_names)]
        return SeriesTable(tuple(labels.split()), value_names, [tuple(row[0]) for row in rows], numbers)

    @staticmethod
    def joined(tables: Sequence["SeriesTable"]) -> "SeriesTable":
        labels = [each for table in tables for each in table.labels]
        return replace(tables[0], labels=labels, values=np.concatenate([table.values for table in tables], axis=1))

    def frame(self) -> pd.DataFrame:
        _, count, periods = self.values.shape
        keys = pd.DataFrame(self.labels, columns=list(self.label_names), dtype=None if count else str)
        keys = keys.astype({"round": int}) if "round" in keys else keys
        columns: dict[str, Any] = {name: keys[name].values.repeat(periods) for name in self.label_names}
        columns["period"] = np.tile(np.arange(1, periods + 1), count)
        columns |= {name: values.ravel() + 0.0 for name, values in zip(self.value_names, self.values, strict=True)}
        return pd.DataFrame(columns, copy=False)


def by_period(rows: Iterable[Row], labels: str, values: str, periods: int) -> pd.DataFrame:
    return SeriesTable.of(rows, labels, values, periods).frame()


def placed(labels: Sequence[Any], places: Sequence[str], *values: Floats) -> Iterator[Row]:
    for row, place in enumerate(places):
        yield (*labels, *split_place(place)), [each[row] for each in values]
