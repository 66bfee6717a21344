"""One or more agents' programs, facing a market. Every method is a way of setting terms on its `trade`."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from walras.agents.terms import Terms
from walras.arrays import Floats, Indices
from walras.errors import NoSolutionError
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.bilevel.follower import Follower, Timing
from walras.optimization.modelling.form import Form, SearchLimits, selector
from walras.optimization.modelling.program import Variable
from walras.optimization.modelling.units import TYPICAL
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.solver import Solver

_MAX_REFINEMENTS = 100
_MAX_SEARCHES = 10
_MAX_RECOVERIES = 10
#: Periods above which a solver may gain from knowing which columns belong to each, even at one place.
_LONG = 335
_ROUNDING_MW = 1e-9


class _Bounds(NamedTuple):
    variable: Variable
    lower: Floats
    upper: Floats


class StuckError(NoSolutionError):
    """Some problem is infeasible or unbounded. The scheduler finds out why."""

    def __init__(self, who: str, status: str) -> None:
        super().__init__(f"the problem of {who} is {status}")
        self.who = who
        self.status = status


def solved(solution: Solution, who: str) -> Solution:
    if solution.answer.x is None:
        raise StuckError(who, solution.status)
    return solution


class Problem(Terms):
    """`trade` is what the programs together put into the market, in MW by place and period."""

    def __init__(
        self,
        programs: Sequence[Program],
        supply: Expression,
        places: Sequence[str],
        networks: Sequence[Network],
        hours: Floats,
        engine: Engine,
    ) -> None:
        program = Program().include(*programs)
        self.supply = supply
        self.places = places
        self.hours = hours
        self.networks = [network for network in networks if network.approximate]
        self._release()  # Limits on the steps of another problem say nothing about this one.
        self.trade = program.variable("trade", supply.shape, labels=places)
        self.balance = program.require("balance", supply == self.trade, labels=places)
        self.solver = Solver(program, engine)
        if len(places) > 1 or supply.size > _LONG:
            self.solver.form = self.solver.form.but(periods=self.solver.layout.periods(supply.shape[1]))
        #: The last search for its owner's best deviation.
        self.searched: Solution | None = None
        self.columns = self.solver.columns(self.trade).reshape(supply.shape)
        self.rows = self.solver.rows(self.balance).reshape(supply.shape)
        self._count_trades_alike()
        self._bounds = self._network_bounds()

    def _count_trades_alike(self) -> None:
        """Gives a thin line's flow the unit of the other trades, so that a solver finds its price as accurately."""
        form = self.solver.form
        if form.scale is not None and form.finest < 1:
            entries = sparse.coo_array(form.matrix[self.rows.ravel()])
            weights = np.zeros(form.width)
            np.maximum.at(weights, entries.col, np.abs(entries.data))
            is_slight = (weights > 0) & (weights * form.scale.columns < form.scale.quantity / TYPICAL) & ~form.integer
            units = form.scale.columns.copy()
            units[is_slight] = form.scale.quantity
            self.solver.form = form.but(scale=replace(form.scale, columns=units))

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """Bounds on the trade that need no solve."""
        return self.solver.reach(self.supply)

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
            self._follow_bounds()
        return self.solver.form

    def _network_bounds(self) -> list[_Bounds]:
        variables = [variable for network in self.networks for variable in network.program.variables.values()]
        return [_Bounds(variable, variable.lower, variable.upper) for variable in variables]

    def _follow_bounds(self) -> None:
        """A network that refines may give its variables new bounds, always as new arrays."""
        current = self._network_bounds()
        for old, new in zip(self._bounds, current, strict=True):
            if old.lower is not new.lower or old.upper is not new.upper:
                self.solver.form = self.solver.form.within(self.solver.columns(new.variable), new.lower, new.upper)
        self._bounds = current

    def solve_apart(self, form: Form, limits: SearchLimits, hint: Solution | None = None) -> Solution:
        """Solves a form with extra rows or columns, leaving the live solvers as they are."""
        engine = self.solver.engine.spawn()
        start = None
        if hint is not None:
            start = engine.solve(self.held(form, hint)).x
        return self.solver.solve(form, limits, start, engine)

    def held(self, form: Form, choices: Solution) -> Form:
        """With the discrete choices of an earlier solution."""
        x = self.solver.point(choices)
        assert x is not None
        return form.held(x)

    def refine(self, solution: Solution) -> bool:
        leaps = sum(network.leaps for network in self.networks)
        changed = [network.refine(solution) for network in self.networks]
        if sum(network.leaps for network in self.networks) > leaps:
            self.recover(solution.form)
        if self.networks and solution.form.curvature[self.columns].any():
            self._release()  # A penalty on the trade keeps the steps short already.
        return any(changed)

    def recover(self, limits: Form) -> bool:
        """Moves the networks' local models until a schedule fits, if one can. Says whether they changed.

        `limits` is a variation of this problem, whose bounds hold outside the networks. A local model is cautious far
        from where it was taken, so each step takes it at the schedule that comes nearest to the balance.
        """
        if not any(network.is_local for network in self.networks):
            return False
        outside = np.flatnonzero(~limits.bulk)
        for step in range(_MAX_RECOVERIES):
            form = self.form.relaxed().within(outside, limits.lower[outside], limits.upper[outside]).aiming([], [])
            slack = sparse.csr_array(selector(self.rows.ravel(), form.height).T)
            nearest = self.solve_apart(form.with_columns(slack, 1).with_columns(-slack, 1), SearchLimits())
            if nearest.answer.x is None:
                return step > 0
            unbalanced = nearest.x[form.width :].reshape(-1, self.rows.shape[1]).max(axis=0) > _ROUNDING_MW
            moved = [network.move(nearest, unbalanced) for network in self.networks]
            if not any(moved):
                return step > 0
        return True

    def _release(self) -> bool:
        return any([network.release() for network in self.networks])  # noqa: C419 - each must have its turn

    def clear(self, mw: ArrayLike, limits: SearchLimits | None = None, choices: Solution | None = None) -> Solution:
        """The cheapest way to put in exactly `mw`, with the networks refined until they are accurate there."""

        def settled(held: Solution | None) -> tuple[Solution, bool]:
            for passes in range(_MAX_REFINEMENTS):  # noqa: B007 - read after the loop
                form = self.pinned(self.form, mw)
                form = form.relaxed() if held is None else self.held(form, held)
                solution = self.solver.solve(form)
                stuck = solution.answer.x is None
                changed = (self._release() or self.recover(form)) if stuck else self.refine(solution)
                if not changed:
                    break
            self._release()
            return solution, passes > 0

        if choices is not None or not self.form.is_discrete:
            return settled(choices)[0]
        if self.networks and not len(self.form.pairs):
            settled(None)
        limits = limits or SearchLimits()
        best = None
        for attempt in itertools.count(1):
            found = self.solver.solve(self.pinned(self.form, mw), limits, None if best is None else best.x)
            if found.answer.x is None or not self.networks:
                return found
            solution, changed = settled(found)
            if solution.answer.x is not None:
                best = solution if best is None or solution.objective < best.objective else best
                # Refining only raises the bound, so choosing again gains no more than the cost has risen.
                risen = best.objective - found.objective > limits.allowance(found.objective)
                if not (changed and risen) or found.status == "limit" or attempt >= _MAX_SEARCHES:
                    for network in self.networks:
                        network.rewind(best)
                    return best.proven(found)
            elif not changed or attempt >= _MAX_SEARCHES:
                break
        return found

    def as_follower(self, form: Form, places: Sequence[str], periods: Indices | None = None) -> Follower:
        """Returns a clearing as it depends on what one more agent puts in at these places.

        `periods` are those of the form's columns, if it has more of them than this problem.
        """
        position = {place: row for row, place in enumerate(self.places)}
        rows = self.rows[[position[place] for place in places]].ravel()
        on_rows = selector(rows, form.height).T.tocsr()
        is_balance = np.zeros(form.height, bool)
        is_balance[self.rows] = True
        timing = Timing(self.solver.layout.periods(self.rows.shape[1]) if periods is None else periods, is_balance)
        return Follower(form, Expression.of(np.zeros(len(rows))), on_rows, on_rows[:0], timing).reduced()

    def prices(self, solution: Solution) -> Floats:
        return solution.price(self.balance) / self.hours + 0.0

    def own_cost(self, solution: Solution) -> float:
        """The objective without any terms on the trade."""
        return self.solver.form.value(solution.x[: self.solver.layout.width])
