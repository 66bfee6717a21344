"""One stage of a simulation: how its markets clear on any offers, and the best that each agent could have done."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from walras.agents.messages import ResidualDemand
from walras.agents.offers import Day, Offers
from walras.agents.planner import Planner
from walras.agents.problem import StuckError
from walras.arrays import Floats, frozen
from walras.certificate.certify import Certificate, certify_schedules
from walras.clearing.accounts import account_in
from walras.clearing.auction import OfferAuction, obstacle
from walras.clearing.diagnosis import explained, require_bounded_prices, require_feasible, unbounded_price
from walras.clearing.log import Log
from walras.clearing.markets import Markets, Transfers
from walras.clearing.payments import beyond_the_price
from walras.clearing.repricing import Repricing, reprice
from walras.clearing.result import MarketResult
from walras.clearing.steps import Steps
from walras.clearing.structure import analyse
from walras.errors import InputError, NoSolutionError
from walras.methods.best_response import BestResponse
from walras.methods.kkt import Kkt
from walras.methods.rounds import Convergence
from walras.optimization import Program, Solution
from walras.optimization.modelling.form import SearchLimits
from walras.results.collect import collect
from walras.results.record import SIMULATION
from walras.results.stage_result import StageResult
from walras.stages.carrying import states_after
from walras.stages.clearer import RunContext, redispatched, searching_until, take_over_money
from walras.stages.repetition import has_memory
from walras.stages.stage import Stage

#: For days that repeat, clearings are remembered up to so many variables in all. Each counts for at least the least.
_REMEMBERED = 1_000_000
_LEAST_WIDTH = 500
#: A bidder's offers and a forecaster's schedule stand under this key among what it expects to pay.
_SENT = ("sent to the market",)
Value = TypeVar("Value")


class BestProfit(NamedTuple):
    profit: float
    #: No response earns more. It is the profit, unless the search stopped at its gap or its time limit.
    bound: float


@dataclass(frozen=True, eq=False)
class DayClearing:
    result: StageResult
    #: What the agents with a forecast put in.
    scheduled_mw: Floats
    #: Of each bidder and forecaster, over the whole window with any look-ahead.
    profits: dict[str, float]


class MarketDay:
    """It serves for as long as the days' data and the assets' states stay the same.

    In a balancing that follows in turn, no offers or schedules are sent, and all agents trade at their stated costs.
    """

    def __init__(self, stage: Stage, run: RunContext) -> None:
        self.stage = stage
        self.markets = markets = run.build(stage)
        self._run = run
        agents = markets.agents
        entries = stage.whole.agents
        self.players = [name for name, each in entries.items() if each.bids or each.forecast is not None]
        senders = self.players if stage.day_ahead is None else []
        self.steps = {name: Steps(markets, agents[name]) for name in senders if entries[name].bids}
        self.forecasters = [name for name in senders if name not in self.steps]
        for name in self.forecasters:
            _require_forecastable(markets, agents[name], entries[name].forecast)
        self._own_problems = {name: agents[name].problem(agents[name].places) for name in self.forecasters}
        members = [agent for name, agent in agents.items() if name not in self.forecasters]
        #: What keeps the market from being one convex program, which is an auction with exact best responses.
        self.obstacle = obstacle(markets, members)
        self._auction = OfferAuction(markets, members, self.steps)
        self._without: dict[str, OfferAuction] = {}
        self._clearings: dict[bytes, DayClearing] = {}
        self._responses: dict[bytes, BestProfit] = {}

    def competitive_prices(self) -> Floats:
        """Returns the prices at all places, with every agent at its true costs and on/off decisions relaxed."""
        markets = self.markets
        auction = OfferAuction(markets, list(markets.agents.values()), {})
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

    def clear(self, offers: Mapping[str, Offers], forecasts: Mapping[str, Floats]) -> DayClearing:
        """Leaves the agents with their schedules. Each forecast has a row for every place of the markets."""
        key = _key(offers, *forecasts.values())
        clearing = self._recalled(self._clearings, key, lambda: self._clear(offers, forecasts))
        cleared = clearing.result.cleared
        self.markets.prices = cleared.prices.copy()
        self.markets.transfers = cleared.transfers
        for name, agent in self.markets.agents.items():
            agent.plan = cleared.plans[name]
        return clearing

    def _recalled(self, memory: dict[bytes, Value], key: bytes, find: Callable[[], Value]) -> Value:
        """The one that has been unused for longest is forgotten first."""
        value = memory[key] = memory.pop(key) if key in memory else find()
        if len(memory) * max(self._auction.problem.solver.form.width, _LEAST_WIDTH) > _REMEMBERED:
            del memory[next(iter(memory))]
        return value

    def _clear(self, offers: Mapping[str, Offers], forecasts: Mapping[str, Floats]) -> DayClearing:
        markets = self.markets
        places = self._auction.places
        markets.transfers = Transfers()
        scheduled = np.zeros((len(places), markets.horizon.periods))
        for name, forecast in forecasts.items():
            agent = markets.agents[name]
            agent.plan = self._plan_at(name, self._with_fixed(forecast[markets.rows(places)]))
            if agent.plan.answer.x is None:
                raise NoSolutionError(f"the problem of agent '{name}' is {agent.plan.status} at its forecast")
            scheduled += agent.value(agent.supply(places))
        with searching_until(markets.solvers, math.inf):  # A day that has begun is finished.
            failures = self._clear_by_search(offers) if self.obstacle else self._clear_by_auction(offers, scheduled)
            # An auction is convex, so its own prices are those of every rule.
            repricing = reprice(markets, analyse(markets), self.stage.window.kept) if self.obstacle else Repricing()
            certificate = certify_schedules(markets, self._run.options.settings, failures)
            done, certificate = redispatched(markets, certificate)
        days = {name: self._day(name, each) for name, each in offers.items()}
        markets.transfers = replace(markets.transfers, beyond_price=beyond_the_price(markets, days))
        take_over_money(self.stage, markets)
        clearing = self._finish(MarketResult.of(markets, redispatch=done), certificate, days, scheduled)
        return replace(clearing, result=replace(clearing.result, rows=repricing.rows))

    def _clear_by_auction(self, offers: Mapping[str, Offers], scheduled_mw: Floats) -> list[str]:
        auction = self._auction
        try:
            plan, prices = auction.clear(offers, scheduled_mw)
        except NoSolutionError:
            require_feasible(self.markets)
            raise
        self.markets.adopt(auction.problem, auction.members, plan, None)
        self.markets.prices = self._with_fixed(prices)
        return []

    def _clear_by_search(self, offers: Mapping[str, Offers]) -> list[str]:
        """Seeks the equilibrium in which the bidders state their offers for their costs. Returns any failure."""
        markets = self.markets
        for name, steps in self.steps.items():
            steps.agent.expect(_SENT, steps.replacement(offers[name]))
        for agent in (markets.agents[name] for name in self.forecasters):
            held = Program()
            held.require("its schedule", agent.supply(agent.places) == agent.value(agent.supply(agent.places)))
            agent.expect(_SENT, held)
        makers = sum(bool(agent.price_maker_in) for agent in markets.agents.values())
        search = self._run.search(self.stage, markets, BestResponse() if makers > 1 else Kkt(), Log(0, 1))
        rounds = search.rounds()
        try:
            for number, _ in enumerate(rounds, 1):
                if number >= search.settings.max_rounds:
                    rounds.close()
            search.led.clear()
        except StuckError as error:
            raise explained(markets, search.structure, error) from None
        return [] if search.convergence.converged else ["the clearing on these offers has not converged"]

    def _day(self, name: str, offers: Offers) -> Day:
        """Returns what became of a bidder's offers, with no profit yet."""
        plan = self.markets.agents[name].plan
        assert plan is not None
        accepted = plan.x[plan.layout.columns(self.steps[name].keys)]
        return Day(offers, frozen(accepted), frozen(self.markets.prices_at(offers.places)), math.nan)

    def _finish(
        self, cleared: MarketResult, certificate: Certificate, days: Mapping[str, Day], scheduled_mw: Floats
    ) -> DayClearing:
        agents = self.markets.agents
        periods = self.markets.horizon.periods
        profits = {name: 0.0 - account_in(cleared, agents[name], periods).cost for name in self.players}
        days = {name: replace(day, profit=profits[name]) for name, day in days.items()}
        states = states_after(self.stage, cleared, has_memory)
        books = collect(cleared, self.stage.window.kept, offers=days, forecasters=self.forecasters)
        result = StageResult(cleared, books, certificate, SIMULATION, Convergence(), states=states, offers=days)
        return DayClearing(replace(result, unchecked=self._unchecked()), scheduled_mw, profits)

    def _unchecked(self) -> list[str]:
        lines = [f"the regret of '{name}', since {cause}" for name in self.steps if (cause := self._no_regret(name))]
        if self.stage.day_ahead:
            lines.append(
                "what other day-ahead offers or schedules would earn in the balancing, which regrets leave out"
            )
        if any(agent.price_maker_in for agent in self.markets.agents.values()):
            lines.append("whether a price-maker could gain more, against the day's offers, than its search has found")
        return lines

    def _no_regret(self, name: str) -> str:
        """Returns why a bidder's best response cannot be found exactly, or nothing if it can."""
        steps = self.steps[name]
        if self.obstacle:
            return f"a market with {self.obstacle} is no convex program that its best response could be traced in"
        if self.markets.balancing.keys() & steps.agent.markets:
            return "it cannot choose its offers of balancing, as a price-maker there would"
        if steps.agent.hedges and not all(rule.pays_the_price for rule in steps.rules):
            return "its contracts are settled at the market's price, and its offers are not"
        rules = [rule.name for rule in steps.rules if not rule.best_response_earns_the_price]
        return f"the pricing rule '{rules[0]}' does not say what a best response earns" if rules else ""

    def _plan_at(self, name: str, prices: Floats, deadline: float = math.inf) -> Solution:
        """A schedule that is sent has no deadline, since a day that has begun is finished."""
        agent = self.markets.agents[name]
        problem = self._own_problems[name]
        limits = replace(agent.limits, deadline=deadline)
        return problem.solver.solve(problem.priced(prices[self.markets.rows(agent.places)]), limits)

    def best_profit(self, name: str, clearing: DayClearing) -> BestProfit:
        """Returns a bidder's most against the others' offers, or a forecaster's at the real prices. NaN is unknown."""
        if name not in self.steps:
            best = self._plan_at(name, clearing.result.cleared.prices, self.markets.limits.deadline)
            return BestProfit(0.0 - best.objective, 0.0 - best.bound)
        if self._no_regret(name):
            return BestProfit(math.nan, math.nan)
        others = {other: day.offers for other, day in clearing.result.offers.items() if other != name}
        key = name.encode() + _key(others, clearing.scheduled_mw)
        return self._recalled(self._responses, key, lambda: self._make_prices(name, others, clearing.scheduled_mw))

    def _make_prices(self, name: str, others: Mapping[str, Offers], scheduled_mw: Floats) -> BestProfit:
        """It can have any quantity accepted at the price that this brings about, by offering just that.

        No accepted offer is above that price, so the best response earns the same under pay-as-bid.
        """
        is_hedged = bool(self.markets.agents[name].hedges)
        if not is_hedged and (profit := self._auction.best_by_merit_order(name, others, scheduled_mw)) is not None:
            return BestProfit(profit, profit)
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
    ) -> BestProfit:
        markets = self.markets
        agent = markets.agents[name]
        if name not in self._without:
            members = [other for other in self._auction.members if other is not agent]
            self._without[name] = OfferAuction(markets, members, self.steps)
            for message in markets.fixed_prices_for(agent):
                agent.respond(message)
        places = tuple(place for place in agent.places if place in self._auction.places)
        market = self._without[name].residual_demand(others, scheduled_mw, places)
        agent.respond(ResidualDemand(markets.operator_of(places), name, places, market))
        require_bounded_prices(agent, places)
        bids = self.stage.whole.agents[name].bids
        assert bids is not None
        deadline = min(limits.deadline, time.monotonic() + bids.regret_seconds)
        best = agent.problem(()).solver.solve(limits=replace(limits, deadline=deadline))
        if best.answer.x is None and best.status != "limit":
            raise unbounded_price(name, agent.markets[0])
        return BestProfit(0.0 - best.objective, 0.0 - best.bound)


def _require_forecastable(markets: Markets, agent: Planner, forecast: object) -> None:
    name = agent.name
    cleared = [market for market in agent.markets if market in markets.cleared and market not in markets.balancing]
    if agent.networks:
        raise InputError(f"agents.{name}.forecast: it operates a market, so it cannot send a schedule to it")
    if not cleared:
        raise InputError(f"agents.{name}.forecast: it trades at fixed prices only, so there is nothing to forecast")
    if len(cleared) > 1 and forecast != "yesterday":
        raise InputError(f"agents.{name}.forecast: one series cannot stand for both '{cleared[0]}' and '{cleared[1]}'")


def _key(offers: Mapping[str, Offers], *more: Floats) -> bytes:
    arrays = [array for each in offers.values() for array in (each.mw, each.price, each.slope)]
    return b"".join(array.tobytes() for array in (*arrays, *more))
