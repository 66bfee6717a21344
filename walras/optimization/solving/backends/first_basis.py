"""A basis to start from, for a large linear program whose periods only a few rows link, such as a grid with stores.

The horizon is cut into spans: single periods where those are large, and else weeks of a long horizon. Without the rows
that link them, the spans are solved one after another, each from the optimum of the one before. Their bases together
are optimal but for the linking rows, which the dual simplex method then mends. So only the time depends on the cuts.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import highspy
import numpy as np

from walras.arrays import Floats, Indices, Matrix
from walras.optimization.modelling.form import Form, label_range

#: Columns in all and in a period, below which a cold start is as quick.
_SMALLEST = 20_000
_SMALLEST_PERIOD = 300
_MOST_LINKING = 0.25
#: Of the rows. The bases win with 20 stores on 2,000 buses, which is 0.6%, and lose with 38 on 585, which is 3.7%.
_MANY_LINKING = 0.025
#: In hours, and whole days of half hours too. Spans that begin at the same time of day have nearly the same basis.
_WEEK = 168

_LOWER, _BASIC, _UPPER, _FREE = range(4)
_Status = highspy.HighsBasisStatus
_STATUSES = np.array([_Status.kLower, _Status.kBasic, _Status.kUpper, _Status.kZero], object)


class Vertex(NamedTuple):
    x: Floats
    #: As HiGHS numbers them: a column by its index, and a row by -1 minus its index.
    basic: Indices
    #: The solver's iterations.
    steps: int


Solve = Callable[[Form], Vertex | None]


def _numbered_periods(form: Form) -> Indices | None:
    """Returns each column's period, or -1, if the program is large and linear and knows its periods."""
    if form.periods is None or len(form.periods) != form.width or form.width < _SMALLEST or form.is_quadratic:
        return None
    # A part of a program may lack some periods, so they are numbered again.
    return np.unique(np.append(form.periods, -1), return_inverse=True)[1][:-1] - 1


def _has_large_periods(periods: Indices) -> bool:
    count = periods.max() + 1
    return bool(count >= 2 and len(periods) >= _SMALLEST_PERIOD * count)


def has_many_stores(form: Form) -> bool:
    """Says whether so many rows link a grid's hours that an interior-point method beats starting from their bases.

    Each store's balance takes a few steps in the whole program, and makes its basis denser for all later ones. A ramp
    limit links two hours too, but most of those are slack and take no step, so only equations count.
    """
    periods = _numbered_periods(form)
    if periods is None or not _has_large_periods(periods):
        return False
    first, last = label_range(form.matrix, periods)
    is_linking = first < last
    is_equation = form.row_lower == form.row_upper
    return bool(np.mean(is_linking & is_equation) > _MANY_LINKING and np.mean(is_linking) <= _MOST_LINKING)


def first_basis(form: Form, new_solver: Callable[[], Solve]) -> Any:
    """None where it does not apply. A solver returns the optimal vertex of a form, or None."""
    periods = _numbered_periods(form)
    if periods is None:
        return None
    count = periods.max() + 1
    basis = None
    if _has_large_periods(periods):
        basis = _joined_bases(form, periods, new_solver, least_steps=0)
    if basis is None and count >= 2 * _WEEK:
        # Each cut costs steps in the whole program, and those grow dearer with its size. A year has fortnights.
        weeks = max(1, round(np.sqrt(count / _WEEK) / 4))
        # What presolve alone settles, such as an idle store, it settles in the whole too. A basis would switch it off.
        basis = _joined_bases(form, periods // (weeks * _WEEK), new_solver, least_steps=1)
    return basis


def _joined_bases(form: Form, spans: Indices, new_solver: Callable[[], Solve], least_steps: int) -> Any:
    """`spans` has the span of each column, or -1. None if the first takes fewer than `least_steps`."""
    first, last = label_range(form.matrix, spans)
    row_spans = np.where(first == last, first, -1)
    if np.mean(row_spans < 0) > _MOST_LINKING:
        return None
    column_status = np.where(np.isfinite(form.lower), _LOWER, np.where(np.isfinite(form.upper), _UPPER, _FREE))
    row_status = np.full(form.height, _BASIC)
    solvers = {}
    for span, (rows, columns, matrix) in enumerate(_blocks(form.matrix, row_spans, spans)):
        key = matrix.shape, matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.tobytes()
        if key not in solvers:
            solvers[key] = matrix, new_solver()
        matrix, solve = solvers[key]
        found = solve(form.part(rows, columns, matrix).but(periods=None))
        if found is None or (span == 0 and found.steps < least_steps):
            return None
        column_status[columns] = _nearer_limit(found.x, form.lower[columns], form.upper[columns])
        row_status[rows] = _nearer_limit(matrix @ found.x, form.row_lower[rows], form.row_upper[rows])
        column_status[columns[found.basic[found.basic >= 0]]] = _BASIC
        row_status[rows[-1 - found.basic[found.basic < 0]]] = _BASIC
    basis = highspy.HighsBasis()
    basis.alien = False  # It is known to be a basis, so HiGHS need not factor it once more to find out.
    basis.col_status = _STATUSES[column_status].tolist()
    basis.row_status = _STATUSES[row_status].tolist()
    return basis


def _blocks(matrix: Matrix, row_spans: Indices, spans: Indices) -> Iterator[tuple[Indices, Indices, Matrix]]:
    """The rows, columns and matrix of each span that has rows. Sorting once spares a pass over the whole for each."""
    rows = np.argsort(row_spans, kind="stable")
    columns = np.argsort(spans, kind="stable")
    ordered = matrix[rows][:, columns]
    numbers = np.arange(spans.max() + 2)
    row_ranges = pairwise(np.searchsorted(row_spans[rows], numbers))
    column_ranges = pairwise(np.searchsorted(spans[columns], numbers))
    for (top, bottom), (left, right) in zip(row_ranges, column_ranges, strict=True):
        if top < bottom:
            yield rows[top:bottom], columns[left:right], ordered[top:bottom, left:right]


def _nearer_limit(values: Floats, lower: Floats, upper: Floats) -> Indices:
    """The status of each value, if it is not basic. Reading a whole basis from HiGHS takes longer than its solve."""
    return np.where(
        np.isinf(lower) & np.isinf(upper), _FREE, np.where(values - lower <= upper - values, _LOWER, _UPPER)
    )
