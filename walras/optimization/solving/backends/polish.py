"""The last digits of an interior-point solution (Stellato et al. 2020, section 4).

Where a limit is reached but has no price, as at a tie, such a method gets only half its digits right. With the binding
limits known, the optimum solves one linear system.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from walras.arrays import Floats
from walras.optimization.modelling.form import Form

_CLEAR = 1e-7
_REGULARISATION = 1e-8
_ROUNDING = 1e-9


def polished(form: Form, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """The exact optimum near this one, or else this one."""
    lower = np.concatenate((form.row_lower, form.lower))
    upper = np.concatenate((form.row_upper, form.upper))
    levels, prices = _levels_and_prices(form, x, duals)
    slacks = np.where(prices > 0, levels - lower, upper - levels)
    if np.minimum(slacks, np.abs(prices)).max() <= _CLEAR:
        return x, duals
    binding = (slacks < np.abs(prices)) | (lower == upper)
    limits = np.where(prices > 0, lower, upper)
    rows = np.flatnonzero(binding[: form.height])
    free = np.flatnonzero(~binding[form.height :])
    point = np.where(binding[form.height :], limits[form.height :], x)
    multipliers = np.where(binding[: form.height], duals, 0)
    matrix = form.matrix[rows][:, free]
    squares = sparse.diags_array(form.curvature[free] + _REGULARISATION)
    system = splu(
        sparse.block_array([[squares, matrix.T], [matrix, -_REGULARISATION * sparse.eye_array(len(rows))]]).tocsc()
    )
    for _ in range(5):
        reached, found = _levels_and_prices(form, point, multipliers)
        step = system.solve(np.concatenate((-found[form.height + free], (limits - reached)[rows])))
        point[free] += step[: len(free)]
        multipliers[rows] -= step[len(free) :]
    reached, found = _levels_and_prices(form, point, multipliers)
    beyond = np.maximum(lower - reached, reached - upper).max()
    apart = np.abs(reached - limits)[binding].max(initial=0)
    wrong_prices = np.where(binding, -found * np.sign(prices) * (lower < upper), np.abs(found)).max()
    if max(beyond, apart) > _ROUNDING * (1 + np.abs(x).max()) or wrong_prices > _ROUNDING * (1 + np.abs(prices).max()):
        return x, duals
    return np.clip(point, form.lower, form.upper), multipliers


def _levels_and_prices(form: Form, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """Of the rows, and then of the columns."""
    reduced_costs = form.cost + form.curvature * x - form.matrix.T @ duals
    return np.concatenate((form.matrix @ x, x)), np.concatenate((duals, reduced_costs))
