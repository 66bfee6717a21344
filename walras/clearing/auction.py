"""The clearing of one day's offers: the dispatch, its ties, and the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from walras.agents.offers import Offers
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.clearing.merit_order import MeritCurve, best_hourly_profit
from walras.clearing.steps import Steps
from walras.errors import NoSolutionError, SolverError
from walras.optimization import Solution
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.form import Form

#: An offer ties if it is within this share of its own price from the market's. With slopes, the solver's prices are
#: less exact.
_TIE = 1e-9
_TIE_WITH_SLOPES = 1e-7
#: Where no MW can be saved, this share of one more is asked for. It is too small to undo the savings elsewhere.
_NEXT_MW = 1e-3


def obstacle(markets: Markets, members: Sequence[Planner]) -> str:
    """Returns what keeps these agents from being one convex program at their stated costs, or nothing."""
    if any(map(markets.leads, members)):
        return "a price-maker"
    if any(agent.program.is_discrete for agent in members):
        return "on/off decisions"
    if any(agent.risk for agent in members):
        return "an agent that is averse to risk"
    return "" if markets.is_exact(members) else "a network whose equations are not linear"


def share_ties(markets: Markets) -> None:
    """Of the cheapest schedules, gives the agents the one that accepts the same share of equal offers."""
    members = list(markets.agents.values())
    if not obstacle(markets, members):
        auction = OfferAuction(markets, members, {})
        plan = auction.dispatch({}, np.zeros((len(auction.places), markets.horizon.periods)))
        markets.adopt(auction.problem, members, auction.with_ties_shared(plan), None)


class OfferAuction:
    """Some agents' programs as one. The market keeps a bidder's limits, and takes its offers for its costs."""

    def __init__(self, markets: Markets, members: Sequence[Planner], steps: Mapping[str, Steps]) -> None:
        self.markets = markets
        self.members = members
        self._steps = {agent.name: steps[agent.name] for agent in members if agent.name in steps}
        #: Those of the cleared markets. In the problem, the fixed markets' come after them.
        self.places = markets.places_of(markets.cleared)
        fixed = markets.places_of(markets.fixed)
        self.problem = problem = markets.problem(members, (*self.places, *fixed), payments=False)
        self._trade = problem.columns[: len(self.places)]
        self._balance = problem.rows[: len(self.places)]
        self._form = problem.priced(np.vstack((np.zeros(self._trade.shape), markets.prices_at(fixed))))
        self._pricing = problem.solver.engine.spawn()
        self._sharing = problem.solver.engine.spawn()

    def form(self, offers: Mapping[str, Offers], scheduled_mw: Floats) -> Form:
        """Returns the market's problem on these offers. `scheduled_mw` is what other agents put in at any price."""
        form = self._form.within(self._trade, -scheduled_mw, -scheduled_mw)
        for name, steps in self._steps.items():
            form = steps.offered(form, self.problem.solver.layout, offers[name])
        return form

    def clear(self, offers: Mapping[str, Offers], scheduled_mw: Floats) -> tuple[Solution, Floats]:
        """Returns the dispatch and the prices."""
        plan = self.dispatch(offers, scheduled_mw)
        return self.with_ties_shared(plan), self._lowest_prices(plan)

    def dispatch(self, offers: Mapping[str, Offers], scheduled_mw: Floats) -> Solution:
        """Returns one of the cheapest dispatches."""
        plan = self.problem.solver.solve(self.form(offers, scheduled_mw))
        if plan.status == "unbounded":
            raise NoSolutionError("something can be traded without limit at a profit")
        if plan.answer.x is None:
            raise NoSolutionError(
                "the offers and schedules that were sent cannot be balanced. Set price_cap and price_floor on the "
                "market, and let no bidder withhold what its own limits make it trade"
            )
        return plan

    def _lowest_prices(self, plan: Solution) -> Floats:
        """Returns what the market would save without its last MW, or else what the next would cost."""
        moves = plan.form.tangent(plan.x, plan.answer.duals if plan.form.is_quadratic else None)
        unit = self.markets.units.quantity
        less = np.full(self._trade.shape, -unit)
        duals = self._pricing.solve(moves.within(self._trade, less, less)).duals
        if duals is None:  # Somewhere nothing can give way, so find out where.
            room = self._pricing.solve(moves.aiming(self._trade, 1).within(self._trade, less, 0)).x
            if room is not None:
                less = room[self._trade]
                more = np.where(less < 0, less, _NEXT_MW * unit)
                duals = self._pricing.solve(moves.within(self._trade, more, more)).duals
                duals = self._pricing.solve(moves.within(self._trade, less, less)).duals if duals is None else duals
        duals = plan.answer.duals if duals is None else duals
        assert duals is not None
        return duals[self._balance] / self.problem.hours + 0.0

    @cached_property
    def _sides(self) -> Floats:
        """A column has 1 if its asset only sells or only buys, -1 if that does both, and 0 if it is no trade."""
        layout = self.problem.solver.layout
        sides = np.zeros(self._form.width)
        for holding in (holding for agent in self.members for holding in agent.holdings):
            weights = holding.injections.weights
            does_both = weights.min(initial=0) < 0 < weights.max(initial=0)
            sides[layout.columns(holding.injections.keys)] = -1 if does_both else 1
        return sides

    def _negligible_margins(self, form: Form, duals: Floats) -> Floats:
        """Returns each column's gain that is only rounding, by the largest of its cost and the prices it meets."""
        terms = np.abs(form.cost)
        rows = np.repeat(np.arange(form.height), np.diff(form.matrix.indptr))
        np.maximum.at(terms, form.matrix.indices, np.abs(form.matrix.data * duals[rows]))
        at_no_price = min(self.markets.units.price, 1) * self.problem.hours.min()
        return np.asarray((_TIE_WITH_SLOPES if form.is_quadratic else _TIE) * np.maximum(terms, at_no_price))

    def with_ties_shared(self, plan: Solution) -> Solution:
        """Returns the cheapest dispatch that rejects the same share of equal offers, and moves stores least."""
        form = plan.form
        duals = plan.answer.duals
        assert duals is not None
        x = plan.x
        size = form.upper - form.lower
        margins = form.cost + form.curvature * x - form.matrix.T @ duals
        negligible = self._negligible_margins(form, duals)
        has_no_limit = np.isinf(form.lower) & np.isinf(form.upper)
        is_free = ((np.abs(margins) <= negligible) | has_no_limit) & (form.curvature == 0) & (size > 0)
        is_tied = is_free & (self._sides != 0)
        is_shared = is_tied & np.isfinite(size)
        periods = self.problem.solver.layout.periods(self._trade.shape[1])
        if not is_shared.any() or np.bincount(periods[is_tied] + 1).max() < 2:
            return plan
        is_binding = np.abs(duals) * (abs(form.matrix) @ (1 / negligible)) > 1
        levels = form.matrix @ x
        weights = np.zeros(form.width)
        weights[is_shared] = form.objective_unit / self.markets.units.quantity / size[is_shared]
        aim = np.where(is_shared, np.where(self._sides > 0, form.upper, form.lower), 0)
        held = np.flatnonzero(~is_free)
        ties = form.within(held, x[held], x[held]).but(
            row_lower=np.where(is_binding, levels, form.row_lower),
            row_upper=np.where(is_binding, levels, form.row_upper),
            cost=-weights * aim,
            curvature=weights,
        )
        shared = self._sharing.solve(ties).x
        if shared is None:
            raise SolverError("the ties between equal offers could not be shared out. Try another solver")
        return replace(plan, answer=replace(plan.answer, x=shared.clip(form.lower, form.upper)))

    @cached_property
    def _is_merit_order(self) -> bool:
        """Says whether nothing links its periods or its places."""
        matrix = self._form.matrix
        trades_once = (np.bincount(matrix.indices, minlength=matrix.shape[1]) == 1).all()
        return bool(matrix.shape[0] == self._balance.size and trades_once and (np.abs(matrix.data) == 1).all())

    def best_by_merit_order(self, name: str, others: Mapping[str, Offers], scheduled_mw: Floats) -> float | None:
        """Returns the most that a bidder can earn against the others' offers, if each period is a merit order."""
        if not self._is_merit_order:
            return None
        steps = self._steps[name]
        form = self.form({**others, name: steps.true}, scheduled_mw)
        hours = self.markets.horizon.step_hours
        is_own = np.zeros(form.width, bool)
        is_own[self.problem.solver.layout.columns(steps.keys)] = True
        total = -float(steps.agent.operating_cost.linear.constant.sum())
        fixed = steps.agent.supply(self.places).constant
        rows = [self.places.index(place) for place in steps.agent.places]
        for row, fixed_mw in zip(self._balance[rows].ravel(), fixed[rows].ravel(), strict=True):
            entries = slice(*form.matrix.indptr[row : row + 2])
            columns = form.matrix.indices[entries]
            signs = form.matrix.data[entries]
            own = is_own[columns]
            if not own.any():
                return None
            curves = (MeritCurve.of(form, columns[part], signs[part], hours) for part in (own, ~own))
            profit = best_hourly_profit(next(curves), next(curves), form.row_lower[row], fixed_mw)
            if profit is None:
                return None
            total += profit * hours
        return total + 0.0

    def residual_demand(self, offers: Mapping[str, Offers], scheduled_mw: Floats, places: Sequence[str]) -> Follower:
        """Returns the clearing as it depends on what one more agent puts in at these places."""
        return self.problem.as_follower(self.form(offers, scheduled_mw), places)
