"""Reads a measure off a result: a series by period, or one number."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.reproduction.findings import Measure
from walras.reproduction.formulas import evaluate
from walras.results.record import TABLES, Record

#: A table's main column is the first of these that it has.
_MAIN_COLUMNS = ("value", "mw", "price", "cost", "profit", "objective")


class Measured:
    """One run's measures. Each is worked out when it is asked for, so it need not exist in every run."""

    def __init__(self, run: str, result: Record, measures: Mapping[str, Measure]) -> None:
        self._run = run
        self._result = result
        self._measures = measures

    def value_of(self, name: str) -> Floats:
        measure = self._measures[name]
        if measure.formula is not None:
            return np.asarray(evaluate(measure.formula, self.value_of))
        try:
            if measure.summary is not None:
                return np.asarray(_from_summary(self._result, measure.summary))
            return _from_table(self._result, measure)
        except InputError as error:
            raise InputError(f"measure '{name}' in run '{self._run}': {error}") from None


def _from_summary(result: Record, path: str) -> float:
    value: Any = {key: each for key, each in vars(result).items() if key not in TABLES}
    for key in path.split("."):
        known = value if isinstance(value, Mapping) else {}
        if key not in known:
            raise InputError(f"the result has no '{key}' in '{path}'{did_you_mean(key, known)}")
        value = known[key]
    if not isinstance(value, int | float):
        raise InputError(f"'{path}' is not a number")
    return float(value)


def _from_table(result: Record, measure: Measure) -> Floats:
    table: pd.DataFrame = getattr(result, str(measure.table))
    if table.index.name:
        table = table.reset_index()
    column = measure.column or next(name for name in _MAIN_COLUMNS if name in table)
    by = measure.by or ("period" if "period" in table else None)
    for name in (column, *measure.where, *filter(None, [by])):
        if name not in table:
            raise InputError(f"table {measure.table} has no column '{name}'{did_you_mean(name, table.columns)}")
    if not pd.api.types.is_numeric_dtype(table[column]):
        raise InputError(f"column '{column}' of table {measure.table} holds no numbers")
    for name, patterns in measure.where.items():
        labels = table[name].astype(str)
        wanted = [label for label in labels.unique() if any(fnmatchcase(label, pattern) for pattern in patterns)]
        if not wanted:
            # A sum of no rows is 0, which would make a misspelt name look like a finding.
            hint = did_you_mean(patterns[0], labels.unique()) if patterns else ""
            raise InputError(f"no row of table {measure.table} has the {name} {' or '.join(patterns)}{hint}")
        table = table[labels.isin(wanted)]
    if by is None:
        return np.asarray(table[column].agg(measure.combine), float)
    return np.asarray(table.groupby(by, sort=by == "period")[column].agg(measure.combine), float)
