"""An agent's money at the present prices, and how much of it is at stake."""

from dataclasses import dataclass

import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.planner import Planner
from walras.arrays import Floats, dot
from walras.clearing.markets import Markets
from walras.clearing.structure import Group, Structure, analyse, merged
from walras.fields import split_place
from walras.optimization.modelling.units import TYPICAL, Units

#: The solvers' tolerance. A price or a quantity may be off by this share.
PRECISION = 1e-7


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


def rounding(prices: Floats, mw: Floats, reach: Floats | float, units: Units) -> Floats:
    """The regret per hour that the solvers' precision alone can cause, in an agent that could move by `reach` MW."""
    level = np.maximum(np.abs(prices), TYPICAL * units.price)
    return np.asarray(PRECISION * level * (units.quantity + np.abs(mw) + reach))


@dataclass(frozen=True)
class Stake:
    """What a regret is measured against."""

    #: What the agent gains over the schedule that is closest to not trading, and at most its turnover.
    gain: float
    #: The regret that the solvers' precision can cause.
    floor: float

    def allowed(self, tolerance: float) -> float:
        return max(tolerance * self.gain, self.floor)


def stake(markets: Markets, agent: Planner, money: Account, gain: float, volume: float = 0.0) -> Stake:
    """An agent counts as able to move as far as its limits allow, up to the markets' peak `volume`."""
    prices = markets.prices_at(agent.places)
    mw = agent.value(agent.supply(agent.places))
    if agent.networks:
        hourly = rounding(prices, mw, volume / len(prices), markets.units).sum()
        # What the others' rounding leaves unbalanced falls to its backstops.
        for backstop in (each.asset for each in agent.holdings if isinstance(each.asset, Backstop)):
            ends = [
                markets.horizon.values(end) for end in (backstop.price_cap, backstop.price_floor) if end is not None
            ]
            hourly += rounding(np.abs(ends).max(axis=0), np.zeros(1), volume, markets.units).sum()
    else:
        hourly = rounding(prices, mw, np.minimum(agent.range_mw, volume) if volume else 0.0, markets.units).sum()
    floor = float(hourly) * markets.horizon.step_hours + PRECISION * abs(money.operating_cost)
    return Stake(float(np.clip(gain, 0, money.turnover)), floor)
