"""Block orders on random markets, against a listing of all sets by a model that shares no code with Walras."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import walras

PERIODS = 2
ZONES = ["a", "b"]
CAP = 200
FLOOR = -50


def draw(seed):
    """Round numbers make ties, and prices that are not unique."""
    rng = np.random.default_rng(seed)
    steps = [(zone, 10 * int(rng.integers(1, 5)), 10 * int(rng.integers(1, 10))) for zone in ZONES for _ in range(3)]
    blocks = []
    for number in range(5):
        sign = 1 if rng.random() < 0.75 else -1
        block = {"zone": ZONES[rng.integers(2)], "mw": sign * 10 * rng.integers(1, 6, PERIODS)}
        block |= {"price": 5 * int(rng.integers(3, 15)), "min_ratio": float(rng.choice([1, 1, 0.5]))}
        kind = rng.random()
        block["parent"] = int(rng.integers(number)) if number and kind < 0.3 else None
        block["exclusive"] = "one" if kind > 0.65 else None
        blocks.append(block)
    return steps, blocks, 10 * rng.integers(2, 9, (2, PERIODS)), 10 * int(rng.integers(0, 4))


def scenario(steps, blocks, loads, transfer):
    orders = {}
    for number, block in enumerate(blocks):
        order = {key: block[key] for key in ("price", "min_ratio", "exclusive")}
        order |= {"type": "block_order", "at": f"pool/{block['zone']}", "mw": block["mw"].tolist()}
        orders[f"b{number}"] = order | {"parent": None if block["parent"] is None else f"b{block['parent']}"}
    agents = {"trader": {"assets": orders}}
    for number, (zone, mw, price) in enumerate(steps):
        agents[f"g{number}"] = {"type": "generator", "at": f"pool/{zone}", "mw": mw, "price": price}
    for zone, mw in zip(ZONES, loads, strict=True):
        agents[f"town_{zone}"] = {"type": "load", "at": f"pool/{zone}", "mw": mw.tolist()}
    pool = {"type": "zonal", "zones": ZONES, "transfers": [{"from": "a", "to": "b", "mw": transfer}]}
    pool |= {"pricing": "european", "price_cap": CAP, "price_floor": FLOOR}
    return {"format": 1, "horizon": {"periods": PERIODS}, "markets": {"pool": pool}, "agents": agents}


def family(blocks, root):
    children = [number for number, block in enumerate(blocks) if block["parent"] == root]
    return [root, *(member for child in children for member in family(blocks, child))]


def supported_cost(steps, blocks, loads, transfer, chosen):
    """Returns the least cost with these blocks, or None unless optimal duals exist that leave no family at a loss."""
    columns = []

    def add(injections, cost, lower, upper):
        column = np.zeros((2, PERIODS))
        for zone, mw in injections.items():
            column[ZONES.index(zone)] = mw
        columns.append((column.ravel(), cost, lower, upper))

    for block, is_on in zip(blocks, chosen, strict=True):
        add({block["zone"]: block["mw"]}, block["price"] * block["mw"].sum(), is_on * block["min_ratio"], is_on)
    for period in np.eye(PERIODS):
        add({"a": -period, "b": period}, 0, -transfer, transfer)
        for zone, mw, price in steps:
            add({zone: period}, price, 0, mw)
        for zone in ZONES:
            add({zone: period}, CAP, 0, 1000)  # No balance here can need 1,000 MW.
            add({zone: -period}, -FLOOR, 0, 1000)
    balance, cost, lower, upper = (np.array(each, float) for each in zip(*columns, strict=True))
    unit = np.eye(len(cost))
    links = [unit[number] - unit[block["parent"]] for number, block in enumerate(blocks) if block["parent"] is not None]
    limits = np.vstack([unit, -unit, *links])
    sides = np.concatenate([upper, -lower, np.zeros(len(links))])
    primal = linprog(cost, limits, sides, balance.T, loads.ravel(), bounds=(None, None))
    if primal.x is None:
        return None
    rows = [np.concatenate([-loads.ravel(), sides])]
    most = [1e-7 - primal.fun]
    for root in np.flatnonzero(chosen):
        ratios = unit[family(blocks, root)].sum(axis=0) * primal.x
        rows.append(np.concatenate([-ratios @ balance, np.zeros(len(sides))]))
        most.append(1e-7 - ratios @ cost)
    bounds = [(None, None)] * loads.size + [(0, None)] * len(sides)
    dual = linprog(np.zeros(len(bounds)), rows, most, np.hstack([balance, -limits.T]), cost, bounds=bounds)
    return primal.fun if dual.status == 0 else None


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))])
def test_the_rule_finds_the_best_of_all_sets(seed):
    market = _, blocks, *_ = draw(seed)
    sets = itertools.product((0, 1), repeat=len(blocks))
    allowed = [on for on in sets if sum(is_on for is_on, b in zip(on, blocks, strict=True) if b["exclusive"]) <= 1]
    costs = [cost for chosen in allowed if (cost := supported_cost(*market, chosen)) is not None]
    result = walras.run(scenario(*market), method="kkt", solver="highs")
    assert result.objective == pytest.approx(min(costs), abs=1e-4)

    prices = {zone: result.prices[result.prices.node == zone].price.to_numpy() for zone in ZONES}
    sold = [result.dispatch[result.dispatch.asset == f"b{number}"].mw.to_numpy() for number in range(len(blocks))]
    margins = [prices[block["zone"]] - block["price"] for block in blocks]
    for root in range(len(blocks)):
        assert sum(margins[member] @ sold[member] for member in family(blocks, root)) > -1e-5
    rejected = [n for n, b in enumerate(blocks) if np.allclose(sold[n], 0) and margins[n] @ b["mw"] > 1e-5]
    assert list(result.rejected_blocks.asset) == [f"b{number}" for number in rejected]
    assert not [failure for failure in result.certificate.failures if "under the rule" in failure]
