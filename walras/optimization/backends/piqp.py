"""PIQP, an interior-point solver for convex quadratic programs."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from walras.arrays import Floats
from walras.optimization.backends.highs import Highs
from walras.optimization.form import Answer, Effort, Form


class Piqp:
    name = "piqp"

    def __init__(self) -> None:
        self._solver: Any = None
        self._loaded: Form | None = None

    def _load(self, form: Form, tolerance: float) -> None:
        """Fixed columns and free rows are left out: an interior-point method needs an interior."""
        old, free = self._loaded, form.lower < form.upper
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
        pattern = np.concatenate((free, equal, unequal))
        if old is not None and np.array_equal(pattern, self._pattern) and np.array_equal(old.curvature, form.curvature):
            self._solver.update(**vectors)
        else:
            matrix = form.matrix[:, np.flatnonzero(free)]
            self._solver = piqp.SparseSolver()
            self._solver.setup(
                P=sparse.csc_matrix(sparse.diags_array(form.curvature[free])),
                A=sparse.csc_matrix(matrix[np.flatnonzero(equal)]),
                G=sparse.csc_matrix(matrix[np.flatnonzero(unequal)]),
                **vectors,
            )
        settings = self._solver.settings
        settings.max_iter, settings.iterative_refinement_always_enabled = 100, tolerance > 1e-9
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 10
        self._loaded, self._free, self._equal, self._unequal = form, free, equal, unequal
        self._pattern: np.ndarray = pattern

    def solve(self, form: Form, effort: Effort, start: Floats | None) -> Answer:
        for tolerance in (1e-9, 1e-8, 1e-6):
            self._load(form, tolerance)
            if self._solver.solve() == piqp.PIQP_SOLVED:
                result = self._solver.result
                x, duals = form.lower.copy(), np.zeros(form.height)
                x[self._free] = result.x
                x = np.clip(x, form.lower, form.upper)
                duals[self._equal], duals[self._unequal] = -result.y, result.z_l - result.z_u
                return Answer("optimal", x, form.value(x), form.value(x), duals)
            self._loaded = None
        # An interior-point method only guesses why it failed. HiGHS is slower on these, but it knows.
        if Highs().solve(form.aiming([], []), effort, None).x is None:
            return Answer("infeasible")
        return Highs().solve(form, effort, None)
