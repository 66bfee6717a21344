"""A program laid out as matrices, solved, and read back by name."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.errors import InputError, NoSolutionError
from walras.optimization.modelling.bounds import implied_bounds
from walras.optimization.modelling.expression import Expression, Quadratic, concatenate
from walras.optimization.modelling.form import Answer, Form, SearchLimits, Status, reach
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.program import Constraint, Program, Variable
from walras.optimization.modelling.units import Scale, Units
from walras.optimization.solving.engine import Engine


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution is the outcome of a solve. Index it with a variable or any expression to get that one's values."""

    answer: Answer
    layout: Layout
    row_starts: dict[Constraint, int]
    form: Form
    sign: float = 1.0

    @staticmethod
    def blank(program: Program) -> Solution:
        """NaN for every variable."""
        layout = Layout(program.all_variables())
        form = Form.linear(sparse.csr_array((0, layout.width)), 0, 0, -np.inf, np.inf)
        return Solution(Answer("limit", np.full(layout.width, np.nan)), layout, {}, form)

    @property
    def status(self) -> Status:
        """Returns `optimal`, `infeasible`, `unbounded`, or `limit` where the time has run out."""
        return self.answer.status

    @property
    def objective(self) -> float:
        """Returns the best value found, which is infinite if the problem is infeasible or unbounded."""
        return self.sign * (-np.inf if self.status == "unbounded" else self.answer.objective)

    @property
    def bound(self) -> float:
        """No point has a better objective than this."""
        return self.sign * self.answer.bound

    @property
    def gap(self) -> float:
        """Returns the proven distance from the optimum, relative to the objective or to its unit if larger."""
        if self.answer.x is None:
            return np.inf
        return abs(self.objective - self.bound) / max(abs(self.objective), self.form.objective_unit)

    @property
    def x(self) -> Floats:
        if self.answer.x is None:
            raise NoSolutionError(f"there are no values to read: the problem is {self.status}")
        return self.answer.x

    def __getitem__(self, expression: Expression | Quadratic) -> Floats:
        if not isinstance(expression, Quadratic):
            return expression.value(self.x[self.layout.columns(expression.keys)])
        if not len(expression.weights):
            return self[expression.linear]
        left, right = (self.x[self.layout.columns(keys)] for keys in (expression.left, expression.right))
        terms = expression.weights * left * right
        rest = self[expression.linear]
        return rest + np.bincount(expression.rows, terms, minlength=rest.size).reshape(rest.shape)

    def magnitude(self, expression: Expression) -> Floats:
        """Returns, for each element, the sum of its terms' absolute values, by which its rounding is measured."""
        terms = np.abs(expression.weights * self.x[self.layout.columns(expression.keys)])
        total = np.bincount(expression.rows, terms, expression.size).reshape(expression.shape)
        return np.asarray(total + np.abs(expression.constant))

    def price(self, constraint: Constraint) -> Floats:
        """Returns the rise of the objective per unit of right-hand side, with the discrete choices held.

        Args:
            constraint: What `Program.require` has returned.
        """
        if self.answer.duals is None or constraint not in self.row_starts:
            raise NoSolutionError(f"this solution has no prices for '{constraint.name}'")
        start = self.row_starts[constraint]
        return self.sign * self.answer.duals[start : start + constraint.difference.size].reshape(constraint.shape)

    def reduced_cost(self, variable: Variable) -> Floats:
        """Returns the rise of the objective per unit of the bound that each element is at.

        Args:
            variable: What `Program.variable` has returned.
        """
        if self.answer.duals is None:
            raise NoSolutionError("this solution has no prices")
        reduced = self.form.cost + self.form.curvature * self.x - self.form.matrix.T @ self.answer.duals
        return np.asarray(self.sign * reduced[self.layout.columns(variable.keys)].reshape(variable.shape))

    def proven(self, search: Solution) -> Solution:
        """This point, with the status and bound of a search that covered it."""
        answer = replace(self.answer, status=search.status, bound=min(search.answer.bound, self.answer.objective))
        return replace(self, answer=answer)

    def at(self, x: Floats) -> Solution:
        """Another point on the same variables."""
        return Solution(Answer("optimal", x), self.layout, {}, self.form)


class Solver:
    """Keeps one program's matrices and a live engine. Callers solve variations of `form`."""

    def __init__(self, program: Program, engine: Engine, cost: Quadratic | None = None, scaled: bool = True) -> None:
        """`scaled` is false for a program that is in the solvers' units already."""
        self.program = program
        self.engine = engine
        parts = [part for _, part in program.walk()]
        variables = program.all_variables()
        self.layout = layout = Layout(variables)
        self.row_starts: dict[Constraint, int] = {}
        cost = cost or program.total_cost()
        if (cost.left != cost.right).any():
            raise InputError("an objective may hold squares of single variables, but no product of different ones")
        curvature = np.bincount(layout.columns(cost.left), 2 * cost.weights, minlength=layout.width).astype(float)
        if (curvature < 0).any():
            raise InputError("the objective is not convex: a square is maximised")
        pairs = [pair for part in parts for pair in part.pairs]
        self.form = Form(
            matrix=sparse.csr_array((0, layout.width)),
            row_lower=np.empty(0),
            row_upper=np.empty(0),
            lower=np.concatenate([[], *(variable.lower for variable in variables)]),
            upper=np.concatenate([[], *(variable.upper for variable in variables)]),
            cost=np.bincount(layout.columns(cost.linear.keys), cost.linear.weights, layout.width).astype(float),
            curvature=curvature,
            integer=np.concatenate([np.empty(0, bool), *(variable.integer for variable in variables)]),
            lazy=np.empty(0, bool),
            bulk=np.repeat(
                np.array([part.bulk for part in parts for _ in part.variables], bool), np.diff(layout.starts)
            ),
            offset=float(cost.linear.constant),
        )
        if pairs:
            keys = np.vstack([np.column_stack((pair.first.keys, pair.second.keys)) for pair in pairs])
            drivers = np.concatenate([pair.drivers.keys for pair in pairs])
            self.form = self.form.but(pairs=layout.columns(keys), drivers=np.unique(layout.columns(drivers)))
            shortcuts = [(each, layout.columns(used.keys)) for part in parts for each, used in part.shortcuts]
            self.form = self.form.but(shortcuts=tuple(shortcuts))
        if scaled and (units := engine.units) != Units():
            sizes = np.diff(layout.starts)
            own = np.repeat([part.quantity_unit or units.quantity for part in parts for _ in part.variables], sizes)
            given = np.repeat([variable.unit or 0.0 for variable in variables], sizes)
            columns = np.where(given > 0, given, units.of_columns(self.form.lower, self.form.upper, own))
            columns[self.form.integer] = 1
            self.form = self.form.but(scale=Scale(columns, units.quantity, units.money), finest=units.finest)
        self.refresh()

    def refresh(self) -> None:
        """Catch up with constraints that the program has gained or lost."""
        current = [constraint for _, part in self.program.walk() for constraint in part.constraints.values()]
        if gone := self.row_starts.keys() - set(current):
            rows = np.concatenate([self.rows(constraint) for constraint in gone])
            lower = self.form.row_lower.copy()
            upper = self.form.row_upper.copy()
            lower[rows] = -np.inf
            upper[rows] = np.inf
            self.form = self.form.but(row_lower=lower, row_upper=upper)
            self.row_starts = {c: start for c, start in self.row_starts.items() if c not in gone}
        if new := [constraint for constraint in current if constraint not in self.row_starts]:
            sizes = [constraint.difference.size for constraint in new]
            starts = self.form.height + np.cumsum([0, *sizes[:-1]])
            self.row_starts = self.row_starts | dict(zip(new, starts.tolist(), strict=True))
            difference = concatenate([constraint.difference.reshape(-1) for constraint in new])
            senses = np.repeat([constraint.sense for constraint in new], sizes)
            lower = np.where(senses == "<=", -np.inf, -difference.constant)
            upper = np.where(senses == ">=", np.inf, -difference.constant)
            matrix = self.layout.matrix(difference)
            matrix.resize((difference.size, self.form.width))  # A caller may have added columns of its own.
            self.form = self.form.with_rows(matrix, lower, upper, np.repeat([each.lazy for each in new], sizes))

    def columns(self, variable: Expression) -> Indices:
        """The columns of a variable, or of a slice of one."""
        return self.layout.columns(variable.keys)

    def rows(self, constraint: Constraint) -> Indices:
        return self.row_starts[constraint] + np.arange(constraint.difference.size)

    def reach(self, expression: Expression) -> tuple[Floats, Floats]:
        """Bounds on each element that need no solve. Where a variable has none, its constraints may imply some."""
        least, most = self.layout.reach(expression)
        if np.isfinite(most - least).all() or self.form.bulk.any():
            return least, most
        width = self.layout.width
        lower, upper = implied_bounds(self.form)
        least, most = reach(self.layout.matrix(expression), lower[:width], upper[:width])
        shape = expression.shape
        return least.reshape(shape) + expression.constant, most.reshape(shape) + expression.constant

    def at(self, x: Floats) -> Solution:
        """A point that was found elsewhere."""
        return Solution(Answer("optimal", x), self.layout, {}, self.form)

    def point(self, solution: Solution) -> Floats | None:
        """Another solution's values for these variables: NaN where it has none, None if a choice is missing."""
        found = solution.layout.find(self.layout.keys())
        x = np.full(self.form.width, np.nan)
        x[: len(found)] = np.append(solution.x, np.nan)[found]
        return None if np.isnan(x[self.form.integer]).any() or np.isnan(x[self.form.pairs]).any() else x

    def solve(
        self,
        form: Form | None = None,
        limits: SearchLimits | None = None,
        start: Floats | None = None,
        engine: Engine | None = None,
    ) -> Solution:
        form = form or self.form
        answer = (engine or self.engine).solve_cleanly(form, limits, start)
        return Solution(answer, self.layout, self.row_starts, form, self.program.sign)
