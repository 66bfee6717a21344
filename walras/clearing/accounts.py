"""An agent's money at the present prices, and how much of it is at stake."""

from dataclasses import dataclass

import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.planner import Planner
from walras.arrays import Floats, dot
from walras.clearing.markets import Markets
from walras.clearing.structure import Group, Structure, analyse, merged
from walras.clearing.volumes import rounding_mw
from walras.fields import split_place
from walras.optimization.modelling.units import PRECISION, TYPICAL, Units


@dataclass(frozen=True)
class Account:
    operating_cost: float
    payments: float
    turnover: float
    #: What a risk-averse agent adds to its mean cost in its own mind.
    risk_premium: float

    @property
    def cost(self) -> float:
        return self.operating_cost + self.payments

    @property
    def objective(self) -> float:
        return self.cost + self.risk_premium


def costs_by_outcome(markets: Markets, agent: Planner) -> Floats:
    """It pays for each outcome's own trades at fixed prices, own tariffs and balancing; elsewhere for their mean."""
    assert agent.plan is not None
    direct_markets = [
        m
        for m in agent.markets
        if (m in markets.fixed and m not in agent.settled_deliveries)
        or (m in markets.tariffs and markets.tariffs[m].operator == agent.name)
    ]
    direct = markets.places_of(direct_markets)
    pooled = [place for place in agent.places if place not in direct and split_place(place)[0] not in markets.balancing]
    earned = (markets.prices_at(direct) * agent.value(agent.portfolio.trades_by_outcome(direct))).sum(axis=(1, 2))
    earned += (markets.prices_at(pooled) * agent.value(agent.supply(pooled))).sum()
    for market in (markets.balancing[name] for name in agent.markets if name in markets.balancing):
        money = markets.prices_at(market.places) * agent.value(agent.supply(market.places))
        earned += money.reshape(len(earned), -1).sum(axis=1) / market.probabilities
    operating = agent.redispatch_cost + np.array([agent.plan[cost] for cost in agent.portfolio.costs_by_outcome()])
    return np.asarray(operating - earned * markets.horizon.step_hours)


def account(markets: Markets, agent: Planner) -> Account:
    assert agent.plan is not None
    money = markets.prices_at(agent.places) * agent.value(agent.supply(agent.places)) * markets.horizon.step_hours
    premium = agent.risk.premium(costs_by_outcome(markets, agent), agent.portfolio.probabilities) if agent.risk else 0.0
    operating = float(agent.plan[agent.operating_cost]) + agent.redispatch_cost
    return Account(operating, float(0.0 - money.sum()), float(np.abs(money).sum()), premium)


def objective_group(markets: Markets, structure: Structure) -> Group | None:
    """The agents whose costs make up the objective."""
    leaders = [agent for agent in markets.agents.values() if markets.leads(agent)]
    if len(leaders) > 1:
        return None
    return structure.home(leaders[0]) if leaders else merged(structure.negotiated)


def objective(markets: Markets, structure: Structure) -> float | None:
    """What `kkt` minimises, at the present schedules. None with several price-makers."""
    group = objective_group(markets.earlier or markets, analyse(markets.earlier) if markets.earlier else structure)
    if group is None:
        return None
    if markets.earlier:
        return sum(account(markets, markets.agents[agent.name]).objective for agent in group.members)
    total = sum(agent.redispatch_cost for agent in group.members)
    for agent in group.members:
        outside = markets.places_of(name for name in agent.markets if name not in group.markets)
        total += float(agent.plan[agent.operating_cost]) if agent.plan else np.nan
        if outside:
            total -= dot(markets.prices_at(outside), agent.value(agent.supply(outside))) * markets.horizon.step_hours
        if agent.risk:
            total += account(markets, agent).risk_premium
    return total


def price_rounding(prices: Floats, units: Units) -> Floats:
    """Returns how far each price may be off by the solvers' precision alone."""
    return np.asarray(PRECISION * np.maximum(np.abs(prices), TYPICAL * units.price))


@dataclass(frozen=True)
class Stake:
    """What a regret is measured against."""

    #: What the agent gains over the schedule that is closest to not trading, and at most its turnover.
    gain: float
    #: The regret that the solvers' precision can cause.
    floor: float

    def allowed(self, tolerance: float) -> float:
        return max(tolerance * self.gain, self.floor)


def stake(markets: Markets, agent: Planner, money: Account, gain: float, moved: Floats | float = 0.0) -> Stake:
    """Returns what its regret is measured against, where an error in a price could move its trades by `moved` MW."""
    units = agent.engine.units
    mw = np.abs(agent.value(agent.supply(agent.places)))
    hourly = (price_rounding(markets.prices_at(agent.places), units) * (units.smallest + mw + moved)).sum()
    floor = float(hourly) * markets.horizon.step_hours + PRECISION * abs(money.operating_cost)
    return Stake(float(np.clip(gain, 0, money.turnover)), floor + _backstop_rounding(markets, agent, moved))


def _backstop_rounding(markets: Markets, agent: Planner, volume: Floats | float) -> float:
    """Returns what an operator's backstops cost it as far as they only take up the others' rounding."""
    cost = 0.0
    for holding in agent.holdings:
        if isinstance(backstop := holding.asset, Backstop):
            ends = [end for end in (backstop.price_cap, backstop.price_floor) if end is not None]
            price = np.abs([markets.horizon.values(end) for end in ends]).max(axis=0)
            used = np.abs(agent.value(holding.injections))
            is_rounding = used <= rounding_mw(np.sum(volume, keepdims=True), markets.units)
            cost += float((used * is_rounding * price).sum()) * markets.horizon.step_hours
    return cost
