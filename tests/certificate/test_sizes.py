"""Kilowatts beside gigawatts, and price caps far above every price. Each answer is found by hand."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, load, prices, scenario, trades
from tests.random_markets.spoiling import Spoil, spoiled_result
from walras.optimization import Expression

COUNTRY = {"coal": generator(30_000, 25), "gas": generator(30_000, 47), "city": load([25_000, 45_000])}


def village(at, kw=1.0):
    """Its load exceeds the sun by 0.4 kW, so the diesel sets 300."""
    mw = kw / 1000
    return {"sun": generator(6 * mw, 20, at), "diesel": generator(10 * mw, 300, at), "homes": load(6.4 * mw, at)}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kw", [1, 0.001])
def test_a_small_market_has_its_own_price(method, kw):
    markets = {"pool": {"type": "auction"}, "village": {"type": "auction"}}
    result = walras.run(scenario(COUNTRY | village("village", kw), markets, 2), method=method)
    assert result.certificate.equilibrium
    assert prices(result, "village") == pytest.approx([300, 300], rel=1e-4)
    assert prices(result) == pytest.approx([25, 47], rel=1e-4)


def thin_line():
    """The line brings 0.1 kW of the 0.4 kW that the village lacks."""
    grid = {"type": "nodal", "lines": [{"from": 1, "to": 2, "x": 0.1, "mw": 0.0001}]}
    agents = {name: agent | {"at": "grid/1"} for name, agent in COUNTRY.items()}
    return scenario(agents | village("grid/2"), {"grid": grid}, 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_bus_has_its_own_price(method):
    result = walras.run(thin_line(), method=method)
    assert result.certificate.equilibrium
    assert prices(result, "grid") == pytest.approx([25, 47, 300, 300], rel=1e-4)
    assert trades(result, "diesel") == pytest.approx([0.0003, 0.0003], rel=1e-3)


@pytest.mark.parametrize("rounds", [2, 3, 5, 8, 13])
def test_an_early_stop_is_certified_only_with_the_small_bus_right(rounds):
    result = walras.run(thin_line(), max_rounds=rounds)
    is_right = np.allclose(prices(result, "grid"), [25, 47, 300, 300], rtol=1e-3)
    assert is_right or not result.certificate.equilibrium


@pytest.mark.parametrize("method", METHODS)
def test_a_home_battery_keeps_its_limits_beside_a_country(method):
    """The curve's price is 5 + MW / 1,000. The battery buys 3 kWh at 30 and sells 2.7 kWh at 50."""
    battery = {"type": "storage", "at": "pool", "mw": 0.003, "mwh": 0.02, "charge_efficiency": 0.9}
    agents = {
        "curve": {"type": "cost_curve", "at": "pool", "mw": 90_000, "price": 5, "quadratic": 0.0005},
        "city": load([25_000, 45_000]),
        "battery": battery,
    }
    result = walras.run(scenario(agents, periods=2), method=method)
    assert result.certificate.equilibrium
    assert trades(result, "battery") == pytest.approx([-0.003, 0.0027], rel=1e-3)


@pytest.mark.parametrize("rounds", [2, 3, 5, 5000])
def test_an_unused_cap_loosens_nothing(rounds):
    agents = {"utility": generator(30_000, 60), "nuclear": generator(20_000, 10), "city": load(35_000)}
    pool = {"type": "auction", "operator": "utility", "price_cap": 1e9}
    result = walras.run(scenario(agents, {"pool": pool}), max_rounds=rounds)
    is_right = prices(result)[0] == pytest.approx(60, rel=1e-3)
    assert result.certificate.equilibrium <= is_right
    assert result.certificate.equilibrium or rounds < 5000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cap", [3000, 1e6, 1e9])
def test_a_cap_that_is_reached_leaves_the_other_prices_accurate(method, cap):
    """The curve's price is 5 + MW / 10, and 200 MW are missing in the second period."""
    curve = {"type": "cost_curve", "at": "pool", "mw": 1000, "price": 5, "quadratic": 0.05}
    pool = {"type": "auction", "price_cap": cap}
    result = walras.run(scenario({"curve": curve, "city": load([400, 1200])}, {"pool": pool}, 2), method=method)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([45, cap], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_market_with_no_trade_is_certified(method):
    markets = {"pool": {"type": "auction"}, "idle": {"type": "auction"}}
    buyer = {"type": "load", "at": "idle", "blocks": [{"mw": 0.02, "price": 10}]}
    agents = COUNTRY | {"seller": generator(0.02, 50, "idle"), "buyer": buyer}
    result = walras.run(scenario(agents, markets, 2), method=method)
    assert result.certificate.equilibrium
    assert trades(result, "seller") == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("more", [{}, {"ramp_mw_per_h": 300}])
def test_a_few_watts_of_spare_capacity_set_the_price(more):
    """Coal and a 24 W panel both cost 40 and have 24 W to spare together, so no higher price clears the market."""
    agents = {"coal": generator(400, 40, **more), "panel": generator(24e-6, 40), "gas": generator(500, 80)}
    model = walras.MarketModel(scenario(agents | {"city": load([300, 400])}, periods=2), method="kkt")
    model.run_model()
    assert model.certificate.equilibrium
    assert not spoiled_result(model, Spoil(period=1, price_shift=0.5, place="pool")).certificate.equilibrium


def test_a_thin_line_is_checked_by_its_own_limit():
    """Flows of 10,000 MW and 2 MW are checked against limits of 20,000 MW and 1 MW."""
    lines = [{"from": 1, "to": 2, "x": 0.1, "mw": 20_000}, {"from": 1, "to": 3, "x": 0.1, "mw": 2}]
    agents = {"coal": generator(30_000, 25, "grid/1"), "city": load(10_000, "grid/2"), "farm": load(2, "grid/3")}
    model = walras.MarketModel(scenario(agents, {"grid": {"type": "nodal", "lines": lines}}), method="kkt")
    assert walras.run(model).certificate.equilibrium
    market = model.markets.cleared["grid"]
    market.network.limits = Expression.of(np.array([[20_000.0], [1.0]]))
    physics = market.network.check(market.operator.plan, np.array([[10_002.0], [-10_000.0], [-2.0]]))
    assert physics.faults == ["line 1-3 is 1 MW over its limit in period 1"]


def test_a_false_price_does_not_hide_behind_a_ramp():
    """The sun is marginal in the last period. Its regret at a lower price is small, and lies on its ramp alone."""
    agents = {"sun": generator(100, 20, ramp_mw_per_h=10), "diesel": generator(900, 300), "homes": load([500, 500, 99])}
    model = walras.MarketModel(scenario(agents, periods=3), method="kkt")
    model.run_model()
    assert model.certificate.equilibrium
    failures = spoiled_result(model, Spoil(period=2, price_shift=-0.5, place="pool")).certificate.failures
    assert "period 3 is 0.5 from any that clears the market" in failures[0]
