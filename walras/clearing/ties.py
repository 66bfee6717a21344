"""Ends charging and discharging at once where it gains nothing, as at a price of 0."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.agents.assets.base import OpposedFlows, days_of
from walras.agents.groups.group import StoreGroup
from walras.agents.planner import Planner
from walras.arrays import Floats, Indices, Mask
from walras.clearing.markets import Markets
from walras.clearing.members import net, wasted_mw
from walras.clearing.schedule import JointSchedule, joint_schedule, keys_of
from walras.clearing.structure import Group, Structure, merged
from walras.errors import SolverError
from walras.optimization import Solution
from walras.optimization.modelling.expression import concatenate
from walras.optimization.modelling.form import Form
from walras.optimization.modelling.program import Variable

#: A price or a margin below this share of the largest price or cost is none.
_NO_PRICE = 1e-6
_MAX_REFINEMENTS = 30


def break_ties(markets: Markets, structure: Structure) -> None:
    """Gives the agents a schedule with less waste, which costs none of them more at the same prices."""
    groups = [group for group in structure.led if _waste(group.members)]
    wasted = wasted_mw(markets)
    if negotiated := [each for each in structure.negotiated if _waste(each.members) or wasted.keys() & each.members]:
        groups.append(merged(negotiated))
    for group in groups:
        _rewind(group)
        schedule = joint_schedule(markets, group.members, group.markets)
        if schedule is None:
            continue
        try:
            found = _Tie(markets, group, schedule, wasted).solve()
        except SolverError:
            found = None  # The equally good schedules can lie closer together than a solver can tell.
        if found is not None and (wasted or _waste(group.members, found) < (1 - _NO_PRICE) * _waste(group.members)):
            # Its duals are those of the waste, and the prices stay as they are.
            plan = replace(found, answer=replace(found.answer, duals=None))
            markets.adopt(schedule.problem, [a for a in group.members if a.has_program], plan, None)
            saved = {each: found[each.trade] - each.value(each.trade) for each in wasted}
            net(markets, {each: (saved[each] / mw.clip(1e-300)).clip(0, 1) for each, mw in wasted.items()})
        _rewind(group)


def _opposed(agent: Planner) -> Iterator[OpposedFlows]:
    for holding in agent.holdings:
        days = (day for part in holding.parts for day in days_of(part))
        yield from filter(None, map(holding.asset.opposed_flows, days))


def _waste(members: Sequence[Planner], solution: Solution | None = None) -> float:
    """The MW that run both ways, in the agents' own plans unless a solution is given."""
    total = 0.0
    for agent in members:
        plan = solution or agent.plan
        assert plan is not None
        total += sum(float(flows.overlap_mw(plan).sum()) for flows in _opposed(agent))
    return total


def _rewind(group: Group) -> None:
    for agent in group.members:
        for _, network in agent.networks.values():
            assert agent.plan is not None
            network.rewind(agent.plan)


class _Tie:
    """The least flow through the stores and links, among the schedules that are as good for everybody."""

    def __init__(
        self, markets: Markets, group: Group, schedule: JointSchedule, wasted: Mapping[StoreGroup, Floats]
    ) -> None:
        """A group of stores may draw less, by up to the MW that it has `wasted`."""
        self.markets = markets
        self.group = group
        self.schedule = schedule
        self.problem = problem = schedule.problem
        form = problem.form
        self.prices = markets.prices_at(problem.places) * problem.hours
        self.level = max(float(np.abs(form.cost).max()), float(np.abs(self.prices).max(initial=0)))
        flows = [each for agent in group.members for each in _opposed(agent)]
        self.flows = self._columns_of([variable for each in flows for variable in (each.ahead, each.back)])
        self.savings = self._columns_of([each.trade for each in wasted])
        self.margin = (form.cost - form.matrix[problem.rows.ravel()].T @ self.prices.ravel()) / (self.level or 1)
        self.held = self._held_columns()
        self.held[self.savings] = False
        if wasted:
            traded = schedule.x[self.savings]
            form = form.within(self.savings, traded, traded + np.concatenate(list(wasted.values())))
        problem.solver.form = self._with_tariff_trades_held(self._no_dearer(_admitting(form, schedule.x)))

    def solve(self) -> Solution | None:
        """A network that refines may move only in periods without a price, since its prices depend on its flows."""
        signs = np.repeat([1, -1], [len(self.flows), len(self.savings)])
        for held in (self.held | self._network_columns(priced_only=True), self.held | self._network_columns()):
            columns = np.flatnonzero(held)
            for _ in range(_MAX_REFINEMENTS):
                form = self.problem.form.held(self.schedule.x).aiming(np.append(self.flows, self.savings), signs)
                found = self.problem.solver.solve(form.within(columns, *[self.schedule.x[columns]] * 2))
                if found.answer.x is None:
                    break
                if not self.problem.refine(found):
                    return found
            if not self.problem.networks:
                break
            _rewind(self.group)
            self.problem.solver.form = _admitting(self.problem.form, self.schedule.x)
        return None

    def _columns_of(self, variables: Sequence[Variable]) -> Indices:
        return self._columns(np.concatenate([np.empty(0, np.int64), *(each.keys for each in variables)]))

    def _columns(self, keys: Indices) -> Indices:
        return self.problem.solver.layout.columns(keys)

    def _held_columns(self) -> Mask:
        """The balance, what has a quadratic cost, the leaders' views of their markets, black boxes and groups."""
        held = self.problem.form.curvature > 0
        held[self.problem.columns] = True
        held |= self._settled_by_price()
        for agent in self.group.members:
            held[self._columns(keys_of(agent.expectations.payments.values()))] = True
            if not agent.has_program:
                held[self._columns(keys_of([agent.program]))] = True
        return held

    def _settled_by_price(self) -> Mask:
        """Returns the offers that only a balance limits, and whose cost is not the price.

        Each is at the end of its range that pays best, so moving it would cost its owner. On a large grid they are most
        of the columns, and a solver stalls if it has to find that out.
        """
        form = self.problem.form
        other_rows = np.delete(np.arange(form.height), self.problem.rows.ravel())
        is_linked = np.bincount(form.matrix[other_rows].indices, minlength=form.width) > 0
        best = np.where(self.margin > 0, form.lower, form.upper)
        return np.asarray(~is_linked & (np.abs(self.margin) > _NO_PRICE) & np.isclose(self.schedule.x, best))

    def _network_columns(self, priced_only: bool = False) -> Mask:
        columns = np.zeros(self.problem.form.width, bool)
        for market in self.group.markets:
            cleared_market = self.markets.cleared[market]
            if cleared_market.network.approximate:
                prices = np.abs(self.markets.prices_at(cleared_market.places)).max(axis=0) * self.problem.hours
                periods = (prices > _NO_PRICE * self.level) | (not priced_only)
                columns[self._columns(keys_of([cleared_market.network.program])).reshape(-1, len(periods))] = periods
        return columns

    def _no_dearer(self, form: Form) -> Form:
        """Neither the total cost may rise, nor any agent's at the prices. With no costs at all, prices are rounding."""
        cost = np.where(self.held, 0, form.cost)
        if not form.cost.any() and not form.is_quadratic:
            return form
        columns = np.flatnonzero((np.abs(self.margin) > _NO_PRICE) & ~self.held)
        entries = self.margin[columns], (self.schedule.owners[columns], columns)
        by_agent = sparse.csr_array(entries, shape=(len(self.group.members), form.width))
        rows = sparse.csr_array(sparse.vstack([by_agent, sparse.csr_array(cost[None] / self.level)]))
        return form.with_rows(rows, -np.inf, rows @ self.schedule.x)

    def _with_tariff_trades_held(self, form: Form) -> Form:
        """The setter has planned for what its customers buy."""
        places = self.markets.places_of(self.markets.tariffs)
        if not places:
            return form
        trades = concatenate([agent.supply(places) for agent in self.group.members])
        rows = self.problem.solver.layout.matrix(trades)
        return form.with_rows(rows, rows @ self.schedule.x, rows @ self.schedule.x)


def _admitting(form: Form, x: Floats) -> Form:
    """With the rows eased by the rounding in `x`, so that it is a solution."""
    activity = form.matrix @ x
    equal = form.row_lower == form.row_upper
    lower = np.where(equal, activity, np.minimum(form.row_lower, activity))
    upper = np.where(equal, activity, np.maximum(form.row_upper, activity))
    return form.but(row_lower=lower, row_upper=upper)
