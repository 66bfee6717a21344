"""A column of a table, or a pandas Series, as one value for each period of a horizon."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import Horizon, SeriesFile
from walras.files.numbers import Numbers
from walras.files.stamps import read_stamps
from walras.files.tables import Table, as_text, plain

#: This many equal gaps in a row are a resolution. Fewer are rows that are missing.
_RUN = 6


def _filtered(table: Table, where: dict[str, str]) -> Table:
    for title, wanted in where.items():
        column = table.column(title)
        rows = [row for row in table.rows if plain(row[1][column]) == plain(wanted)]
        if not rows:
            known = dict.fromkeys(as_text(cells[column]) for _, cells in table.rows)
            raise InputError(f"{table.path}: no row has '{wanted}' under '{title}'{did_you_mean(wanted, known)}")
        table = replace(table, rows=rows)
    return table


def read_series(table: Table, source: SeriesFile, horizon: Horizon, whole: bool = False) -> Floats:
    """With `horizon.start`, the rows of its time. Otherwise, or if `whole`, all rows from the earliest on."""
    table = _filtered(table, source.where)
    column = table.column(source.column)
    numbers = Numbers(table, column, source.decimal)
    stamps = read_stamps(table, column, source.timezone, horizon.timezone, source.day_first)
    if stamps is None:
        values = np.array([numbers.read(number, cells[column]) for number, cells in table.rows])
        if not whole and len(values) != horizon.periods:
            cause = f"has {len(values)} values and no dates, but the horizon has {horizon.periods} periods"
            raise InputError(f"{table.path}: '{source.column}' {cause}")
        return values

    def value(position: int) -> float:
        number, cells = table.rows[stamps[position].index]
        if stamps[position].unsure:
            raise table.fault(number, "its time comes twice as the clocks go back, and nothing says which this is")
        return numbers.read(number, cells[column])

    starts, lengths = np.array([(stamp.start, stamp.length or np.nan) for stamp in stamps]).reshape(-1, 2).T
    return _align(
        starts, lengths, value, lambda i: f"row {table.rows[stamps[i].index][0]}", str(table.path), horizon, whole
    )


def from_pandas(series: pd.Series, horizon: Horizon) -> Floats:
    """Its index holds times. With no zone, they are in the horizon's."""
    index = pd.DatetimeIndex(series.index)
    try:
        index = index.tz_localize(horizon.timezone, ambiguous="infer") if index.tz is None else index
        starts = index.as_unit("s").asi8.astype(float)
        values = series.to_numpy(float, na_value=np.nan)
    except Exception as error:  # Which class it is depends on the version of pandas.
        raise InputError(f"the Series cannot be read as numbers at times in {horizon.timezone}: {error}") from None
    order = np.argsort(starts, kind="stable")

    def value(position: int) -> float:
        if not np.isfinite(found := values[order[position]]):
            raise InputError(f"the Series has no number at {index[order[position]]}")
        return float(found)

    return _align(
        starts[order], np.full(len(order), np.nan), value, lambda i: str(index[order[i]]), "the Series", horizon, False
    )


def _ends(starts: Floats, lengths: Floats, step: float) -> Floats:
    """A row lasts as long as it says, or as its neighbours do, and never beyond the next one."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.asarray(starts + np.where(np.isnan(lengths), step, lengths))
    run = np.cumsum(np.diff(gaps, prepend=np.nan) != 0)
    regular = (np.bincount(run)[run] >= _RUN) | (gaps == gaps.min())
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(gaps)), -1))
    usual = np.where(latest < 0, gaps.min(), gaps[latest])
    return np.asarray(
        starts + np.minimum(np.where(np.isnan(lengths), np.append(usual, usual[-1]), lengths), np.append(gaps, np.inf))
    )


def _align(
    starts: Floats,
    lengths: Floats,
    value: Callable[[int], float],
    label: Callable[[int], str],
    name: str,
    horizon: Horizon,
    whole: bool,
) -> Floats:
    """Each period gets the mean over its time, so finer rows are averaged and coarser ones repeated."""
    if not len(starts):
        raise InputError(f"{name} has no rows")
    times, first, repeats = np.unique(starts, return_index=True, return_counts=True)
    step = horizon.step_minutes * 60
    ends = _ends(times, lengths[first], step)
    begin = times[0]
    periods = int((ends[-1] - times[0]) / step + 1e-9) if whole else horizon.periods
    if horizon.start and not whole:
        begin = horizon.times()[0].timestamp()
    elif not whole and abs(ends[-1] - begin - periods * step) > 1:
        hours = f"{(ends[-1] - begin) / 3600:g} hours, but the horizon has {periods * step / 3600:g}"
        raise InputError(f"{name} spans {hours}: set horizon.start to pick rows by their time")
    if periods > 10_000_000:
        raise InputError(f"{name} spans more than 10,000,000 periods")
    borders = begin + step * np.arange(periods + 1)
    edges = np.unique(np.round(np.concatenate((borders, times, ends)).clip(borders[0], borders[-1]), 3))
    middles = (edges[:-1] + edges[1:]) / 2
    rows = np.searchsorted(times, middles) - 1
    period = np.searchsorted(borders, middles) - 1

    def shown(seconds: float) -> str:
        return f"{pd.Timestamp(seconds, unit='s', tz=horizon.timezone):%Y-%m-%d %H:%M %Z}"

    if (missing := np.flatnonzero((rows < 0) | (middles > ends[rows]))).size:
        at = missing[0]
        row = rows[missing[0]]
        near = f"a row is missing after {label(first[row])}"
        near = near if 0 <= row < len(times) - 1 else f"it runs from {shown(times[0])} to {shown(ends[-1])}"
        raise InputError(f"{name} has no value for {shown(edges[at])}, in period {period[at] + 1}: {near}")

    @lru_cache(maxsize=2)
    def only(row: int) -> float:
        for other in range(first[row] + 1, first[row] + repeats[row]):
            if value(other) != value(first[row]):
                both = f"{label(first[row])} and {label(other)} give different values for {shown(times[row])}"
                raise InputError(f"{name}: {both}. Pick rows with `where`, or give the right `timezone`")
        return value(first[row])

    return np.bincount(period, np.diff(edges) / step * [only(row) for row in rows], periods).astype(float)
