"""PIQP, an interior-point solver for convex quadratic programs."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from walras.arrays import Floats, Mask, Matrix
from walras.optimization.modelling.form import Answer, Form, SearchLimits
from walras.optimization.solving.backends.highs import Highs
from walras.optimization.solving.backends.polish import polished
from walras.optimization.solving.high_prices import ORDINARY

#: How far a step goes towards the nearest limit. With long steps, PIQP can call a narrow problem infeasible.
_USUAL_STEP = 0.99
_SHORTER_STEPS = (0.9, 0.7)


def _block(matrix: Matrix, rows: Mask, columns: Mask) -> sparse.csc_matrix | None:
    """These rows and columns, without SciPy's indexing, which takes longer than a small problem's solve."""
    if not rows.any():
        return None
    row = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
    kept = np.flatnonzero(rows[row] & columns[matrix.indices])
    kept = kept[np.argsort(matrix.indices[kept], kind="stable")]
    counts = np.bincount(matrix.indices[kept], minlength=len(columns))[columns]
    indices = (np.cumsum(rows) - 1)[row[kept]]
    starts = np.append(0, np.cumsum(counts))
    entries = matrix.data[kept], indices.astype(np.int32), starts.astype(np.int32)
    return sparse.csc_matrix(entries, shape=(np.count_nonzero(rows), len(counts)))


class Piqp:
    name = "piqp"

    def __init__(self) -> None:
        self._solver: Any = None
        self._loaded: Form | None = None
        self._tolerance = 0.0

    def _squares(self, form: Form) -> sparse.csc_matrix:
        curvature = form.curvature[self._free]
        curved = np.flatnonzero(curvature).astype(np.int32)
        starts = np.searchsorted(curved, np.arange(len(curvature) + 1)).astype(np.int32)
        return sparse.csc_matrix((curvature[curved], curved, starts), shape=(len(curvature),) * 2)

    def _load(self, form: Form, tolerance: float) -> None:
        old = self._loaded
        self._loaded = form
        bent = old is None or old.width != form.width or np.count_nonzero(old.curvature != form.curvature)
        if old is not None and form.has_limits_of(old) and not bent:
            self._solver.update(c=form.cost[self._free])
        else:
            self._reload(old, form, bool(bent))
        if tolerance != self._tolerance:
            settings = self._solver.settings
            self._tolerance = tolerance
            settings.max_iter = 100
            settings.iterative_refinement_always_enabled = tolerance > 1e-9
            settings.eps_abs = settings.eps_duality_gap_abs = tolerance
            settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 10

    def _reload(self, old: Form | None, form: Form, bent: bool) -> None:
        """Fixed columns and free rows are left out: an interior-point method needs an interior."""
        free = form.lower < form.upper
        equal = form.row_lower == form.row_upper
        unequal = ~equal & (np.isfinite(form.row_lower) | np.isfinite(form.row_upper))
        fixed_part = form.matrix @ np.where(free, 0, form.lower)
        vectors = {
            "c": form.cost[free],
            "b": (form.row_lower - fixed_part)[equal],
            "h_l": (form.row_lower - fixed_part)[unequal],
            "h_u": (form.row_upper - fixed_part)[unequal],
            "x_l": form.lower[free],
            "x_u": form.upper[free],
        }
        pattern = np.concatenate((free, form.curvature > 0, equal, unequal))
        if old is not None and np.array_equal(pattern, self._pattern):
            self._solver.update(P=self._squares(form) if bent else None, **vectors)
            return
        self._free, self._equal, self._unequal = map(np.flatnonzero, (free, equal, unequal))
        self._pattern: Mask = pattern
        self._solver = piqp.SparseSolver()
        self._tolerance = 0.0
        equalities = _block(form.matrix, equal, free)
        inequalities = _block(form.matrix, unequal, free)
        self._solver.setup(P=self._squares(form), A=equalities, G=inequalities, **vectors)

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        if (form.lower > form.upper).any() or (form.row_lower > form.row_upper).any():
            return Answer("infeasible")
        if answer := self._without_dear_columns(form) or self._attempt(form, _USUAL_STEP):
            return answer
        # An interior-point method only guesses why it failed. HiGHS is slower on these, but it knows.
        if Highs().solve(form.aiming([], []), limits, None).x is None:
            return Answer("infeasible")
        if Highs().solve(form.rays(), limits, None).objective < -1e-7:
            return Answer("unbounded")
        for step in _SHORTER_STEPS:
            if answer := self._attempt(form, step):
                return answer
        return Highs().solve(form, limits, None)

    def _without_dear_columns(self, form: Form) -> Answer | None:
        """Solves with such columns at their lower limits, and returns the answer if that is where they belong.

        PIQP's tolerance on prices grows with the largest cost, so a price cap that is never reached would blur them.
        """
        if form.cost.max(initial=0) <= ORDINARY:
            return None
        dear = np.flatnonzero((form.cost > ORDINARY) & (form.curvature == 0) & np.isfinite(form.lower))
        while len(dear) and (answer := self._attempt(form.within(dear, *[form.lower[dear]] * 2), _USUAL_STEP)):
            is_unwanted = (form.cost - form.matrix.T @ answer.duals)[dear] >= 0
            if is_unwanted.all():
                return answer
            dear = dear[is_unwanted]
        return None

    def _attempt(self, form: Form, step: float) -> Answer | None:
        for tolerance in (1e-9, 1e-8, 1e-6) if (form.lower < form.upper).any() else ():
            self._load(form, tolerance)
            self._solver.settings.tau = step
            if self._solver.solve() == piqp.PIQP_SOLVED:
                return self._read(form)
            self._loaded = None
        return None

    def _read(self, form: Form) -> Answer:
        result = self._solver.result
        x = form.lower.copy()
        duals = np.zeros(form.height)
        x[self._free] = result.x
        x = np.minimum(np.maximum(x, form.lower), form.upper)
        duals[self._equal] = -result.y
        duals[self._unequal] = result.z_l - result.z_u
        if not form.is_step:
            x, duals = polished(form, x, duals)
        objective = form.value(x)
        return Answer("optimal", x, objective, objective, duals)
