"""The size of each asset and agent, and the units in which the solvers see them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from walras.agents.assets.reactive import feeder_of
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.fields import OWN, split_place
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.units import Units
from walras.optimization.solving.solver import Solver

#: Of a crowd, so many assets are looked at for the typical price.
_SAMPLE = 200
#: These assets are an operator's stand-ins, whose limits and prices say nothing about a market.
_STAND_INS = ("backstop", "allocation")


def choose_units(markets: Markets, given_prices: Sequence[Floats]) -> None:
    """Gives the run its units, and each agent and asset its own where those would not suit it."""
    owners = {holding: agent for agent, holding in markets.holdings() if holding.asset.type not in _STAND_INS}
    reaches = {holding: _reach(holding, agent) for holding, agent in owners.items()}
    sizes = _sizes(markets, owners, reaches)
    agents = markets.agents.values()
    own_sizes = {agent: [sizes[each] for each in agent.holdings if sizes.get(each)] for agent in agents}
    if markets.settled:
        units = markets.units
    else:
        units = _typical_units(reaches, given_prices, float(np.median(markets.horizon.counted_hours)))
        # What a leader foresees is worked out in the run's units, so those must suit the smallest leader.
        leaders = [max(own) for agent, own in own_sizes.items() if own and markets.leads(agent)]
        units = replace(units, quantity=min(units.quantity, units.unit_for(min(leaders, default=0.0))))
        units = units.resolving(min(filter(None, sizes.values()), default=0.0))
        markets.solvers.units = units
    markets.smallest_mw = _smallest_by_place(markets, sizes)
    for holding, size in sizes.items():
        for _, part in holding.program.walk():
            part.quantity_unit = units.unit_for(size)
    for agent, own in own_sizes.items():
        agent.size_mw = max(own, default=0.0)
        is_bound = agent.networks or markets.leads(agent) or markets.tariffs.keys() & agent.markets
        if own and not is_bound:
            agent.engine.units = Units(units.unit_for(max(own)), units.price).resolving(min(own), units)
        else:
            agent.engine.units = units


def _reach(holding: Holding, owner: Planner) -> Floats:
    """Returns the most that it can sell, and buy, at each of its places.

    Without a limit, that is where its marginal cost is zero.
    """
    layout = Layout(holding.program.all_variables())
    least, most = layout.reach(holding.each[0])
    if np.isinf(most - least).any() and any(part.constraints for _, part in holding.program.walk()):
        least, most = Solver(holding.program, owner.engine, scaled=False).reach(holding.each[0])
    reach = np.column_stack((most.max(axis=1), -least.min(axis=1))).clip(0)
    if np.isinf(reach).any():
        cost = holding.costs[0]
        linear = np.bincount(layout.columns(cost.linear.keys), cost.linear.weights, layout.width)
        reach[np.isinf(reach)] = _median(linear[layout.columns(cost.left)] / (2 * cost.weights)) or np.inf
    is_reactive = np.array([feeder_of(split_place(place)[0]) is not None for place in holding.places])
    if is_reactive.any() and (most_mw := reach[~is_reactive].max()):
        # Network files give 9999 Mvar for no limit, which says nothing about an asset's size.
        reach[is_reactive] = reach[is_reactive].clip(max=most_mw)
    return reach


def _sizes(
    markets: Markets, owners: Mapping[Holding, Planner], reaches: Mapping[Holding, Floats]
) -> dict[Holding, float]:
    """Returns the most that each asset can trade, as far as its market can take that, or 0 if nothing is known."""

    def pools(holding: Holding) -> list[str]:
        names = (split_place(place)[0] for place in holding.places)
        return [f"{OWN}/{owners[holding].name}" if name == OWN else name for name in names]

    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for holding, reach in reaches.items():
        for pool, mw in zip(pools(holding), reach, strict=True):
            totals[pool] += mw
    volumes = {pool: min(total) or max(total) for pool, total in totals.items()} | dict.fromkeys(markets.fixed, np.inf)
    sizes = {}
    for holding, reach in reaches.items():
        size = np.minimum(reach.max(axis=1), [volumes[pool] for pool in pools(holding)]).max()
        sizes[holding] = float(size) if np.isfinite(size) else 0.0
    return sizes


def _smallest_by_place(markets: Markets, sizes: Mapping[Holding, float]) -> Floats:
    smallest = np.full(len(markets.position), np.inf)
    for holding, size in sizes.items():
        for place in holding.places:
            if size and (row := markets.position.get(place)) is not None:
                smallest[row] = min(smallest[row], size)
    anywhere = min(filter(None, sizes.values()), default=markets.units.quantity)
    return np.where(np.isfinite(smallest), smallest, anywhere)


def _typical_units(reaches: Mapping[Holding, Floats], given_prices: Sequence[Floats], hours: float) -> Units:
    """Returns units from medians over the assets, so that neither a slack limit nor a price cap sets them."""
    sells, buys = np.array([reach.max(axis=0) for reach in reaches.values()]).reshape(-1, 2).T
    volume = min(sells.sum(), buys.sum()) or np.inf
    quantity = _median(np.minimum(np.maximum(sells, buys), volume))
    if demand := max((np.abs(holding.injections.constant).max() for holding in reaches), default=0.0):
        quantity = float(np.sqrt(quantity * demand))
    sample = list(reaches)[:: len(reaches) // _SAMPLE + 1]
    prices = [_price(holding, quantity) / hours for holding in sample if holding.asset.type != "group"]
    prices += [_median(series) for series in given_prices]
    return Units.suiting(quantity, _median(np.array(prices)))


def _median(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.exp(np.median(np.log(sizes)))) if len(sizes) else 0.0


def _price(holding: Holding, quantity: float) -> float:
    """Returns the usual cost of a MW that it trades, or else of any of its variables."""
    cost = holding.costs[0]
    put = holding.each[0]
    _, in_cost, in_trade = np.intersect1d(cost.linear.keys, put.keys, return_indices=True)
    weights = put.weights[in_trade]
    traded = cost.linear.weights[in_cost] / np.where(weights != 0, weights, np.inf)
    return _median(traded) or _median(2 * cost.weights * quantity) or _median(cost.linear.weights)
