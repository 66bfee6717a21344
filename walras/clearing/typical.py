"""The typical size of a scenario's quantities and prices, from which its solvers' units and tolerances follow."""

from collections.abc import Sequence

import numpy as np

from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.units import Units

#: Of a crowd, so many assets are looked at.
_SAMPLE = 200


def typical_units(holdings: Sequence[Holding], given_prices: Sequence[Floats], hours: float) -> Units:
    """Medians over the assets, so that neither a slack limit nor a price cap sets them."""
    assets = [holding for holding in holdings if holding.asset.type not in ("backstop", "allocation")]
    sample = assets[:: len(assets) // _SAMPLE + 1]
    sells, buys = np.array([_reach(holding) for holding in sample]).reshape(-1, 2).T
    volume = min(sells.sum(), buys.sum()) * len(assets) / max(len(sample), 1) or np.inf
    quantity = _median(np.minimum(np.maximum(sells, buys), volume))
    if demand := max((np.abs(holding.injections.constant).max() for holding in assets), default=0.0):
        quantity = float(np.sqrt(quantity * demand))
    prices = [_price(holding, quantity) / hours for holding in sample if holding.asset.type != "group"]
    prices += [_median(series) for series in given_prices]
    return Units.suiting(quantity, _median(np.array(prices)))


def _median(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.exp(np.median(np.log(sizes)))) if len(sizes) else 0.0


def _reach(holding: Holding) -> tuple[float, float]:
    """The most that it can sell, and buy. Without a limit, that is where its marginal cost is zero."""
    layout = Layout([variable for _, part in holding.program.walk() for variable in part.variables.values()])
    least, most = layout.reach(holding.each[0])
    cost = holding.costs[0]
    linear = np.bincount(layout.columns(cost.linear.keys), cost.linear.weights, layout.width)
    satiated = _median(linear[layout.columns(cost.left)] / (2 * cost.weights)) or np.inf
    sells = max(most.max(), 0)
    buys = max(-least.min(), 0)
    return (sells if sells < np.inf else satiated), (buys if buys < np.inf else satiated)


def _price(holding: Holding, quantity: float) -> float:
    """The usual cost of a MW that it trades, or else of any of its variables."""
    cost = holding.costs[0]
    put = holding.each[0]
    _, in_cost, in_trade = np.intersect1d(cost.linear.keys, put.keys, return_indices=True)
    weights = put.weights[in_trade]
    traded = cost.linear.weights[in_cost] / np.where(weights != 0, weights, np.inf)
    return _median(traded) or _median(2 * cost.weights * quantity) or _median(cost.linear.weights)
