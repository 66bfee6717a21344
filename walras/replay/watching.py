"""Steps a model, and keeps what each round did."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from walras.agents.messages import Price
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.certificate.balance import BALANCE_TOLERANCE
from walras.clearing.accounts import account
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.methods.kkt import Kkt
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import Rounds
from walras.methods.settlement import dispatch
from walras.model import MarketModel
from walras.optimization import Solution
from walras.results.record import Record
from walras.scenarios.schema import Scenario

#: Where a round's quantities come from. `asked`: answers to its price. `plain`: answers to the price that the round
#: before set. `mix` and `mean`: all answers so far. `cleared`: one solve. `pause`: they are those of the round before.
Kind: TypeAlias = Literal["asked", "plain", "mix", "mean", "cleared", "pause"]
Plans: TypeAlias = Mapping[Planner, Solution | None]

_NEGOTIATING = ("negotiation", "relaxed", "held", "settling", "scouting")
_PAUSES = ("bounding", "exploring", "choosing")


@dataclass(frozen=True)
class Schedules:
    """Every agent's quantities at one set of prices. The series are by period, in MW into the market."""

    plans: Plans
    prices: Floats
    #: By agent and place, without what networks deliver.
    trades: dict[tuple[str, str], Floats]
    #: By place and period: the sums over the agents that put in, and over those that take out. A network is either.
    supply: Floats
    demand: Floats
    #: The largest imbalance that counts as none.
    allowed: Floats
    #: By market, line and period.
    flows: dict[str, Floats]
    profits: dict[str, float]


@dataclass(frozen=True)
class Frame:
    """One round. Its arrays have a row for each of `markets.position`."""

    stage: str
    kind: Kind
    markets: Markets
    led: LedMarkets
    schedules: Schedules
    #: The prices that the round before left, and those that this one leaves.
    before: Floats
    after: Floats
    #: Where some participant could answer the price.
    is_negotiated: Floats
    #: Whether its prices are ADMM's extrapolation, should they differ from those `before`.
    is_accelerated: bool = False


@dataclass(frozen=True)
class Run:
    model: MarketModel
    record: Record
    frames: list[Frame]


class _Watched(Method):
    """Another method, whose negotiation can be looked into between rounds."""

    def __init__(self, method: Method) -> None:
        self.name = method.name
        self.market: Negotiation | None = None
        self._method = method

    def solve(self, market: Negotiation) -> Rounds:
        self.market = market
        return self._method.solve(market)


@contextmanager
def supposing(markets: Markets, plans: Plans, prices: Floats) -> Iterator[None]:
    """The agents have these schedules and the markets these prices, for a while."""
    kept_plans = {agent: agent.plan for agent in markets.agents.values()}
    kept_prices = markets.prices.copy()
    for agent, plan in plans.items():
        agent.plan = plan
    markets.prices[:] = prices
    try:
        yield
    finally:
        for agent, plan in kept_plans.items():
            agent.plan = plan
        markets.prices[:] = kept_prices


def watch(scenario: Scenario, method: Method, settings: Mapping[str, Any]) -> Run:
    """Runs the scenario to its end. The rounds are those of `walras.run` with the same method and settings."""
    watched = _Watched(method)
    scenario = scenario.model_copy(update={"settings": scenario.settings.model_copy(update=dict(settings))})
    model = MarketModel(scenario, method=method if isinstance(method, Kkt) else watched)
    frames: list[Frame] = []
    while model.running:
        # A step that ends a day-ahead clearing replaces these by those of its balancing.
        markets = model.markets
        led = model.led
        earlier_market = watched.market
        last = frames[-1] if frames and frames[-1].markets is markets else None
        before = last.after if last else markets.prices.copy()
        model.step()
        stage = model.history[-1].stage
        if last and stage in _PAUSES:
            frames.append(replace(last, stage=stage, kind="pause", before=before))
        elif watched.market and stage in _NEGOTIATING:
            frame = _negotiated(model, watched.market, led, stage, before)
            goes_on = last is not None and (last.kind, last.stage) == ("asked", stage)
            frames.append(replace(frame, is_accelerated=goes_on and watched.market is earlier_market))
        else:
            nowhere = np.zeros(before.shape)
            schedules = _schedules(markets)
            frames.append(Frame(stage, "cleared", markets, led, schedules, before, schedules.prices, nowhere))
    return Run(model, model.record(), frames)


def _negotiated(model: MarketModel, market: Negotiation, led: LedMarkets, stage: str, before: Floats) -> Frame:
    markets = market.markets
    is_negotiated = np.zeros(before.shape)
    is_negotiated[markets.rows(market.places)] = market.size > 0
    mixed = [trader for trader in market.traders if trader.weights]
    kinds: dict[str, Kind] = {"mixed": "mix", "damped": "mean", "plain": "plain"}
    is_best_response = model.search.method.name == "best-response"
    kind: Kind = "asked" if not mixed else kinds[model.settings.answers] if is_best_response else "mix"
    answered = _asked_prices(model, markets) if kind == "asked" else before if kind == "plain" else markets.prices
    has_mixed_maker = any(trader.agent.price_maker_in for trader in mixed)
    with supposing(markets, {}, markets.prices):
        # Until the settlement an agent holds its last answer, but the round's schedule is the mix.
        for trader in mixed:
            trader.agent.respond(dispatch(market, trader))
        if has_mixed_maker:
            led.clear_if_possible()
        after = markets.prices.copy()
        markets.prices[:] = np.where(is_negotiated, answered, after)
        schedules = _schedules(markets)
    if has_mixed_maker:
        led.clear_if_possible()
    return Frame(stage, kind, markets, led, schedules, before, after, is_negotiated)


def _asked_prices(model: MarketModel, markets: Markets) -> Floats:
    """At each place, those that were last sent out in this round for a binding answer."""
    prices = markets.prices.copy()
    sent = itertools.takewhile(lambda entry: entry[0] == len(model.history), reversed(model.log))
    for _, message in reversed(list(sent)):
        if isinstance(message, Price) and message.binding:
            prices[markets.rows(message.places)] = message.price
    return prices


def _schedules(markets: Markets) -> Schedules:
    """Of the agents that have one."""
    agents = [agent for agent in markets.agents.values() if agent.plan is not None]
    trades = {}
    supply = np.zeros(markets.prices.shape)
    demand = np.zeros(markets.prices.shape)
    for agent in agents:
        # What is traded in an outcome is counted times its probability, and shown without it.
        for place, mw in zip(agent.portfolio.places(), agent.traded(), strict=True):
            trades[agent.name, place] = mw / markets.probability_at(place)
        for place, mw in zip(agent.places, agent.value(agent.supply(agent.places)), strict=True):
            supply[markets.position[place]] += np.maximum(mw, 0) / markets.probability_at(place)
            demand[markets.position[place]] -= np.minimum(mw, 0) / markets.probability_at(place)
    allowed = np.zeros(markets.prices.shape)
    for rows in map(markets.rows, markets.places.values()):
        allowed[rows] = BALANCE_TOLERANCE * np.maximum(demand[rows].sum(axis=0), markets.smallest_mw[rows].min())
    flows = {}
    for name, market in markets.cleared.items():
        states = market.network.states(market.operator.plan) if market.operator.plan else {}
        if "flow_mw" in states:
            flows[name] = states["flow_mw"][0]
    profits = {agent.name: -account(markets, agent).cost for agent in agents}
    plans = {agent: agent.plan for agent in markets.agents.values()}
    return Schedules(plans, markets.prices.copy(), trades, supply, demand, allowed, flows, profits)
