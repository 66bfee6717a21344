"""A column of a table, or a pandas Series, as one value for each period of a horizon."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from walras.arrays import Floats, Indices
from walras.errors import InputError, did_you_mean
from walras.fields import Horizon, SeriesFile
from walras.files import units
from walras.files.numbers import Numbers, is_number
from walras.files.tables import Table, as_text, is_total, plain, read_table
from walras.files.times.spans import Spans, spans_of
from walras.files.times.stamps import Stamps, read_stamps
from walras.files.wide import read_wide

_MOST_PERIODS = 10_000_000
#: The seconds between the values of a column that leaves the finer rows of its table empty.
_COARSER_STEPS = (900, 1800, 3600)
#: One empty row is a value that is missing, and no pattern.
_FEWEST_FILLERS = 2
_LOWER_BOUND = re.compile(r"(^|_)(min|least)(_|$)")
_UPPER_BOUND = re.compile(r"(^|_)max(_|$)")


@dataclass(frozen=True)
class ReadSeries:
    """Before its `scale`."""

    values: Floats
    #: The column's title with any unit below it, and how long each row that was used lasts.
    title: str
    hours: Floats
    #: How the file was read, for the user.
    description: str


def merging(key: str) -> str:
    """A bound must hold throughout a period, so the tightest of its rows counts."""
    return "max" if _LOWER_BOUND.search(key) else "min" if _UPPER_BOUND.search(key) else "mean"


def read_series(path: Path, source: SeriesFile, horizon: Horizon, key: str = "", whole: bool = False) -> ReadSeries:
    """With `horizon.start`, the rows of its time. Otherwise, or if `whole`, all rows from the earliest on.

    `key` is the scenario's key that the series is for.
    """
    wide = read_wide(path, source)
    table = _filtered(wide or read_table(path, [source.column], source.sheet, source.encoding), source.where)
    column = len(table.titles) - 1 if wide else table.column(source.column)
    stamps = read_stamps(table, column, source, horizon, whole)
    reader = _Column(table, column, source, horizon, key)
    return reader.in_order(whole) if stamps is None else reader.by_time(stamps, whole)


def _filtered(table: Table, where: dict[str, str]) -> Table:
    for title, wanted in where.items():
        column = table.column(title)
        rows = [row for row in table.rows if plain(row[1][column]) == plain(wanted)]
        if not rows:
            known = dict.fromkeys(as_text(cells[column]) for _, cells in table.rows)
            raise InputError(f"{table.path}: no row has '{wanted}' under '{title}'{did_you_mean(wanted, known)}")
        table = replace(table, rows=rows)
    return table


class _Column:
    def __init__(self, table: Table, column: int, source: SeriesFile, horizon: Horizon, key: str) -> None:
        self.table = table
        self.column = column
        self.source = source
        self.horizon = horizon
        self.key = key
        self.numbers = Numbers(table, column, source.decimal)

    def in_order(self, whole: bool) -> ReadSeries:
        table = self.table
        rows = table.rows[:-1] if table.rows and any(map(is_total, table.rows[-1][1])) else table.rows
        values = np.array([self.numbers.read(number, cells[self.column]) for number, cells in rows])
        if not whole and len(values) != self.horizon.periods:
            cause = f"has {len(values)} values and no dates, but the horizon has {self.horizon.periods} periods"
            raise InputError(f"{table.path}: '{self.source.column}' {cause}")
        used = f", rows {rows[0][0]} to {rows[-1][0]}" if rows else ""
        hours = np.full(len(values), self.horizon.step_hours)
        return self._read(values * units.factors(self.source, self.key, hours), hours, f"one row a period{used}")

    def _without_fillers(self, stamps: Stamps) -> Stamps:
        """Drops the empty rows of a column that is coarser than its table, as half hours among quarter hours are."""
        if any(stamp.length for stamp in stamps.rows):
            return stamps
        moments = np.array([stamp.moment for stamp in stamps.rows]).round().astype(np.int64)
        is_filled = np.array([is_number(self.table.rows[stamp.index][1][self.column]) for stamp in stamps.rows], bool)
        step = int(np.gcd.reduce(np.diff(moments[is_filled])))
        # A zone may be half an hour off UTC, so an hourly value may stand at any half hour.
        if step not in _COARSER_STEPS or moments[is_filled][0] % min(step, 1800):
            return stamps
        is_between = (moments - moments[is_filled][0]) % step != 0
        if is_between.sum() < _FEWEST_FILLERS:
            return stamps
        description = f"{stamps.description}, without the empty rows between its values"
        return replace(stamps, rows=list(compress(stamps.rows, ~is_between)), description=description)

    def by_time(self, stamps: Stamps, whole: bool) -> ReadSeries:
        table = self.table
        source = self.source
        stamps = self._without_fillers(stamps)
        numbers = [table.rows[stamp.index][0] for stamp in stamps.rows]

        def value(position: int) -> float:
            number, cells = table.rows[stamps.rows[position].index]
            if stamps.rows[position].unsure:
                raise table.fault(number, "its time comes twice as the clocks go back, and nothing says which this is")
            return self.numbers.read(number, cells[self.column])

        if not stamps.rows:
            raise InputError(f"{table.path} has no rows")
        moments = np.array([stamp.moment for stamp in stamps.rows])
        lengths = np.array([stamp.length or np.nan for stamp in stamps.rows])
        spans = spans_of(moments, lengths, 60 * self.horizon.step_minutes, stamps.are_ends, source.gaps == "hold")
        pieces = _Pieces(spans, self.horizon, whole, str(table.path), lambda position: f"row {numbers[position]}")
        used = pieces.used
        hours = (spans.ends - spans.starts)[used] / 3600
        merge = source.merge or merging(self.key)
        values = pieces.merged(pieces.read(value) * units.factors(source, self.key, hours), merge)
        if not len(used):
            return self._read(values, hours, stamps.description)
        shortest, longest = (f"{60 * each:.4g}" for each in (hours.min(), hours.max()))
        step = f"steps of {shortest}" + f" to {longest}" * (longest != shortest) + " minutes"
        merged = f", merged by their {merge}" if len(used) > len(values) else ""
        first, last = (f"{numbers[spans.first[end]]} ({pieces.shown(spans.starts[end])})" for end in used[[0, -1]])
        return self._read(values, hours, f"{stamps.description}; {step}{merged}; from row {first} to row {last}")

    def _read(self, values: Floats, hours: Floats, how: str) -> ReadSeries:
        table = self.table
        below = as_text(table.rows[0][1][self.column]) if table.rows else ""
        title = table.titles[self.column] + (f" ({below})" if below and not is_number(below) else "")
        source = self.source
        extremes = f"values from {values.min():,.6g} to {values.max():,.6g}" if len(values) else "no values"
        converted = f", converted from {source.unit}" if source.unit else ""
        return ReadSeries(values, title, hours, f"{source.file}, '{source.column}': {how}; {extremes}{converted}")


def from_pandas(series: pd.Series, horizon: Horizon, key: str = "") -> Floats:
    """Its index holds times. With no zone, they are in the horizon's."""
    index = pd.DatetimeIndex(series.index)
    try:
        index = index.tz_localize(horizon.timezone, ambiguous="infer") if index.tz is None else index
        starts = index.as_unit("s").asi8.astype(float)
        values = series.to_numpy(float, na_value=np.nan)
    except Exception as error:  # Which class it is depends on the version of pandas.
        raise InputError(f"the Series cannot be read as numbers at times in {horizon.timezone}: {error}") from None
    if not len(starts):
        raise InputError("the Series has no rows")
    order = np.argsort(starts, kind="stable")

    def value(position: int) -> float:
        if not np.isfinite(found := values[order[position]]):
            raise InputError(f"the Series has no number at {index[order[position]]}")
        return float(found)

    spans = spans_of(starts[order], np.full(len(order), np.nan), 60 * horizon.step_minutes)
    pieces = _Pieces(spans, horizon, False, "the Series", lambda position: str(index[order[position]]))
    return pieces.merged(pieces.read(value), merging(key))


class _Pieces:
    """The horizon, cut wherever a period or a row begins. `label` names a row to the user."""

    def __init__(self, spans: Spans, horizon: Horizon, whole: bool, name: str, label: Callable[[int], str]) -> None:
        self._spans = spans
        self._timezone = horizon.timezone
        self._name = name
        self._label = label
        borders = self._borders(horizon, whole)
        self._periods = len(borders) - 1
        cuts = np.concatenate((borders, spans.starts, spans.ends)).clip(borders[0], borders[-1])
        edges = np.unique(np.round(cuts, 3))
        middles = (edges[:-1] + edges[1:]) / 2
        rows = np.searchsorted(spans.starts, middles) - 1
        self._period = np.searchsorted(borders, middles) - 1
        self._shares = np.diff(edges) / (60 * horizon.step_minutes)
        if (missing := np.flatnonzero((rows < 0) | (middles > spans.ends[rows]))).size:
            raise self._missing(int(rows[missing[0]]), edges[missing[0]], int(self._period[missing[0]]))
        #: The spans that the horizon takes something from.
        self.used: Indices
        self.used, self._row = np.unique(rows, return_inverse=True)

    def _borders(self, horizon: Horizon, whole: bool) -> Floats:
        step = 60 * horizon.step_minutes
        begin = self._spans.starts[0]
        span = self._spans.ends[-1] - begin
        periods = int(span / step + 1e-9) if whole else horizon.periods
        if horizon.start and not whole:
            begin = horizon.times()[0].timestamp()
        elif not whole and abs(span - periods * step) > 1:
            hours = f"{span / 3600:g} hours, but the horizon has {periods * step / 3600:g}"
            raise InputError(f"{self._name} spans {hours}: set horizon.start to pick rows by their time")
        if periods > _MOST_PERIODS:
            raise InputError(f"{self._name} spans more than {_MOST_PERIODS:,} periods")
        return np.asarray(begin + step * np.arange(periods + 1))

    def shown(self, seconds: float) -> str:
        return f"{pd.Timestamp(seconds, unit='s', tz=self._timezone):%Y-%m-%d %H:%M %Z}"

    def _missing(self, row: int, moment: float, period: int) -> InputError:
        spans = self._spans
        if 0 <= row < len(spans.starts) - 1:
            cause = f"a row is missing after {self._label(spans.first[row])}"
            cause += ". If the steps are uneven, give `gaps: hold`" * (self._name != "the Series")
        else:
            cause = f"it runs from {self.shown(spans.starts[0])} to {self.shown(spans.ends[-1])}"
        return InputError(f"{self._name} has no value for {self.shown(moment)}, in period {period + 1}: {cause}")

    def read(self, value: Callable[[int], float]) -> Floats:
        """One value for each span that is used. Rows that share a span must agree."""
        spans = self._spans
        values = []
        for span in self.used:
            first = int(spans.first[span])
            values.append(value(first))
            for other in range(first + 1, first + spans.repeats[span]):
                if value(other) != values[-1]:
                    both = f"{self._label(first)} and {self._label(other)}"
                    raise InputError(
                        f"{self._name}: {both} give different values for {self.shown(spans.starts[span])}. "
                        "Pick rows with `where`, or give the right `timezone`"
                    )
        return np.array(values)

    def merged(self, values: Floats, how: str) -> Floats:
        """For each period, the mean over its time, or its least or largest value. A coarser row is repeated."""
        by_piece = values[self._row]
        if how == "mean" or not len(by_piece):
            return np.bincount(self._period, self._shares * by_piece, self._periods).astype(float)
        firsts = np.searchsorted(self._period, np.arange(self._periods))
        return np.asarray((np.minimum if how == "min" else np.maximum).reduceat(by_piece, firsts))
