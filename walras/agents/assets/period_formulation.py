"""A formulation that can be cut into the windows of a rolling horizon."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import NonNegativeInt, model_validator

from walras.agents.assets.base import Injections
from walras.agents.assets.formulation import Formulation
from walras.arrays import Floats, Indices, Matrix
from walras.fields import Horizon, about
from walras.optimization import Program, Solution
from walras.optimization.modelling.form import label_range
from walras.optimization.modelling.imported import ImportedModel, Rows


class _Part(NamedTuple):
    """The part of a model that lies in some periods, and the positions of its variables in the whole."""

    model: ImportedModel
    columns: Indices


class PeriodFormulation(Formulation):
    """A `formulation` whose variables each belong to a period, so that it can roll. PyPSA's import makes these.

    A window holds the constraints whose latest variable is its own, with the earlier ones at the values that they took.
    """

    type: Literal["period_formulation"] = "period_formulation"  # type: ignore[assignment]
    periods: tuple[NonNegativeInt, ...] = about("Each variable's period, counted from 0")
    closing: tuple[NonNegativeInt, ...] = about(
        "Positions of the constraints that hold only if their latest variable is in the last period of the horizon or "
        "window",
        default=(),
    )
    first_period: NonNegativeInt = about("The one of those that is the horizon's first", default=0)
    earlier: dict[NonNegativeInt, float] = about("Values of the variables before that, by position", default={})

    @model_validator(mode="after")
    def _is_by_period(self) -> Self:
        if len(self.periods) != len(self.variables):
            raise ValueError("periods and variables must be equally long")
        if any(self.cost.constants) or self.products.rows != self.products.columns:
            raise ValueError("its cost must have no constant, and no product of two different variables")
        if max(self.earlier, default=-1) >= len(self.variables):
            raise ValueError("earlier has a position beyond its variables")
        if max(self.closing, default=-1) >= len(self.constraints):
            raise ValueError("closing has a position beyond its constraints")
        for place, rows in self._model().outputs.items():
            if (self._latest(rows.matrix) > np.arange(len(rows.constant))).any():
                raise ValueError(f"what it puts in at '{place}' depends on a later period")
        return self

    def _latest(self, matrix: Matrix) -> Indices:
        """Returns the period of each row's latest variable. A row with none belongs to the first period."""
        _, last = label_range(matrix, np.array(self.periods, np.int64))
        return np.maximum(last, 0)

    def _earlier_values(self) -> Floats:
        values = np.zeros(len(self.variables))
        values[list(self.earlier)] = list(self.earlier.values())
        return np.where(np.array(self.periods) < self.first_period, values, 0)

    def _part(self, whole: ImportedModel, horizon: Horizon) -> _Part:
        within = np.arange(self.first_period, self.first_period + horizon.periods)
        columns = np.flatnonzero(np.isin(self.periods, within))
        latest = self._latest(whole.matrix)
        is_closing = np.isin(np.arange(len(latest)), self.closing)
        rows = np.flatnonzero(np.where(is_closing, latest == within[-1], np.isin(latest, within)))
        earlier = self._earlier_values()
        known = whole.matrix[rows] @ earlier
        kept = slice(within[0], within[-1] + 1)
        part = replace(
            whole,
            variables=[whole.variables[column] for column in columns.tolist()],
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            integer=whole.integer[columns],
            constraints=[whole.constraints[row] for row in rows.tolist()],
            matrix=whole.matrix[rows][:, columns],
            row_lower=whole.row_lower[rows] - known,
            row_upper=whole.row_upper[rows] - known,
            cost=Rows(whole.cost.matrix[:, columns], whole.cost.constant),
            products=whole.products[columns][:, columns],
            outputs={
                place: Rows(each.matrix[kept][:, columns], each.constant[kept] + each.matrix[kept] @ earlier)
                for place, each in whole.outputs.items()
            },
        )
        return _Part(part, columns)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        return self._part(self._model(), horizon).model.state_in(program, horizon.periods)

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        return self.model_copy(update={"first_period": self.first_period + periods.start})

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        """Only the values that a later constraint or trade depends on are carried."""
        whole = self._model()
        part, columns = self._part(whole, horizon)
        values = self._earlier_values()
        found = solution[part.variables_in(program, horizon.periods)].clip(part.lower, part.upper)
        values[columns] = np.where(part.integer, found.round(), found)
        end = self.first_period + periods
        later = [
            whole.matrix[self._latest(whole.matrix) >= end],
            *(each.matrix[end:] for each in whole.outputs.values()),
        ]
        used = np.unique(np.concatenate([matrix.indices for matrix in later]))
        return {"earlier": {column: float(values[column]) for column in used.tolist() if self.periods[column] < end}}
