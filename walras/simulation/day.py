"""One day's markets: how they clear on any offers, and the best that each agent could have done in them."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from walras.agents.messages import ResidualDemand
from walras.agents.offers import Day, Offers
from walras.agents.planner import Planner
from walras.arrays import Floats, frozen
from walras.clearing.diagnosis import require_feasible, unbounded_price
from walras.clearing.markets import Markets
from walras.errors import InputError, NoSolutionError
from walras.fields import split_place
from walras.optimization import Solution
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.units import PRECISION
from walras.scenarios.schema import Scenario
from walras.simulation.auction import Auction
from walras.simulation.design import is_forgetful, paid_as_bid
from walras.simulation.ledger import Ledger, ledger_of
from walras.simulation.steps import Steps

#: For days that repeat, clearings are remembered up to so many variables in all. Each counts for at least 500.
_REMEMBERED = 1_000_000
Value = TypeVar("Value")


class BestResponse(NamedTuple):
    profit: float
    #: No response earns more. It is the profit, unless the search stopped at its gap or its time limit.
    bound: float


@dataclass(frozen=True, eq=False)
class Clearing:
    """Its figures cover the whole window, with any look-ahead. Only the ledger's do not."""

    plans: dict[str, Solution]
    prices: Floats
    #: What the agents with a forecast put in.
    scheduled_mw: Floats
    profits: dict[str, float]
    #: By bidder.
    days: dict[str, Day]
    #: By agent and asset: the keys that the next day starts from.
    states: dict[tuple[str, str], dict[str, Any]]
    ledger: Ledger


class MarketDay:
    """It serves for as long as the days' data and the assets' states stay the same."""

    def __init__(self, markets: Markets, scenario: Scenario, kept: int, is_last: bool) -> None:
        self.markets = markets
        self._kept = kept
        self._is_last = is_last
        agents = markets.agents
        as_bid = paid_as_bid(scenario)
        self.steps = {name: Steps(markets, agents[name], as_bid) for name, each in scenario.agents.items() if each.bids}
        self._seconds = {name: each.bids.regret_seconds for name, each in scenario.agents.items() if each.bids}
        self.forecasters = [name for name, each in scenario.agents.items() if each.forecast is not None]
        for name, agent in agents.items():
            _require_fit(markets, agent, scenario.agents[name].forecast if name in self.forecasters else None)
        members = [agent for name, agent in agents.items() if name not in self.forecasters]
        self._auction = Auction(markets, members, self.steps)
        self._without: dict[str, Auction] = {}
        self._clearings: dict[bytes, Clearing] = {}
        self._responses: dict[bytes, BestResponse] = {}

    def competitive_prices(self) -> Floats:
        """At all places, with every agent in the clearing at its true costs and on/off decisions relaxed."""
        markets = self.markets
        auction = Auction(markets, list(markets.agents.values()), {})
        form = auction.form({}, np.zeros((len(auction.places), markets.horizon.periods)))
        plan = auction.problem.solver.solve(form.relaxed())
        if plan.answer.x is None:
            require_feasible(markets)
            raise NoSolutionError(f"the market's problem is {plan.status}")
        return self._with_fixed(auction.problem.prices(plan)[: len(auction.places)])

    def _with_fixed(self, cleared: Floats) -> Floats:
        prices = self.markets.prices.copy()
        prices[self.markets.rows(self._auction.places)] = cleared
        return prices

    def clear(self, offers: Mapping[str, Offers], forecasts: Mapping[str, Floats]) -> Clearing:
        """Leaves the agents with their schedules. Each forecast has a row for every place of the markets."""
        key = _key(offers, *forecasts.values())
        clearing = self._recalled(self._clearings, key, lambda: self._clear(offers, forecasts))
        self._adopt(clearing.plans, clearing.prices)
        return clearing

    def _recalled(self, memory: dict[bytes, Value], key: bytes, find: Callable[[], Value]) -> Value:
        """The one that has been unused for longest is forgotten first."""
        value = memory[key] = memory.pop(key) if key in memory else find()
        if len(memory) * max(self._auction.problem.form.width, 500) > _REMEMBERED:
            del memory[next(iter(memory))]
        return value

    def _adopt(self, plans: Mapping[str, Solution], prices: Floats) -> None:
        self.markets.prices = prices
        for name, agent in self.markets.agents.items():
            agent.plan = plans[name]

    def _clear(self, offers: Mapping[str, Offers], forecasts: Mapping[str, Floats]) -> Clearing:
        markets = self.markets
        auction = self._auction
        hours = markets.horizon.step_hours
        plans = {}
        scheduled = np.zeros((len(auction.places), markets.horizon.periods))
        for name, forecast in forecasts.items():
            plans[name] = self._plan_at(name, self._with_fixed(forecast[markets.rows(auction.places)]))
            if plans[name].answer.x is None:
                raise NoSolutionError(f"the problem of agent '{name}' is {plans[name].status} at its forecast")
            scheduled += plans[name][markets.agents[name].supply(auction.places)]
        try:
            plan, cleared = auction.clear(offers, scheduled)
        except NoSolutionError:
            require_feasible(markets)
            raise
        for agent in auction.members:
            plans[agent.name] = plan
            agent.engine.used.update(auction.problem.solver.engine.used)
        self._adopt(plans, self._with_fixed(cleared))

        earned = {
            name: markets.prices_at(agent.places) * agent.value(agent.supply(agent.places)) * hours
            for name, agent in markets.agents.items()
        }
        accepted = {name: plan.x[plan.layout.columns(steps.keys)] for name, steps in self.steps.items()}
        for name in self.steps:
            self._pay_as_bid(name, offers[name], accepted[name], earned)
        profits = {}
        for name in (*self.steps, *self.forecasters):
            profits[name] = float(earned[name].sum() - plans[name][markets.agents[name].operating_cost])
        days = {
            name: Day(offers[name], frozen(mw), frozen(markets.prices_at(offers[name].places)), profits[name])
            for name, mw in accepted.items()
        }
        ledger = ledger_of(markets, earned, days, self._kept)
        return Clearing(plans, markets.prices, scheduled, profits, days, self._states(), ledger)

    def _pay_as_bid(self, name: str, offers: Offers, accepted: Floats, earned: dict[str, Floats]) -> None:
        """The operator keeps the difference from the market's price."""
        markets = self.markets
        at_market = offers.side * accepted * markets.prices_at(offers.places)
        difference = (at_market - offers.worth(accepted)) * markets.horizon.step_hours
        for step in np.flatnonzero(self.steps[name].is_paid_as_bid):
            place = offers.places[step]
            operator = markets.cleared[split_place(place)[0]].operator
            earned[name][markets.agents[name].places.index(place)] -= difference[step]
            earned[operator.name][operator.places.index(place)] += difference[step]

    def _states(self) -> dict[tuple[str, str], dict[str, Any]]:
        states = {}
        for name, agent in self.markets.agents.items() if not self._is_last else ():
            assert agent.plan is not None
            for holding in agent.holdings:
                if holding.program.is_discrete or not is_forgetful(holding.asset):
                    with agent.portfolio.naming(holding.name):
                        state = holding.asset.state_after(holding.program, agent.plan, agent.horizon, self._kept)
                    states[name, holding.name] = state
        return {key: state for key, state in states.items() if state}

    def _plan_at(self, name: str, prices: Floats, deadline: float = math.inf) -> Solution:
        """A schedule that is sent has no deadline, since a day that has begun is finished."""
        agent = self.markets.agents[name]
        problem = agent.problem(agent.places)
        limits = replace(agent.limits, deadline=deadline)
        return problem.solver.solve(problem.priced(prices[self.markets.rows(agent.places)]), limits)

    def best_response(self, name: str, clearing: Clearing) -> BestResponse:
        """A bidder's to the others' offers, knowing how it moves the prices. A forecaster's to the real prices."""
        if name in self.steps:
            others = {other: day.offers for other, day in clearing.days.items() if other != name}
            key = name.encode() + _key(others, clearing.scheduled_mw)
            return self._recalled(self._responses, key, lambda: self._make_prices(name, others, clearing.scheduled_mw))
        best = self._plan_at(name, clearing.prices, self.markets.limits.deadline)
        return BestResponse(0.0 - best.objective, 0.0 - best.bound)

    def _make_prices(self, name: str, others: Mapping[str, Offers], scheduled_mw: Floats) -> BestResponse:
        """It can have any quantity accepted at the price that this brings about, by offering just that.

        No accepted offer is above that price, so the best response earns the same under pay-as-bid.
        """
        if (profit := self._auction.best_by_merit_order(name, others, scheduled_mw)) is not None:
            return BestResponse(profit, profit)
        limits = self.markets.agents[name].limits
        solvers = self.markets.solvers
        run_units = solvers.units
        # The market's answer is traced in the run's units, and those of gigawatts would blur a kilowatt's steps.
        solvers.units = self.markets.agents[name].engine.units
        try:
            return self._search_prices(name, others, scheduled_mw, limits)
        finally:
            solvers.units = run_units

    def _search_prices(
        self, name: str, others: Mapping[str, Offers], scheduled_mw: Floats, limits: SearchLimits
    ) -> BestResponse:
        markets = self.markets
        agent = markets.agents[name]
        if name not in self._without:
            members = [other for other in self._auction.members if other is not agent]
            self._without[name] = Auction(markets, members, self.steps)
        market = self._without[name].residual_demand(others, scheduled_mw, agent.places)
        agent.respond(ResidualDemand(markets.operator_of(agent.places), name, agent.places, market))
        solver = agent.problem(()).solver
        for brink, given in agent.expectations.anticipations[agent.places].brinks:
            nearest = solver.solve(solver.form.aiming(solver.columns(brink), -brink.weights))
            if nearest.answer.x is not None and nearest[brink] >= -PRECISION:
                place, period = divmod(int(given[0]), markets.horizon.periods)
                raise unbounded_price(name, split_place(agent.places[place])[0], period)
        deadline = min(limits.deadline, time.monotonic() + self._seconds[name])
        best = solver.solve(limits=replace(limits, deadline=deadline))
        if best.answer.x is None and best.status != "limit":
            raise unbounded_price(name, agent.markets[0])
        return BestResponse(0.0 - best.objective, 0.0 - best.bound)


def _require_fit(markets: Markets, agent: Planner, forecast: object) -> None:
    name = agent.name
    if forecast is None:
        if agent.program.is_discrete:
            raise InputError(
                f"agents.{name}: beside bidders or forecasts, only an agent with a forecast can have on/off decisions"
            )
        return
    cleared = [market for market in agent.markets if market in markets.cleared]
    if agent.networks:
        raise InputError(f"agents.{name}.forecast: it operates a market, so it cannot send a schedule to it")
    if not cleared:
        raise InputError(f"agents.{name}.forecast: it trades at fixed prices only, so there is nothing to forecast")
    if len(cleared) > 1 and forecast != "yesterday":
        raise InputError(f"agents.{name}.forecast: one series cannot stand for both '{cleared[0]}' and '{cleared[1]}'")


def _key(offers: Mapping[str, Offers], *more: Floats) -> bytes:
    arrays = [array for each in offers.values() for array in (each.mw, each.price, each.slope)]
    return b"".join(array.tobytes() for array in (*arrays, *more))
