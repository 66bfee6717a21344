"""Flat and time-of-use tariffs, and a setter that recovers a cost."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, blocks, certified, load, prices
from tests.clearing.test_tariffs import retail

#: Each period's buyer takes 10 MW up to its own price.
BUYER = {"buyer": blocks("load", (10, [40, 100, 60, 90]))}
BATTERY = {"type": "storage", "at": "pool", "mw": 5, "mwh": 10, "cycling_cost": 10}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("design", "best", "profit"),
    [({"flat": True}, [90] * 4, 1600), ({"bands": [1, 2, 1, 2]}, [40, 90, 40, 90], 2200)],
)
def test_periods_share_a_price(method, design, best, profit):
    """Flat prices of 40, 60, 90 and 100 earn 1,200, 1,500, 1,600 and 900."""
    result = certified(retail(BUYER, periods=4, **design), method)
    assert prices(result) == pytest.approx(best, abs=0.02)
    assert -result.agents.cost["shop"] == pytest.approx(profit, rel=1e-3)


def test_a_flat_price_with_demand_curves():
    """Demand is 100 - p and 60 - p, so (p - 10)(160 - 2p) is largest at 45."""
    curve = {"type": "demand_curve", "at": "pool", "intercept": [100, 60], "slope": 1}
    assert prices(certified(retail({"buyer": curve}, periods=2, flat=True))) == pytest.approx([45, 45], abs=0.1)


def test_each_customer_has_its_own_flat_price_within_all_limits():
    customers = {"a": blocks("load", (10, [30, 40])), "b": load(1)}
    result = certified(retail(customers, periods=2, flat=True, per_customer=True, price_max=[70, 200]))
    assert np.append(prices(result, node="a"), prices(result, node="b")) == pytest.approx([30, 30, 70, 70])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("cost", "price"), [(400, 20), (1350, 55), (1550, 87.5)])
def test_the_lowest_flat_price_that_recovers_a_cost(method, cost, price):
    """Four periods buy up to 40, three up to 60, and two up to 90. So 77.5 and 145 would earn 1,350 too."""
    result = certified(retail(BUYER, periods=4, flat=True, recover=cost), method)
    assert prices(result) == pytest.approx([price] * 4, abs=1e-3)
    assert -result.agents.cost["shop"] == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_prices_that_recover_a_cost_let_a_battery_do_what_is_worth_doing(scale):
    """Shifting 5 MWh saves 5 x (60 - 20 - 10) of the supply's 1,400, which a flat price forgoes."""
    customers = {"homes": load([10 * scale, 20 * scale]), "battery": BATTERY | {"mw": 5 * scale, "mwh": 10 * scale}}
    for design, total in (({"flat": True}, 2000), ({"bands": [1, 2]}, 1850)):
        data = retail(customers, [20, 60], 2, recover=600 * scale, **design)
        data["agents"]["shop"]["mw"] *= scale
        costs = certified(data).agents.cost / scale
        assert (costs["shop"], costs["homes"] + costs["battery"]) == pytest.approx((-600, total), rel=1e-4)


def test_a_cost_that_cannot_be_recovered_is_named():
    with pytest.raises(walras.NoSolutionError, match="must recover 2,000, but the most that it can earn is 1,600"):
        walras.run(retail(BUYER, periods=4, flat=True, recover=2000))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"markets.pool.bands": [1, 1, 2, 2]}, "drop flat or bands"),
        ({"markets.pool.price_min": [0, 0, 0, 50], "markets.pool.price_max": [40, 99, 99, 99]}, "no one price"),
        ({"horizon.rolling": {"every": 2}}, "cannot be combined with a rolling horizon"),
        ({"markets.spot": {"type": "auction", "price_cap": 10}}, "cannot trade in 'spot'"),
        ({"agents.buyer": {"type": "demand_curve", "at": "pool", "intercept": 50, "slope": 1}}, "must be linear"),
    ],
)
def test_what_is_refused(changes, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.run(retail(BUYER, periods=4, flat=True, recover=100), changes=changes)
