"""The iterative methods on ties and on long horizons."""

import itertools

import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, load, prices, scenario

each_iteration = pytest.mark.parametrize("method", METHODS[1:])


def scarf(demand):
    """Scarf 1994, as in O'Neill et al. 2005: 16 MW at 3 for a start of 53, and 7 MW at 2 for a start of 30."""
    agents = {f"smokestack{i}": generator(16, 3, startup_cost=53) for i in range(4)}
    agents |= {f"hightech{i}": generator(7, 2, startup_cost=30) for i in range(6)}
    return scenario(agents | {"city": load(demand)})


@each_iteration
@pytest.mark.parametrize("demand", [10, 22, 56, 61])
@pytest.mark.slow
def test_scarfs_example(method, demand):
    least = min(
        53 * large + 30 * small + 3 * demand - min(7 * small, demand)
        for large, small in itertools.product(range(5), range(7))
        if 16 * large + 7 * small >= demand
    )
    result = walras.run(scarf(demand), method=method)
    assert result.objective == pytest.approx(least, rel=1e-4)
    assert 2 - 1e-6 <= prices(result)[0] <= 20


@each_iteration
@pytest.mark.slow
def test_equal_units_over_a_day(method):
    unit = generator(10, 4, min_mw=4, startup_cost=20, min_up_h=2)
    agents = {f"unit{i}": unit for i in range(5)} | {"city": load([8, 15, 33, 47, 21, 9, 26, 12])}
    result, exact = (walras.run(scenario(agents, periods=8), method=each) for each in (method, "kkt"))
    assert result.objective == pytest.approx(exact.objective, rel=1e-4)
    assert prices(result) == pytest.approx(4, abs=1e-3)


def month(periods, kind):
    rng = np.random.default_rng(0)
    demand = 550 + 230 * np.sin(np.arange(periods) * np.pi / 12) + rng.uniform(-60, 60, periods)
    ramp = {"ramp_mw_per_h": 25} if kind == "ramps" else {}
    agents = {f"unit{i}": generator(100, 10 + 4 * i, **ramp) for i in range(10)} | {"city": load(demand.tolist())}
    if kind == "store":
        agents["store"] = {"type": "storage", "at": "pool", "mw": 80, "mwh": 300, "charge_efficiency": 0.9}
    if kind == "quadratic":
        agents["curve"] = {"type": "cost_curve", "at": "pool", "mw": 400, "price": 12, "quadratic": 0.04}
    return scenario(agents, {"pool": {"type": "auction", "price_cap": 500}}, periods)


@each_iteration
@pytest.mark.parametrize("kind", ["plain", "quadratic", "store", "ramps"])
@pytest.mark.slow
def test_rounds_do_not_grow_with_the_horizon(method, kind):
    short, long = (walras.run(month(periods, kind), method=method, solver="highs") for periods in (48, 240))
    assert long.certificate.equilibrium, long.certificate
    assert long.objective == pytest.approx(walras.run(month(240, kind), method="kkt").objective, rel=1e-5)
    assert len(long.rounds) <= 1.5 * len(short.rounds) + 10


@pytest.mark.parametrize("method", METHODS)
def test_a_market_in_which_nothing_trades(method):
    bids = {"type": "load", "at": "pool", "blocks": [{"mw": 50, "price": 5}]}
    store = {"type": "storage", "at": "pool", "mw": 5, "mwh": 10, "charge_efficiency": 0.9}
    result = walras.run(scenario({"plant": generator(100, 20), "city": bids, "store": store}, periods=3), method=method)
    assert result.certificate.equilibrium, result.certificate
    assert result.trades.mw.abs().max() < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_supplier_without_a_limit(method):
    grid = {"type": "cost_curve", "at": "pool", "mw": None, "price": 30}
    result = walras.run(
        scenario({"grid": grid, "coal": generator(100, 10), "city": load([50, 170])}, periods=2), method=method
    )
    assert result.certificate.equilibrium, result.certificate
    assert prices(result) == pytest.approx([10, 30], abs=1e-3)


def test_a_run_that_makes_no_progress_stops_and_says_so():
    """A penalty this small moves the price by a millionth a round."""
    agents = {"coal": generator(100, 10), "city": load(50)}
    result = walras.run(scenario(agents), method="admm", penalty=1e-6, polish=False)
    assert not result.certificate.equilibrium and len(result.rounds) < 400
    assert "no progress" in result.notes[0]
