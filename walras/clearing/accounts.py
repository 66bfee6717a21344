"""An agent's money in a result, and how much of it is at stake."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.groups.group import StoreGroup
from walras.agents.planner import Planner
from walras.agents.positions import paid_by_outcome
from walras.arrays import Floats, dot
from walras.clearing.agreements import agreements_in, cost_of_positions
from walras.clearing.costs import asset_costs, member_costs, network_cost
from walras.clearing.markets import Markets, Transfers
from walras.clearing.result import MarketResult
from walras.clearing.structure import Group, Structure, merged
from walras.clearing.volumes import rounding_mw
from walras.fields import split_place
from walras.markets.balancing import balancing_name
from walras.markets.pricing import at_price
from walras.optimization.modelling.units import PRECISION, TYPICAL, Units


@dataclass(frozen=True)
class Account:
    operating_cost: float
    payments: float
    turnover: float
    #: What a risk-averse agent adds to its mean cost in its own mind.
    risk_premium: float
    #: What it pays under the contracts that it foresees. Its other agreements are the same whatever it does.
    hedging: float = 0.0

    @property
    def cost(self) -> float:
        return self.operating_cost + self.payments + self.hedging

    @property
    def objective(self) -> float:
        return self.cost + self.risk_premium


def earnings(result: MarketResult, agent: Planner) -> Floats:
    """Returns what the markets pay an agent, by its places and period. All accounts are made from this."""
    mw = result.value(agent, agent.supply(agent.places))
    earned = at_price(result.prices_at(agent.places), mw, agent.horizon.counted_hours)
    for place, extra in result.transfers.beyond_price.get(agent.name, {}).items():
        earned[agent.places.index(place)] += extra
    return earned


def redispatch_cost(transfers: Transfers, agent: Planner, kept: int | None = None) -> float:
    """Returns what an agent pays for a redispatch in the first `kept` periods, less what it gets for one."""
    return float(transfers.redispatch[agent.name][:kept].sum()) if agent.name in transfers.redispatch else 0.0


def _operating_cost(result: MarketResult, agent: Planner, kept: int) -> float:
    plan = result.plans[agent.name]
    if kept == agent.horizon.periods:
        own = float(plan[agent.operating_cost])
    elif isinstance(agent, StoreGroup):
        own = float(member_costs(agent, result.members[agent], kept).sum())
    else:
        by_outcome = sum(asset_costs(agent, holding, plan, kept) for holding in agent.holdings)
        own = float(np.sum(agent.portfolio.probabilities * by_outcome)) + network_cost(agent, plan, kept)
    return own + redispatch_cost(result.transfers, agent, kept)


def costs_by_outcome(result: MarketResult, agent: Planner, kept: int) -> Floats:
    """Returns an agent's cost in each of its outcomes, over the first `kept` periods.

    It pays for each outcome's own trades at fixed prices, own tariffs and balancing. Elsewhere it pays for their mean.
    Of its contracts, only what they cost above their mean is counted.
    """
    markets = result.markets
    portfolio = agent.portfolio
    earned = earnings(result, agent)[:, :kept]
    costs = np.full(len(portfolio.probabilities), redispatch_cost(result.transfers, agent, kept) - earned.sum())
    costs += sum(asset_costs(agent, holding, result.plans[agent.name], kept) for holding in agent.holdings)
    costs += network_cost(agent, result.plans[agent.name], kept)
    for name in agent.markets:
        places = markets.places[name]
        is_own_tariff = name in markets.tariffs and markets.tariffs[name].operator == agent.name
        if name in markets.balancing:
            mw = result.value(agent, agent.supply(places))
            money = at_price(result.prices_at(places), mw, agent.horizon.counted_hours)[:, :kept]
            by_outcome = money.reshape(len(costs), -1).sum(axis=1) / portfolio.probabilities
        elif is_own_tariff or (name in markets.fixed and name not in agent.settled_deliveries):
            mw = result.value(agent, portfolio.trades_by_outcome(places))
            money = at_price(result.prices_at(places), mw, agent.horizon.counted_hours)
            by_outcome = money[..., :kept].sum(axis=(1, 2))
        else:
            continue
        costs -= by_outcome - portfolio.probabilities @ by_outcome
    if agent.spot_contracts:
        hours = agent.horizon.counted_hours * (np.arange(agent.horizon.periods) < kept)
        paid = paid_by_outcome(agent.spot_contracts, lambda place: result.prices_at([place])[0], hours)
        costs += paid - portfolio.probabilities @ paid
    return costs


def account_in(result: MarketResult, agent: Planner, kept: int) -> Account:
    """Returns an agent's money over the first `kept` periods of a result."""
    earned = earnings(result, agent)[:, :kept]
    premium = 0.0
    if agent.risk:
        premium = agent.risk.premium(costs_by_outcome(result, agent, kept), agent.portfolio.probabilities)
    operating = _operating_cost(result, agent, kept)
    hedging = cost_of_positions(result, agent.hedges, kept)
    return Account(operating, float(0.0 - earned.sum()), float(np.abs(earned).sum()), premium, hedging)


def account(markets: Markets, agent: Planner) -> Account:
    """Returns an agent's money in its present schedule, at the present prices."""
    return account_in(MarketResult.of_one(markets, agent), agent, markets.horizon.periods)


def whole_cost(markets: Markets, agent: Planner) -> float:
    """Returns an agent's cost in its present schedule, with all its agreements."""
    money = account(markets, agent)
    if not markets.has_agreements:
        return money.cost
    paid = agreements_in(MarketResult.of(markets), markets.horizon.periods).paid
    return money.cost - money.hedging + paid.get(agent.name, 0.0)


def objective_group(markets: Markets, structure: Structure) -> Group | None:
    """Returns the agents whose costs make up the objective. With several leaders there is no objective."""
    leaders = [agent for agent in markets.agents.values() if markets.leads(agent)]
    if len(leaders) > 1:
        return None
    return structure.home(leaders[0]) if leaders else merged(structure.negotiated)


def objective_in(result: MarketResult, group: Group, accounts: Mapping[str, Account], kept: int) -> float:
    """Returns the sum of a group's accounts, without what its members pay each other in its own markets."""
    inside = {*group.markets, *map(balancing_name, group.markets)}
    paid = agreements_in(result, kept).paid
    total = 0.0
    for member in group.members:
        agent = result.markets.agents[member.name]
        total += paid.get(agent.name, 0.0)
        total += accounts[agent.name].operating_cost + accounts[agent.name].risk_premium
        if not inside.issuperset(agent.markets):
            is_outside = [split_place(place)[0] not in inside for place in agent.places]
            total -= float(earnings(result, agent)[is_outside, :kept].sum())
    return total


def objective(markets: Markets, structure: Structure) -> float | None:
    """Returns what `kkt` minimises, at the present schedules. With several price-makers it is None."""
    group = objective_group(markets, structure)
    if group is None:
        return None
    if any(agent.plan is None for agent in group.members):
        return np.nan
    accounts = {agent.name: account(markets, agent) for agent in group.members}
    return objective_in(MarketResult.of(markets), group, accounts, markets.horizon.periods)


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
    hourly = price_rounding(markets.prices_at(agent.places), units) * (units.smallest + mw + moved)
    floor = dot(hourly, markets.horizon.counted_hours) + PRECISION * abs(money.operating_cost)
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
            cost += dot(used * is_rounding * price, markets.horizon.counted_hours)
    return cost
