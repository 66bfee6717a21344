"""A basis to start from, for a large linear program whose periods only a few rows link, such as a grid with stores.

Without those rows the periods are solved one after another, each from the optimum of the one before. Their bases
together are optimal but for the linking rows, which the dual simplex method then mends.
"""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from walras.optimization.modelling.form import Form, label_range

#: Columns in all and in a period, below which a cold start is as quick.
_SMALLEST = 20_000
_SMALLEST_PERIOD = 300
_MOST_LINKING = 0.25


def first_basis(form: Form, new_solver: Callable[[], Callable[[Form], Any]]) -> Any:
    """None where it does not apply. A solver returns the optimal basis of a form, or None."""
    periods = form.periods
    if periods is None or len(periods) != form.width or form.width < _SMALLEST or form.is_quadratic:
        return None
    first, last = label_range(form.matrix, periods)
    row_periods = np.where(first == last, first, -1)
    count = periods.max() + 1
    if count < 2 or form.width < _SMALLEST_PERIOD * count or np.mean(row_periods < 0) > _MOST_LINKING:
        return None
    status = highspy.HighsBasisStatus
    column_status = np.full(form.width, status.kZero, object)
    column_status[np.isfinite(form.upper)] = status.kUpper
    column_status[np.isfinite(form.lower)] = status.kLower
    row_status = np.full(form.height, status.kBasic, object)
    solvers = {}
    for period in range(count):
        rows = np.flatnonzero(row_periods == period)
        columns = np.flatnonzero(periods == period)
        matrix = form.matrix[rows][:, columns]
        key = matrix.shape, matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.tobytes()
        if key not in solvers:
            solvers[key] = matrix, new_solver()
        matrix, solve = solvers[key]
        found = solve(form.part(rows, columns, matrix))
        if found is None:
            return None
        column_status[columns] = found.col_status
        row_status[rows] = found.row_status
    basis = highspy.HighsBasis()
    basis.alien = False  # It is known to be a basis, so HiGHS need not factor it once more to find out.
    basis.col_status = column_status.tolist()
    basis.row_status = row_status.tolist()
    return basis
