"""Long tables, with a row for each period."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.fields import split_place

#: The labels of one row, and for each value column one number a period.
Row: TypeAlias = tuple[Sequence[Any], Sequence[Floats]]


def by_period(rows: Iterable[Row], labels: str, values: str, periods: int) -> pd.DataFrame:
    rows = list(rows)
    label_names = labels.split()
    value_names = values.split()
    keys = pd.DataFrame([row[0] for row in rows], columns=label_names, dtype=None if rows else str)
    keys = keys.astype({"round": int}) if "round" in keys else keys
    table = keys.take(np.repeat(np.arange(len(rows)), periods))
    table.index = pd.RangeIndex(len(table))
    table["period"] = np.tile(np.arange(1, periods + 1), len(rows))
    for i, name in enumerate(value_names):
        table[name] = np.concatenate([np.empty(0), *(row[1][i] for row in rows)]) + 0.0
    return table


def placed(labels: Sequence[Any], places: Sequence[str], *values: Floats) -> Iterator[Row]:
    for row, place in enumerate(places):
        yield (*labels, *split_place(place)), [each[row] for each in values]
