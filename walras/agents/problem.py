"""One or more agents' programs, facing a market. Every method is a way of setting terms on its `trade`."""

import itertools
from collections.abc import Sequence
from functools import cached_property

from numpy.typing import ArrayLike

from walras.agents.terms import Terms
from walras.arrays import Floats, Indices
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.engine import Engine
from walras.optimization.form import Effort, Form
from walras.optimization.solver import Solver

_MAX_REFINEMENTS, _MAX_SEARCHES = 100, 10


class Problem(Terms):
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

    @cached_property
    def _supply_columns(self) -> Indices:
        return self.solver.columns(self.supply)

    def supplied(self, x: Floats) -> Floats:
        """The trade at a point of its own form."""
        return self.supply.value(x[self._supply_columns])

    @property
    def form(self) -> Form:
        if self.networks:
            self.solver.refresh()
        return self.solver.form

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
        return self.solver.form.value(solution.x[: self.solver.layout.width])
