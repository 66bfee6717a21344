"""Whether the agents' schedules balance every market, and pass each network's exact equations."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.networks.base import Physics

#: Of the market's peak volume.
BALANCE_TOLERANCE = 1e-4
#: In the solvers' units, for a market in which nothing trades.
_BALANCE_FLOOR = 1e-6


@dataclass(frozen=True)
class Flows:
    """What the agents' assets put in, in MW by place and period."""

    net: Floats
    volume: Floats

    @staticmethod
    def of(markets: Markets) -> "Flows":
        net = np.zeros(markets.prices.shape)
        volume = np.zeros(markets.prices.shape)
        for agent in markets.agents.values():
            for holding in agent.holdings:
                public = [i for i, place in enumerate(holding.places) if place in markets.position]
                mw = agent.value(holding.injections)[public]
                rows = markets.rows(holding.places[i] for i in public)
                net[rows] += mw
                volume[rows] += np.abs(mw) / 2
        return Flows(net, volume)

    @property
    def peak(self) -> float:
        return float(self.volume.sum(axis=0).max())


def check_balance(markets: Markets, flows: Flows) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each market's figures, and the failures."""
    figures = {}
    failures = []
    for name in (*markets.cleared, *markets.tariffs):
        places = markets.places[name]
        rows = markets.rows(places)
        market = markets.cleared.get(name)
        delivered = market.operator.value(market.network.delivery) if market else 0
        imbalance = np.abs(flows.net[rows] + delivered)
        peak = float(flows.volume[rows].sum(axis=0).max())
        allowed = max(BALANCE_TOLERANCE * peak, _BALANCE_FLOOR * markets.units.quantity)
        figures[name] = {"imbalance_mw": float(imbalance.max()), "allowed_mw": allowed}
        if not imbalance.max() <= allowed:
            node, period = np.unravel_index(imbalance.argmax(), imbalance.shape)
            failures.append(f"'{places[node]}' is out of balance by {imbalance.max():.4g} MW in period {period + 1}")
    return figures, failures


def check_physics(markets: Markets, flows: Flows) -> dict[str, Physics]:
    found = {}
    for name, market in markets.cleared.items():
        plan = market.operator.plan
        assert plan is not None
        market.network.rewind(plan)
        found[name] = market.network.check(plan, flows.net[markets.rows(market.places)])
    return found
