"""The best answer of a price-taker with no constraints, such as a plant without ramps. It is arithmetic.

Each of its variables goes to whichever limit pays at the price. That spares a large market thousands of small solves.
"""

from typing import NamedTuple

import numpy as np

from walras.agents.planner import Planner
from walras.clearing.deviation import taken_places
from walras.clearing.markets import Markets
from walras.clearing.volumes import rounding_mw
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.units import PRECISION

#: A margin below this share of the cost is only the rounding of a price that equals that cost.
_LAST_DIGITS = 1e-11


class BestAnswer(NamedTuple):
    #: What the best schedule would gain over the agent's present one, and what that gains over trading nothing.
    regret: float
    gain: float


def confirmed_best(markets: Markets, agent: Planner) -> BestAnswer | None:
    """Returns the figures of an agent whose schedule is its best but for rounding. Any other is left to a solver."""
    parts = [part for _, part in agent.program.walk()]
    if agent.networks or agent.risk or any(part.constraints or part.pairs for part in parts):
        return None
    variables = [variable for part in parts for variable in part.variables.values()]
    cost = agent.operating_cost
    if len(cost.weights) or any(variable.integer.any() for variable in variables):
        return None
    if markets.leads(agent) or taken_places(markets, agent) != agent.places:
        return None
    layout = Layout(variables)
    supply = agent.supply(agent.places)
    columns = layout.columns(supply.keys)
    lower = np.concatenate([variable.lower for variable in variables])
    upper = np.concatenate([variable.upper for variable in variables])
    # Trading nothing must mean that every variable is at zero.
    is_one_sided = (supply.weights > 0).all() or (supply.weights < 0).all()
    is_traded = np.bincount(columns, minlength=layout.width) > 0
    if supply.constant.any() or lower.any() or not (is_one_sided and is_traded.all() and np.isfinite(upper).all()):
        return None

    prices = (markets.prices_at(agent.places) * markets.horizon.counted_hours).ravel()
    earnings = np.bincount(columns, supply.weights * prices[supply.rows], layout.width)
    costs = np.bincount(layout.columns(cost.linear.keys), cost.linear.weights, layout.width)
    margins = earnings - costs
    now = np.concatenate([agent.value(variable).ravel() for variable in variables])
    distances = np.where(margins > 0, upper, lower) - now
    is_at_best = np.abs(distances) <= np.minimum(PRECISION * np.abs(now), rounding_mw(np.abs(now), markets.units))
    is_indifferent = np.abs(margins) <= _LAST_DIGITS * np.abs(costs)
    if not (is_at_best | is_indifferent).all():
        return None
    return BestAnswer(max(float(margins @ distances), 0.0), float(margins @ now))
