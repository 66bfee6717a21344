"""Information-gap decisions: the largest shortfall of renewables that an agent can bear within a cost budget."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from walras.agents.planner import Planner
from walras.agents.portfolio import pooled
from walras.arrays import dot
from walras.clearing.accounts import account
from walras.clearing.markets import Markets
from walras.errors import NoSolutionError
from walras.methods.rounds import Round, Rounds

#: The search ends within this share of the budget, or of the radius.
_OF_BUDGET = 0.01
_OF_RADIUS = 1e-3
_MAX_TRIALS = 30


@dataclass
class Radius:
    """`cost` is the agent's, plus that of the others in the markets that it clears, if its `customers` count."""

    budget: float
    customers: bool = True
    radius: float = 0.0
    base_cost: float = np.nan
    cost_limit: float = np.nan
    cost: float = np.nan

    def figures(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if name != "customers"}


def _cost(markets: Markets, agent: Planner, customers: bool) -> float:
    """Payments in the markets that it clears never count: they are how it passes its cost on."""
    if not customers:
        cleared = markets.places_of(agent.networks)
        prices = markets.prices_at(cleared) * markets.horizon.counted_hours
        earned = dot(prices, agent.value(agent.supply(cleared))) if cleared else 0.0
        return account(markets, agent).cost + earned
    served = [
        other for other in markets.agents.values() if other is agent or agent.networks.keys() & set(other.markets)
    ]
    return sum(account(markets, each).cost for each in served)


def widen(markets: Markets, agent: Planner, found: Radius, equilibrium: Callable[[], Rounds]) -> Rounds:
    """Solves the markets at one radius after another, by secants, and ends on one that is within the budget."""
    yield from equilibrium()
    found.base_cost = found.cost = _cost(markets, agent, found.customers)
    spare = found.budget * abs(found.base_cost)
    found.cost_limit = limit = found.base_cost + spare
    near = max(_OF_BUDGET * spare, min(markets.limits.allowance(limit), spare), 1e-9 * markets.units.money)
    # The first step goes by what the forecast is worth at the present prices.
    uncertain = [(each.places, each.injections) for each in agent.holdings if each.asset.is_uncertain]
    public = agent.portfolio.places()
    forecast = agent.value(pooled(uncertain, public, markets.horizon.periods))
    slope = dot(markets.prices_at(public) * markets.horizon.counted_hours, forecast)
    (low, high) = (0.0, np.inf)
    for trial in range(_MAX_TRIALS):
        within = found.cost <= limit + 1e-9 * abs(limit)
        closed = high - low <= _OF_RADIUS or trial >= _MAX_TRIALS - 2
        if within and (closed or found.radius == 1 or (found.cost >= limit - near and slope > 0)):
            return
        radius = min(found.radius + (limit - near / 2 - found.cost) / slope, 1) if slope > 0 else 1.0
        if closed or not low < radius < high or (trial % 4 == 3 and high <= 1):
            radius = low if closed else (low + min(high, 1)) / 2
        before = found.radius, found.cost
        agent.derate(1 - radius)
        found.radius = radius
        try:
            yield from equilibrium()
            found.cost = _cost(markets, agent, found.customers)
        except NoSolutionError:
            found.cost = np.inf
        if np.isfinite(found.cost + before[1]) and radius != before[0]:
            slope = (found.cost - before[1]) / (radius - before[0])
        low, high = (radius, high) if found.cost <= limit + 1e-9 * abs(limit) else (low, radius)
        yield Round(f"radius {radius:.4f}", objective=found.cost)
