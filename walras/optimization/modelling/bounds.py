"""Bounds that a form's rows imply for columns that have none."""

import numpy as np

from walras.arrays import Floats
from walras.optimization.modelling.form import Form

_PASSES = 4


def implied_bounds(form: Form) -> tuple[Floats, Floats]:
    """Each pass bounds a term by its row's limit and the other terms' bounds. Finite bounds stay as they are."""
    row = np.repeat(np.arange(form.height), np.diff(form.matrix.indptr))
    column = form.matrix.indices
    entry = form.matrix.data
    lower = form.lower
    upper = form.upper

    def others(terms: Floats, unbounded: float) -> Floats:
        """For each term, the sum of the others in its row."""
        is_finite = np.isfinite(terms)
        finite = np.where(is_finite, terms, 0)
        infinite_others = np.bincount(row, ~is_finite, form.height)[row] - ~is_finite
        return np.where(infinite_others > 0, unbounded, np.bincount(row, finite, form.height)[row] - finite)

    for _ in range(_PASSES):
        least, most = np.sort([entry * lower[column], entry * upper[column]], axis=0)
        from_lower = (form.row_lower[row] - others(most, np.inf)) / entry
        from_upper = (form.row_upper[row] - others(least, -np.inf)) / entry
        floors = np.full(form.width, -np.inf)
        ceilings = np.full(form.width, np.inf)
        np.maximum.at(floors, column, np.minimum(from_lower, from_upper))
        np.minimum.at(ceilings, column, np.maximum(from_lower, from_upper))
        lower = np.where(np.isfinite(lower), lower, np.minimum(floors, upper))
        upper = np.where(np.isfinite(upper), upper, np.maximum(ceilings, lower))
    return lower, upper
