"""One or more agents' programs, facing a market. Every method is a way of setting terms on its `trade`."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from walras.arrays import Floats, Mask
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.engine import Engine
from walras.optimization.form import Effort, Form, selector
from walras.optimization.solver import Solver

#: Where the piecewise-linear stand-in for a penalty bends, as shares of the range of trade.
_BENDS = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])
_MAX_REFINEMENTS, _MAX_SEARCHES = 100, 10


class Problem:
    """`trade` is what the programs together put into the market, in MW by place and period."""

    def __init__(
        self,
        programs: Sequence[Program],
        supply: Expression,
        places: Sequence[str],
        networks: Sequence[Network],
        hours: float,
        engine: Engine,
    ) -> None:
        program = Program().include(*programs)
        self.supply, self.places, self.hours = supply, places, hours
        self.networks = [network for network in networks if network.approximate]
        self.trade = program.variable("trade", supply.shape, labels=places)
        self.balance = program.require("balance", supply == self.trade, labels=places)
        self.solver = Solver(program, engine)
        self.columns = self.solver.columns(self.trade).reshape(supply.shape)
        self.rows = self.solver.rows(self.balance).reshape(supply.shape)

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """Bounds on the trade that need no solve."""
        return self.solver.layout.reach(self.supply)

    @property
    def form(self) -> Form:
        if self.networks:
            self.solver.refresh()
        return self.solver.form

    def priced(self, price: Floats, target: Floats | None = None, penalty: Floats | None = None) -> Form:
        """Earning `price`, and paying `penalty / 2` per MW squared and hour for straying from `target`."""
        form = self.form
        cost = form.cost.copy()
        cost[self.columns] = -price * self.hours
        if target is None or penalty is None:
            return form.but(cost=cost)
        curvature = form.curvature.copy()
        curvature[self.columns] = penalty * self.hours
        cost[self.columns] -= penalty * target * self.hours
        return form.but(
            cost=cost, curvature=curvature, offset=form.offset + (penalty * target**2).sum() * self.hours / 2
        )

    def pinned(self, form: Form, mw: ArrayLike, where: Mask | None = None, slack: ArrayLike = 0.0) -> Form:
        """With the trade held at `mw`, give or take `slack`."""
        where = np.ones(self.columns.shape, bool) if where is None else where
        centre, slack = np.broadcast_to(mw, where.shape)[where], np.broadcast_to(slack, where.shape)[where]
        return form.within(self.columns[where], centre - slack, centre + slack)

    def stepped(self, form: Form, target: Floats, penalty: Floats, span: Floats) -> Form:
        """`form` with the penalty as chords, for problems with integers. Solve it with `solve_apart`."""
        where = penalty > 0
        count, width = int(where.sum()), form.width
        sizes = span[where][:, None] * np.diff(_BENDS)
        slopes = (penalty * span)[where][:, None] * (_BENDS[1:] + _BENDS[:-1]) / 2 * self.hours
        sizes[:, -1] = np.inf
        form = form.with_rows(selector(self.columns[where], width), target[where], target[where])
        rows = sparse.csr_array(
            selector(np.repeat(np.arange(form.height - count, form.height), sizes.shape[1]), form.height).T
        )
        return form.with_columns(rows, slopes.ravel(), 0, sizes.ravel()).with_columns(
            -rows, slopes.ravel(), 0, sizes.ravel()
        )

    def solve_apart(self, form: Form, effort: Effort, hint: Solution | None = None) -> Solution:
        """Solves a form with extra rows or columns, leaving the live solvers as they are."""
        engine, start = self.solver.engine.spawn(), None
        if hint is not None:
            start = engine.solve(self.held(form, hint)).x
        return self.solver.solve(form, effort, start, engine)

    def held(self, form: Form, choices: Solution) -> Form:
        """With the discrete choices of an earlier solution."""
        x = self.solver.point(choices)
        assert x is not None
        return form.held(x)

    def refine(self, solution: Solution) -> bool:
        return any([network.refine(solution) for network in self.networks])  # noqa: C419 - each must have its turn

    def clear(self, mw: ArrayLike, effort: Effort | None = None, choices: Solution | None = None) -> Solution:
        """The cheapest way to put in exactly `mw`, with the networks refined until they are accurate there."""

        def settled(held: Solution | None) -> tuple[Solution, bool]:
            for passes in range(_MAX_REFINEMENTS):  # noqa: B007 - read after the loop
                form = self.pinned(self.form, mw)
                solution = self.solver.solve(form.relaxed() if held is None else self.held(form, held))
                if solution.answer.x is None or not self.refine(solution):
                    break
            return solution, passes > 0

        if choices is not None or not self.form.is_discrete:
            return settled(choices)[0]
        if self.networks and not len(self.form.pairs):
            settled(None)
        effort, best = effort or Effort(), None
        for attempt in itertools.count(1):
            found = self.solver.solve(self.pinned(self.form, mw), effort, None if best is None else best.x)
            if found.answer.x is None or not self.networks:
                return found
            solution, changed = settled(found)
            if solution.answer.x is not None:
                best = solution if best is None or solution.objective < best.objective else best
                # Refining only raises the bound, so choosing again gains no more than the cost has risen.
                risen = best.objective - found.objective > effort.allowance(found.objective)
                if not (changed and risen) or found.status == "limit" or attempt >= _MAX_SEARCHES:
                    for network in self.networks:
                        network.rewind(best)
                    return best.proven(found)
            elif not changed or attempt >= _MAX_SEARCHES:
                break
        return found

    def prices(self, solution: Solution) -> Floats:
        return solution.price(self.balance) / self.hours + 0.0

    def own_cost(self, solution: Solution) -> float:
        """The objective without any terms on the trade."""
        width = self.solver.layout.width
        form, x = self.solver.form, solution.x[:width]
        return float(form.offset + form.cost[:width] @ x + form.curvature[:width] @ x**2 / 2)
