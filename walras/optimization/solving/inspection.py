"""A large linear program whose optimum can be read off, such as a year of a plant without ramps at given prices.

Its rows are equations that share no column. A solver would spend all its time on reading and presolving it.
"""

import numpy as np

from walras.arrays import Floats
from walras.optimization.modelling.form import Answer, Form

#: Columns below which a solver is as quick.
SMALLEST = 4_000


def solve_by_inspection(form: Form) -> Answer | None:
    """None unless each row has a free column to balance it, or each can only be met with all its columns at a limit."""
    matrix = form.matrix
    if matrix.nnz > form.width or not matrix.data.all() or np.bincount(matrix.indices).max(initial=0) != 1:
        return None
    if (form.row_lower != form.row_upper).any() or (form.lower > form.upper).any() or not np.diff(matrix.indptr).all():
        return None
    x, duals = _balanced_by_free_columns(form) or _at_least_activity(form) or (None, None)
    if x is None or not np.isfinite(x).all():
        return None
    return Answer("optimal", x, form.value(x), form.value(x), duals)


def _cheapest(form: Form, cost: Floats) -> Floats:
    return np.where(cost > 0, form.lower, np.where(cost < 0, form.upper, np.clip(0, form.lower, form.upper)))


def _balanced_by_free_columns(form: Form) -> tuple[Floats, Floats] | None:
    """The free column's cost is its row's price, and each other column goes to the limit that pays at that price."""
    matrix = form.matrix
    is_free = np.isinf(form.lower) & np.isinf(form.upper)
    entries = np.flatnonzero(is_free[matrix.indices])
    if not np.array_equal(np.searchsorted(entries, matrix.indptr), np.arange(form.height + 1)):
        return None
    free = matrix.indices[entries]
    duals = form.cost[free] / matrix.data[entries]
    x = _cheapest(form, form.cost - matrix.T @ duals)
    x[free] = 0
    x[free] = (form.row_lower - matrix @ x) / matrix.data[entries]
    return x, duals


def _at_least_activity(form: Form) -> tuple[Floats, Floats] | None:
    """No column of a row has a choice. The row's price is that of the cheapest one that could raise it."""
    matrix = form.matrix
    columns = matrix.indices
    x = _cheapest(form, form.cost)
    x[columns] = np.where(matrix.data > 0, form.lower[columns], form.upper[columns])
    if not np.array_equal(matrix @ x, form.row_lower):
        return None
    can_move = form.lower[columns] < form.upper[columns]
    duals = np.minimum.reduceat(np.where(can_move, form.cost[columns] / matrix.data, np.inf), matrix.indptr[:-1])
    return x, np.where(np.isfinite(duals), duals, 0)
