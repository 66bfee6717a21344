"""A form in its solver's units, and the answer back in the user's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Matrix
from walras.optimization.modelling.form import Answer, Form, SearchLimits, Solve
from walras.optimization.modelling.units import Scale, power_of_two, row_units


class Scaling:
    """Follows one form as it changes. A row keeps its unit, and an unchanged array its copy, so solvers stay warm."""

    def __init__(self) -> None:
        self.rows: Floats = np.empty(0)
        self._copies: dict[str, tuple[object, Any]] = {}

    def _copy(self, form: Form, name: str, convert: Callable[[Any], Any]) -> Any:
        original = getattr(form, name)
        if name not in self._copies or self._copies[name][0] is not original:
            self._copies[name] = original, convert(original)
        return self._copies[name][1]

    def apply(self, form: Form) -> Form:
        columns = form.column_units
        if form.height > len(self.rows):
            self.rows = np.append(self.rows, row_units(form.matrix[len(self.rows) :], columns))
        rows = self.rows[: form.height]
        money = form.objective_unit

        def scaled(matrix: Matrix) -> Matrix:
            data = matrix.data * columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
            return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)

        return form.but(
            matrix=self._copy(form, "matrix", scaled),
            row_lower=self._copy(form, "row_lower", lambda limits: limits / rows),
            row_upper=self._copy(form, "row_upper", lambda limits: limits / rows),
            lower=self._copy(form, "lower", lambda bounds: bounds / columns),
            upper=self._copy(form, "upper", lambda bounds: bounds / columns),
            cost=form.cost * columns / money,
            curvature=form.curvature * columns**2 / money,
            offset=form.offset / money,
            scale=None,
        )

    def solve(self, form: Form, limits: SearchLimits | None, start: Floats | None, solve: Solve) -> Answer:
        if form.scale is None:
            return solve(form, limits, start)
        columns = form.column_units
        money = form.objective_unit
        if limits is not None:
            limits = replace(limits, absolute_gap=limits.absolute_gap / money, enough=limits.enough / money)
        answer = solve(self.apply(form), limits, None if start is None else start / columns)
        return Answer(
            answer.status,
            None if answer.x is None else answer.x * columns,
            answer.objective * money,
            answer.bound * money,
            None if answer.duals is None else answer.duals * money / self.rows[: form.height],
        )


def equilibrated(form: Form, negligible: float) -> Form:
    """With units that bring the entries of its matrix near 1, where nothing else is known about them."""
    entries = sparse.coo_array(form.matrix)
    kept = np.abs(entries.data) > negligible
    row = entries.row[kept]
    column = entries.col[kept]
    size = np.log2(np.abs(entries.data[kept]))
    row_counts = np.maximum(np.bincount(row, minlength=form.height), 1)
    column_counts = np.maximum(np.bincount(column, minlength=form.width), 1)
    columns = np.zeros(form.width)
    for _ in range(10):
        rows = np.bincount(row, size + columns[column], form.height) / row_counts
        columns = np.bincount(column, rows[row] - size, form.width) / column_counts * ~form.integer
    return form.but(scale=Scale(power_of_two(np.exp2(columns - columns.min(initial=0) * ~form.integer)), 1.0, 1.0))
