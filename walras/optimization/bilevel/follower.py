"""A linear or convex quadratic program whose constraints and costs depend on somebody else's variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.errors import InputError
from walras.optimization.modelling.expression import Expression, concatenate
from walras.optimization.modelling.form import Form, reach
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.program import Program, Variable
from walras.optimization.modelling.squares import as_squares, terms
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.scaling import Scaling
from walras.optimization.solving.solver import Solver


@dataclass(frozen=True, eq=False)
class Timing:
    """What is known of a follower that is a market over several periods."""

    #: By column: its period, or -1 if it has none.
    periods: Indices
    #: By row: whether it balances the trades at a node. Any other belongs to one agent, or to the network.
    is_balance: Mask

    def part(self, rows: Indices, columns: Indices) -> Timing:
        return Timing(self.periods[columns], self.is_balance[rows])


@dataclass(frozen=True, eq=False)
class Follower:
    """`form`, with `on_rows @ given` added to its rows and `on_costs @ given` to its costs."""

    form: Form
    given: Expression
    on_rows: Matrix
    on_costs: Matrix
    timing: Timing | None = None

    @staticmethod
    def split(form: Form, given: Expression) -> Follower:
        """From a form whose last columns stand for `given`."""
        own = form.width - given.size
        inner = form.part(np.arange(form.height), np.arange(own))
        return Follower(inner, given, form.matrix[:, own:], sparse.csr_array((own, given.size)))

    def at(self, given: Floats) -> Form:
        """Its problem at these values of `given`."""
        form = self.form
        shift = self.on_rows @ given
        cost = form.cost + self.on_costs @ given
        return form.but(row_lower=form.row_lower - shift, row_upper=form.row_upper - shift, cost=cost)

    def per_unit(self, unit: float) -> Follower:
        """In the solvers' units, with `given` counted in this one."""
        scaling = Scaling()
        if self.form.scale is None:
            return self
        form = scaling.apply(self.form)
        on_rows = sparse.diags_array(unit / scaling.rows) @ self.on_rows
        on_costs = sparse.diags_array(unit * self.form.column_units / self.form.objective_unit) @ self.on_costs
        return Follower(form, self.given / unit, sparse.csr_array(on_rows), sparse.csr_array(on_costs), self.timing)

    def reduced(self) -> Follower:
        """Without fixed columns, and the rows that only bound one column or force all of theirs, so that it splits."""
        form = self.form
        rows = np.arange(form.height)
        columns = np.arange(form.width)
        while True:
            inner = np.diff(self.on_rows[rows].indptr) == 0
            count = np.diff(form.matrix.indptr)
            least, most = reach(form.matrix, form.lower, form.upper)
            row = np.repeat(np.arange(form.height), count)
            column = form.matrix.indices
            entry = form.matrix.data
            lower = form.lower.copy()
            upper = form.upper.copy()
            single = (inner & (count == 1))[row]
            ends = np.sort([form.row_lower[row] / entry, form.row_upper[row] / entry], axis=0)
            np.maximum.at(lower, column[single], ends[0, single])
            np.minimum.at(upper, column[single], ends[1, single])
            for forcing, rising in ((least == form.row_upper, entry > 0), (most == form.row_lower, entry < 0)):
                forced = (inner & forcing)[row]
                upper[column[forced & rising]] = form.lower[column[forced & rising]]
                lower[column[forced & ~rising]] = form.upper[column[forced & ~rising]]
            idle = inner & ((count == 1) | ((least >= form.row_lower - 1e-9) & (most <= form.row_upper + 1e-9)))
            fixed = np.abs(upper - lower) <= 1e-9
            if not (idle.any() or fixed.any()) or (lower > upper + 1e-9).any():
                on_costs = sparse.csr_array((form.width, self.given.size))
                return Follower(
                    form, self.given, self.on_rows[rows], on_costs, self.timing and self.timing.part(rows, columns)
                )
            shift = form.matrix @ np.where(fixed, lower, 0)
            form = form.but(
                lower=lower, upper=upper, row_lower=form.row_lower - shift, row_upper=form.row_upper - shift
            )
            form = form.part(np.flatnonzero(~idle), np.flatnonzero(~fixed))
            rows = rows[~idle]
            columns = columns[~fixed]

    def part(self, rows: Indices, columns: Indices, given: Indices) -> Follower:
        on_rows = self.on_rows[rows][:, given]
        on_costs = (
            self.on_costs[columns][:, given] if self.on_costs.nnz else sparse.csr_array((len(columns), len(given)))
        )
        return Follower(
            self.form.part(rows, columns),
            self.given[given],
            on_rows,
            on_costs,
            self.timing and self.timing.part(rows, columns),
        )


def as_follower(program: Program, outside: Sequence[Variable], engine: Engine) -> tuple[Follower, Solver]:
    """Reads a program that may use the `outside` variables. The solver that comes back knows its rows by name."""
    name = f"the follower '{program.name}'" if program.name else "a follower"
    if program.is_discrete:
        raise InputError(
            f"{name} has integer variables. Optimality conditions describe the answers of a convex program only, "
            "so a follower must be continuous"
        )
    cost = program.total_cost()
    theirs = Layout(outside)
    own_left = theirs.find(cost.left) < 0
    own_right = theirs.find(cost.right) < 0
    axes = Program()
    own_cost = as_squares(terms(cost, own_left & own_right), axes)
    if own_cost is None:
        raise InputError(f"{name} has an objective that is not convex in its own variables")
    frame = Program()
    frame.variables = {str(i): variable for i, variable in enumerate(outside)}
    solver = Solver(Program().include(program, axes, frame), engine, cost=own_cost)
    given = concatenate([Expression.of([]), *(variable.reshape(-1) for variable in outside)])
    follower = Follower.split(solver.form, given)
    own = follower.form.width
    mixed = terms(cost, own_left != own_right)
    left, right = np.sort([solver.layout.columns(mixed.left), solver.layout.columns(mixed.right)], axis=0)
    on_costs = sparse.csr_array((mixed.weights, (left, right - own)), shape=(own, given.size))
    return Follower(follower.form, given, follower.on_rows, on_costs), solver
