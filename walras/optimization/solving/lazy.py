"""Keeps rows that seldom bind away from the solver until an answer breaks them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from walras.arrays import Indices, Mask
from walras.optimization.modelling.form import Answer, Form

_CLUTTER = 1000


class WorkingRows:
    """The rows that the solver has been given. They only grow, in order, so that it stays warm."""

    def __init__(self) -> None:
        self.rows: Indices = np.empty(0, np.int64)
        self._height = 0
        self._in_order = True
        #: The last form, and its working rows.
        self._cache: tuple[Form, Form] | None = None

    def solve(
        self,
        form: Form,
        solve: Callable[[Form], Answer],
        mend: Callable[[Answer], Answer | None] | None = None,
    ) -> Answer:
        """`mend` may turn an answer that breaks some rows into a final one, which spares solving again."""
        if form.height > self._height:
            self._add(self._height + np.flatnonzero(~form.lazy[self._height :] & ~self._dropped(form)))
            self._height = form.height
        if len(self.rows) == form.height and self._in_order:
            return solve(form)
        while True:
            answer = solve(self._part(form))
            if answer.x is None:
                missing = np.ones(form.height, bool)
            else:
                activity = form.matrix @ answer.x
                missing = np.maximum(form.row_lower - activity, activity - form.row_upper) > 1e-7
            missing[self.rows] = False
            if answer.status == "infeasible" or not missing.any():
                break
            self._add(np.flatnonzero(missing))
            if mend and answer.x is not None and (mended := mend(answer)):
                return mended
        if answer.duals is None:
            return answer
        duals = np.zeros(form.height)
        duals[self.rows] = answer.duals
        return replace(answer, duals=duals)

    def _dropped(self, form: Form) -> Mask:
        return np.asarray(np.isinf(form.row_lower) & np.isinf(form.row_upper))[self._height :]

    def is_cluttered(self, form: Form) -> bool:
        """Whether so many of the solver's rows have lost their limits that it had better start afresh."""
        if len(self.rows) <= _CLUTTER:
            return False
        free = (np.isinf(form.row_lower) & np.isinf(form.row_upper))[self.rows].sum()
        return bool(free > max(_CLUTTER, len(self.rows) / 4))

    def _add(self, rows: Indices) -> None:
        if len(rows):
            self.rows = np.append(self.rows, rows)
            self._cache = None
            self._in_order = bool((np.diff(self.rows) > 0).all())

    def _part(self, form: Form) -> Form:
        last, part = self._cache or (None, None)
        if last is None or part is None or last.matrix is not form.matrix:
            part = form.on_rows(self.rows, form.matrix[self.rows])
        elif last.row_lower is form.row_lower and last.row_upper is form.row_upper:
            part = form.but(matrix=part.matrix, row_lower=part.row_lower, row_upper=part.row_upper, lazy=part.lazy)
        else:
            part = form.on_rows(self.rows, part.matrix)
        self._cache = form, part
        return part
