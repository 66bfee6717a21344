"""Random peers, judged by a model with one flow for each pair, which shares no code with Walras."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import walras
from tests.builders import METHODS, exhaustive
from tests.random_markets.assets import Load, Plant
from tests.random_markets.generator import Draw
from tests.random_markets.market import Frame
from tests.random_markets.plain_model import minimum

KNOWN_MISSES = {(5, "admm"), (9, "admm"), (20, "admm"), (21, "best-response"), (27, "best-response")}


def draw_peers(seed):
    """Returns the frame, the assets, and each pair's two nodes, cost and limit."""
    draw = Draw(seed)
    draw.kind = "convex"
    draw.nodes = draw.one_of([2, 3, 5, 7])
    frame = Frame(draw.periods, draw.one_of([0.25, 1.0]), draw.one_of([1e-3, 1.0, 1e3]), draw.one_of([0.1, 100.0]))
    assets = draw.demand() + draw.supply()
    assets += [Plant(load.node, 1.5 * load.size, 3.0) for load in assets if isinstance(load, Load)]
    graph = nx.compose(nx.path_graph(draw.nodes), nx.gnp_random_graph(draw.nodes, 0.4, seed))
    pairs = [(a, b, draw.one_of([0, 0.05, 0.2]), draw.one_of([None, 0.1, 0.5])) for a, b in graph.edges]
    return frame, assets, pairs


def least_cost(frame, assets, pairs, prices=None):
    """With prices by node, it returns the Lagrangian bound, which is the least cost only if they clear."""
    nodes = 1 + max(max(pair[:2]) for pair in pairs)
    on = np.ones(frame.periods)
    supply = [0 * cp.Variable(frame.periods) for _ in range(nodes)]
    cost = 0
    limits = []
    for asset in assets:
        schedule = cp.Variable(frame.periods)
        supply[asset.node] += schedule
        cost += asset.cost(schedule, on, frame)
        limits += asset.limits(schedule, on, frame)
    for a, b, charge, most in pairs:
        flow = cp.Variable(frame.periods)
        supply[a] -= flow
        supply[b] += flow
        cost += charge * cp.norm1(flow) * frame.hours
        limits.append(cp.abs(flow) <= (most or 10))
    if prices is None:
        return minimum(cp.Problem(cp.Minimize(cost), limits + [each == 0 for each in supply]))
    paid = sum(price @ each for price, each in zip(prices, supply, strict=True)) * frame.hours
    return minimum(cp.Problem(cp.Minimize(cost - paid), limits))


def written(frame, assets, pairs):
    entries = [
        {"between": [a, b], "cost": cost * frame.price, "mw": most and most * frame.mw} for a, b, cost, most in pairs
    ]
    agents = {f"agent{n}": asset.written(frame) | {"at": f"p2p/{asset.node}"} for n, asset in enumerate(assets)}
    horizon = {"periods": frame.periods, "step_minutes": 60 * frame.hours}
    return {"format": 1, "horizon": horizon, "markets": {"p2p": {"type": "peers", "pairs": entries}}, "agents": agents}


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [*range(4), *map(exhaustive, range(4, 40))])
def test_a_certified_result_has_the_least_cost_and_prices_that_clear(seed, method):
    frame, assets, pairs = draw_peers(seed)
    result = walras.run(written(frame, assets, pairs), method=method)
    if not result.certificate.equilibrium and (seed, method) in KNOWN_MISSES:
        pytest.xfail("beside a pair with no limit, the method ends short of what the certificate asks")
    assert result.certificate.equilibrium, result.certificate
    least = least_cost(frame, assets, pairs)
    at_nodes = result.prices[~result.prices.node.str.contains("~")].astype({"node": int})
    prices = at_nodes.pivot(index="node", columns="period", values="price").to_numpy() / frame.price
    allowed = 2e-3 * max(result.agents.turnover.sum() / frame.money, 0.01)
    assert result.objective / frame.money == pytest.approx(least, abs=allowed)
    assert least_cost(frame, assets, pairs, prices) == pytest.approx(least, abs=allowed)
