"""A start for a long linear program in which a few sizes, such as capacities, limit every period.

Such columns make each step of the simplex method dear. An interior-point method estimates them quickly. With them held
there, the simplex method soon has a basis, from which it needs few steps to the exact optimum of the whole program.
"""

import numpy as np
import piqp
from scipy import sparse

from walras.optimization.modelling.form import Form

#: With fewer columns in all, or fewer entries in a size's column, a cold start is as quick.
_SMALLEST = 20_000
_FEWEST_ENTRIES = 1000
#: Sizes are held this share above their estimates, so that rounding leaves no period short.
_MARGIN = 1e-5


def with_sizes_held(form: Form) -> Form | None:
    """Returns the program with its sizes held at estimates. It is None if it has none, or none can be estimated."""
    is_dated = form.periods is not None and len(form.periods) == form.width
    if not is_dated or form.width < _SMALLEST or form.is_discrete or form.is_quadratic:
        return None
    entries = np.bincount(form.matrix.indices, minlength=form.width)
    sizes = np.flatnonzero((np.asarray(form.periods) < 0) & (entries >= _FEWEST_ENTRIES) & (form.lower < form.upper))
    if not len(sizes):
        return None
    equal = form.row_lower == form.row_upper
    unequal = ~equal & (np.isfinite(form.row_lower) | np.isfinite(form.row_upper))
    solver = piqp.SparseSolver()
    solver.setup(
        P=sparse.csc_matrix((form.width, form.width)),
        c=form.cost,
        A=sparse.csc_matrix(form.matrix[equal]),
        b=form.row_lower[equal],
        G=sparse.csc_matrix(form.matrix[unequal]),
        h_l=form.row_lower[unequal],
        h_u=form.row_upper[unequal],
        x_l=form.lower,
        x_u=form.upper,
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    held = np.clip(solver.result.x[sizes] * (1 + _MARGIN), form.lower[sizes], form.upper[sizes])
    return form.within(sizes, held, held)
