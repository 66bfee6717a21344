"""Small scenarios, and short ways to read results."""

import numpy as np
import pandas as pd
import pytest

import walras
from walras.certificate.certify import certify
from walras.clearing.bounds import final_bounds

METHODS = ("kkt", "admm", "best-response")
SOLVERS = ("highs", "gurobi")


def scenario(agents, markets=None, periods=1, step_minutes=60, **more):
    horizon = {"periods": periods, "step_minutes": step_minutes}
    return {
        "format": 1,
        "horizon": horizon,
        "markets": markets or {"pool": {"type": "auction"}},
        "agents": agents,
    } | more


def facing(prices, asset, step_minutes=60):
    """One asset, named `it`, at a fixed price."""
    markets = {"pool": {"type": "fixed", "price": list(prices)}}
    return scenario({"it": {"at": "pool"} | asset}, markets, len(prices), step_minutes)


def generator(mw, price, at="pool", **more):
    return {"type": "generator", "at": at, "mw": mw, "price": price} | more


def blocks(kind, *steps, at="pool", **more):
    return {"type": kind, "at": at, "blocks": [{"mw": mw, "price": price} for mw, price in steps]} | more


def load(mw, at="pool"):
    return {"type": "load", "at": at, "mw": mw}


def pick(table, value, **labels):
    for column, label in labels.items():
        table = table[table[column] == label]
    return table[value].to_numpy()


def prices(result, market="pool", **labels):
    return pick(result.prices, "price", market=market, **labels)


def trades(result, agent, **labels):
    return pick(result.trades, "mw", agent=agent, **labels)


def merit_order():
    """By hand: prices 10, 30 and 30, and a cost of 500 + 1,600 + 2,500."""
    agents = {"coal": generator(100, 10), "gas": generator(100, 30), "city": load([50, 120, 150])}
    return scenario(agents, periods=3)


def random_grid(seed, periods=4, step_minutes=60):
    """Four congested buses, with block offers, ramps, bids, a battery and backstops."""
    rng = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 2).tolist()

    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)]
    lines = [{"from": a, "to": b, "x": draw(0.05, 0.3), "mw": draw(50, 130)} for a, b in ends]
    agents = {}
    for bus in range(1, 5):
        steps = [(draw(50, 110), draw(15 * bus + shift, 15 * bus + shift + 6)) for shift in (-6, 1)]
        agents[f"gen{bus}"] = blocks("generator", *steps, at=f"grid/{bus}")
        if bus < 3:
            agents[f"gen{bus}"]["ramp_mw_per_h"] = draw(20, 90)
    agents["town"] = load(draw(60, 190, periods), "grid/3")
    agents["works"] = blocks("load", (draw(40, 120, periods), 120), (draw(10, 40), draw(30, 60)), at="grid/4")
    agents["battery"] = {"type": "storage", "at": "grid/4", "mw": draw(15, 45), "mwh": draw(40, 100)}
    agents["battery"] |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.92}
    grid = {"type": "nodal", "lines": lines, "price_cap": 300, "price_floor": -50}
    return scenario(agents, {"grid": grid}, periods, step_minutes)


def three_levels(seed, periods=3):
    """A price-making operator between a random grid and a local market with two batteries."""
    data, rng = random_grid(seed, periods), np.random.default_rng([seed, 1])
    data["markets"]["local"] = {"type": "auction", "operator": "disco"}
    link = {"type": "link", "from": "grid/4", "to": "local", "mw": 90, "reverse_mw": 40}
    battery = data["agents"].pop("battery") | {"at": "local"}
    data["agents"] |= {
        "disco": {"price_maker_in": ["grid"], "assets": {"link": link, "dg": generator(25, 55, "local")}},
        "homes": load(rng.uniform(25, 55, periods).tolist(), "local"),
        "large": battery,
        "small": battery | {"mw": 8, "mwh": 20},
    }
    return data


def crowd(count=12, periods=6, seed=0):
    """Different batteries between a rising supply curve and a load that swings."""
    rng = np.random.default_rng(seed)
    agents = {
        "plants": blocks("generator", *((count / 2, 10 + 4 * step) for step in range(20))),
        "homes": load((count * (5.2 - 3 * np.cos(np.arange(periods) * 2 * np.pi / periods))).tolist()),
    }
    for number in range(count):
        mw, hours, efficiency = rng.uniform([0.5, 1, 0.8], [1.5, 4, 0.98]).tolist()
        battery = {"type": "storage", "at": "pool", "mw": mw, "mwh": mw * hours, "charge_efficiency": efficiency}
        agents[f"battery{number}"] = battery
    return scenario(agents, periods=periods, settings={"solver": "highs"})


def require_identical(result, other, tables=("agents",)):
    for table in ("prices", "trades", "states", "rounds", "messages", *tables):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(other, table), check_exact=True)
    assert result.certificate.equilibrium == other.certificate.equilibrium


def require_same_equilibrium(result, other):
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(other.objective, rel=1e-6)
    assert prices(result) == pytest.approx(prices(other), abs=0.01)


def certify_again(model):
    """After a test has changed a finished model's prices or schedules."""
    search = model.search
    return certify(model.markets, search.structure, search.led, model.settings, final_bounds(model.markets, search.led))


def exhaustive(*values):
    """A test's parameters, for `make test-exhaustive` alone."""
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.exhaustive])


def certified(data, method="kkt"):
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium, result.certificate
    return result
