"""Weighted periods and typical days. A period of weight 3 equals three such periods, wherever nothing links them."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, blocks, exhaustive, generator, load, prices, scenario, trades

WEIGHTS = [3, 1, 2]


def market(seed, repeats, kind):
    """A grid with permits, reserve, a premium and a contract, whose periods are each written so many times."""
    rng = np.random.default_rng(seed)

    def series(low, high):
        return np.repeat(rng.uniform(low, high, 3).round(2), repeats).tolist()

    lines = [{"from": 1, "to": 2, "x": 0.1, "mw": 40}]
    markets = {
        "grid": {"type": "nodal", "lines": lines, "price_cap": 400},
        "spot": {"type": "fixed", "price": series(20, 90)},
    }
    agents = {
        "coal": generator(90, series(10, 20), "grid/1"),
        "wind": {"type": "wind", "at": "grid/1", "mw": series(0, 30), "premium": {"price": 7, "with": "town"}},
        "gas": generator(80, series(40, 50), "grid/2", quadratic=0.1),
        "import": {"type": "link", "from": "spot", "to": "grid/2", "mw": 10, "price": 2, "operator": "town"},
        "town": load(series(60, 130), "grid/2"),
        "hedge": {"type": "contract", "at": "grid/2", "mw": 5, "price": 40, "with": "town"},
    }
    if kind == "permits":
        markets |= {"co2": {"type": "permits", "cap": 30, "allocations": {"coal": 5}}}
        markets |= {"spinning": {"type": "reserve", "direction": "up", "mw": 70}}
        agents["coal"] |= {"emits": {"co2": 0.9}, "reserve": [{"in": "spinning", "mw": 90, "price": 1}]}
    elif kind == "maker":
        agents["gas"] = blocks("generator", (30, 45), (90, 70), at="grid/2")
        agents["firm"] = generator(50, 30, "grid/2", price_maker_in=["grid"])
    elif kind == "on/off":
        agents["oil"] = generator(30, 42, "grid/2", min_mw=25, no_load_cost=90)
        markets["grid"] |= {"pricing": "convex_hull", "side_payments": "lost_opportunity"}
    return scenario(agents, markets, int(np.sum(np.broadcast_to(repeats, 3))), step_minutes=30)


@pytest.mark.parametrize("kind", ["permits", "maker", "on/off"])
@pytest.mark.parametrize(
    ("seed", "method"),
    [(0, "kkt"), *(pytest.param(0, each, marks=pytest.mark.slow) for each in METHODS[1:])]
    + [exhaustive(seed, method) for seed in range(1, 6) for method in METHODS],
)
def test_a_weight_equals_so_many_periods(kind, seed, method):
    long = walras.run(market(seed, WEIGHTS, kind), method="kkt", gap=1e-7)
    short = walras.run(market(seed, 1, kind), method=method, changes={"horizon.weights": WEIGHTS}, gap=1e-7)
    assert short.certificate.equilibrium
    assert short.objective == pytest.approx(long.objective, rel=1e-4)
    assert np.repeat(prices(short, "grid", node="2"), WEIGHTS) == pytest.approx(
        prices(long, "grid", node="2"), rel=2e-3
    )
    assert short.agents.cost.to_numpy() == pytest.approx(long.agents.cost.to_numpy(), rel=2e-3, abs=1)


def two_days(store, **horizon):
    """Power costs 10 and then 30 on a summer day, and 50 and then 60 on a winter day."""
    data = scenario(
        {"store": {"at": "spot", "mw": 1} | store}, {"spot": {"type": "fixed", "price": [10, 30, 50, 60]}}, 4
    )
    data["horizon"] |= {"cycle": 2, "weights": [3, 3, 2, 2]} | horizon
    return data


@pytest.mark.parametrize("method", METHODS)
def test_a_store_closes_within_each_typical_day(method, tmp_path):
    store = {"type": "storage", "mwh": 9, "final_mwh": "cyclic", "charge_efficiency": 0.9}
    result = walras.run(two_days(store), method=method, out=tmp_path)
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(3 * (10 - 0.9 * 30) + 2 * (50 - 0.9 * 60))
    assert len(walras.load_result(tmp_path).states) == 4
    result.report(tmp_path / "report.html")


def test_a_seasonal_store_follows_the_calendar():
    """It holds 3 MWh, so it fills by 1 MWh on each summer day, and gives 1.5 on each winter day."""
    result = walras.run(two_days({"type": "seasonal_storage", "mwh": 3}, calendar=[1, 1, 1, 2, 2]))
    assert trades(result, "store") == pytest.approx([-1, 0, 0.5, 1])
    assert result.objective == pytest.approx(3 * 10 - 2 * (0.5 * 50 + 60))


def test_a_unit_starts_anew_on_each_day_and_a_peak_is_paid_once():
    agents = {"gas": generator(9, 10, startup_cost=100, ramp_mw_per_h=9), "town": load([5, 5, 7, 7])}
    agents["meter"] = {"type": "link", "from": "pool", "to": "site", "mw": 9, "peak_price": 50}
    agents["town"]["at"] = "site"
    data = scenario(agents, {"pool": {"type": "auction"}, "site": {"type": "auction"}}, 4)
    result = walras.run(data, method="kkt", changes={"horizon.cycle": 2, "horizon.weights": [3, 3, 2, 2]})
    assert result.objective == pytest.approx(3 * (100 + 100) + 2 * (100 + 140) + 7 * 50)


def test_a_fixed_cost_counts_by_its_own_period():
    class Shop(walras.Participant):
        def build(self, program, horizon):
            program.minimize(horizon.values([1, 20, 300]).sum())
            return {"pool": horizon.values(-1)}

    model = walras.MarketModel(scenario({"coal": generator(9, 0)}, periods=3), changes={"horizon.weights": WEIGHTS})
    Shop(model, name="shop")
    assert walras.run(model).objective == pytest.approx(3 + 20 + 600)


@pytest.mark.parametrize(
    ("horizon", "words"),
    [
        ({"weights": [1, 2]}, "weights has 2 values"),
        ({"cycle": 3}, "no whole number of typical days"),
        ({"calendar": [1, 2]}, "as many times as"),
        ({}, "needs horizon.calendar"),
    ],
)
def test_bad_horizons_are_refused(horizon, words):
    with pytest.raises(walras.InputError, match=words):
        walras.run(two_days({"type": "seasonal_storage", "mwh": 3}, **horizon))


def test_a_feeders_own_loads_follow_the_typical_days():
    markets = {"spot": {"type": "fixed", "price": 20}, "lv": {"type": "feeder", "network": "ieee33"}}
    agents = {"dso": {"type": "link", "from": "spot", "to": "lv/1", "mw": 9}}
    days = {"markets.lv.load_scale": [0.5, 1], "horizon.cycle": 1, "horizon.weights": [1, 10]}
    result = walras.run(scenario(agents, markets, 2), changes=days, method="kkt")
    assert result.certificate.equilibrium
    # Baran and Wu's feeder draws 3.715 MW and loses 0.203, or 0.047 at half its load.
    assert result.objective == pytest.approx(20 * (3.715 / 2 + 0.047 + 10 * (3.715 + 0.203)), rel=1e-3)
