"""Keeps rows that seldom bind away from the solver until an answer breaks them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from walras.arrays import Indices, Mask, Matrix
from walras.optimization.form import Answer, Form


class WorkingRows:
    """The rows that the solver has been given. They only grow, in order, so that it stays warm."""

    def __init__(self) -> None:
        self.rows: Indices = np.empty(0, np.int64)
        self._height = 0
        self._cache: tuple[Matrix, Matrix] | None = None

    def solve(self, form: Form, solve: Callable[[Form], Answer]) -> Answer:
        self._add(self._height + np.flatnonzero(~form.lazy[self._height :] & ~self._dropped(form)))
        self._height = form.height
        if len(self.rows) == form.height and (np.diff(self.rows) > 0).all():
            return solve(form)
        while True:
            answer, missing = solve(self._part(form)), np.ones(form.height, bool)
            missing[self.rows] = False
            if answer.x is not None:
                activity = form.matrix @ answer.x
                missing &= (activity < form.row_lower - 1e-7) | (activity > form.row_upper + 1e-7)
            if answer.status == "infeasible" or not missing.any():
                break
            self._add(np.flatnonzero(missing))
        if answer.duals is None:
            return answer
        duals = np.zeros(form.height)
        duals[self.rows] = answer.duals
        return replace(answer, duals=duals)

    def _dropped(self, form: Form) -> Mask:
        return np.asarray(np.isinf(form.row_lower) & np.isinf(form.row_upper))[self._height :]

    def is_cluttered(self, form: Form) -> bool:
        """Whether so many of the solver's rows have lost their limits that it had better start afresh."""
        free = (np.isinf(form.row_lower) & np.isinf(form.row_upper))[self.rows].sum()
        return bool(free > max(1000, len(self.rows) / 4))

    def _add(self, rows: Indices) -> None:
        if len(rows):
            self.rows, self._cache = np.append(self.rows, rows), None

    def _part(self, form: Form) -> Form:
        if self._cache is None or self._cache[0] is not form.matrix:
            self._cache = form.matrix, form.matrix[self.rows]
        return form.on_rows(self.rows, self._cache[1])
