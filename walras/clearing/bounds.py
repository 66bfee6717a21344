"""The last steps of a clearing before it is checked, and the bounds that its searches hand to that check."""

import math
from typing import NamedTuple

from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.members import member_figures


class ProvenBound(NamedTuple):
    """What a search has proven about a leader, in its final view of its markets."""

    #: No schedule costs it less. If the search `was_cut_short`, the certificate would have no time to prove more.
    least_cost: float = -math.inf
    was_cut_short: bool = False
    #: For one that sees only the best prices that a search has found: how much other prices might still gain it.
    unproven: float = 0.0


def final_bounds(markets: Markets, led: LedMarkets, trusts_searches: bool = True) -> dict[str, ProvenBound]:
    """Brings the groups' sums, the networks and the leaders' views up to the present schedules.

    Returns the bounds that still hold then. One that may come from a checkpoint is not trusted.
    """
    member_figures(markets)
    for market in markets.cleared.values():
        assert market.operator.plan is not None
        market.network.rewind(market.operator.plan)
    led.update_views()
    bounds = {}
    for agent in filter(markets.leads, markets.agents.values()):
        known = agent.expectations
        least_cost = known.least_cost if trusts_searches else -math.inf
        bounds[agent.name] = ProvenBound(least_cost, known.was_cut_short, known.unproven)
    return bounds
