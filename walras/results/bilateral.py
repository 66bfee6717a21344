"""What peers have traded with each other, and who has sent them their prices."""

from collections.abc import Iterator

import numpy as np

from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.clearing.markets import Markets
from walras.clearing.result import MarketResult
from walras.clearing.volumes import rounding_mw
from walras.fields import split_place
from walras.markets.peers import PeerTrades
from walras.results.tables import Row


def _peers(markets: Markets) -> Iterator[tuple[Planner, Holding, PeerTrades]]:
    for agent in markets.agents.values():
        for holding in agent.holdings:
            if isinstance(holding.asset, PeerTrades):
                yield agent, holding, holding.asset


def bilateral_rows(result: MarketResult) -> Iterator[Row]:
    """Yields each pair's sales one way and the other, by the peers' nodes. A period with none is NaN."""
    for agent, holding, trades in _peers(result.markets):
        mw = result.value(agent, holding.injections)
        rounding = rounding_mw(np.abs(mw).max(), result.markets.units)
        for deal in trades.deals:
            sold = mw[holding.places.index(deal.place)]
            labels = split_place(trades.at)[1], deal.partner_node
            yield labels, [np.where(sold > rounding, sold, np.nan), result.prices_at([deal.place])[0]]


def counterparts(markets: Markets) -> dict[tuple[str, str], str]:
    """Returns, by agent and place, whom a peer deals with there. At its own node that is itself."""
    found = {}
    for agent, _, trades in _peers(markets):
        found[agent.name, trades.at] = agent.name
        found |= {(agent.name, deal.place): deal.partner for deal in trades.deals}
        others = (other.name for other in markets.agents.values() if other is not agent and trades.at in other.places)
        found |= {(other, trades.at): agent.name for other in others} if len(agent.holdings) == 1 else {}
    return found
