"""Every agent's quantities and money at one moment of a run."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.certificate.balance import BALANCE_TOLERANCE
from walras.clearing.accounts import account
from walras.clearing.deviation import taken_places
from walras.clearing.markets import Markets, Transfers
from walras.optimization import Solution

Plans: TypeAlias = Mapping[Planner, Solution | None]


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
    #: By agent. They are part of its profit.
    side_payments: dict[str, float]


@contextmanager
def supposing(markets: Markets, plans: Plans, prices: Floats) -> Iterator[None]:
    """For a while, the agents have these schedules and the markets these prices, with no other payments."""
    kept_transfers = markets.transfers
    kept_plans = {agent: agent.plan for agent in markets.agents.values()}
    kept_prices = markets.prices.copy()
    for agent, plan in plans.items():
        agent.plan = plan
    markets.prices[:] = prices
    markets.transfers = Transfers()
    try:
        yield
    finally:
        for agent, plan in kept_plans.items():
            agent.plan = plan
        markets.prices[:] = kept_prices
        markets.transfers = kept_transfers


def no_schedules(markets: Markets, prices: Floats) -> Schedules:
    """Returns what is known while the first answers are still under way."""
    unknown = np.full(prices.shape, np.nan)
    return Schedules(dict.fromkeys(markets.agents.values()), prices, {}, unknown, unknown, unknown, {}, {}, {})


def present_schedules(markets: Markets) -> Schedules:
    """Returns the present schedules of the agents that have one."""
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
    paid = {name: float(uplift.paid.sum()) for name, uplift in markets.transfers.uplift.items()}
    return Schedules(plans, markets.prices.copy(), trades, supply, demand, allowed, flows, profits, paid)


def at_least_cost(markets: Markets, schedules: Schedules, agents: Iterable[Planner]) -> Schedules:
    """Returns the same trades, with each of these agents making its own as cheaply as it can.

    A mix of a plant's answers may run a dear block while a cheap one has room, which no plant would do.
    """
    with supposing(markets, schedules.plans, schedules.prices):
        for agent in agents:
            if agent.program.is_discrete or agent.price_maker_in or not account(markets, agent).operating_cost:
                continue
            problem = agent.problem(taken_places(markets, agent))
            form = problem.pinned(problem.priced(markets.prices_at(problem.places)), agent.value(problem.supply))
            cheapest = problem.solver.solve(form)
            if cheapest.status == "optimal":
                agent.plan = cheapest
        return present_schedules(markets)
