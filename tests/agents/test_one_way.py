import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import walras
from tests.builders import METHODS, facing, scenario, trades

PRICES = [-50, -40, -30, 40]


def least_cost_one_way(prices, mw, mwh, efficiency):
    """Tries every pattern of directions for a store that starts and ends half full."""
    costs = []
    for charging in itertools.product([True, False], repeat=len(prices)):
        levels = np.tril(np.ones((len(prices),) * 2)) * np.where(charging, efficiency, -1)
        limits = np.vstack([levels, -levels]), np.full(2 * len(prices), mwh / 2)
        found = linprog(np.where(charging, 1, -1) * prices, *limits, levels[-1:], [0], bounds=(0, mw))
        costs.append(found.fun)
    return min(costs)


@pytest.mark.parametrize("method", METHODS)
def test_a_one_way_store_does_the_best_that_one_direction_a_period_allows(method):
    store = {"type": "storage", "mw": 10, "mwh": 10, "charge_efficiency": 0.8, "one_way": True}
    result = walras.run(facing(PRICES, store), method=method)
    assert result.objective == pytest.approx(least_cost_one_way(PRICES, 10, 10, 0.8))
    assert result.certificate.equilibrium
    assert not result.certificate.warnings


def test_waste_that_pays_is_named_with_its_remedy():
    result = walras.run(facing([-50], {"type": "storage", "mw": 10, "mwh": 10, "charge_efficiency": 0.8}))
    # It charges 10 MW and discharges 8.
    assert result.objective == pytest.approx(-100)
    assert "one_way" in result.certificate.warnings[0]


@pytest.mark.parametrize(("one_way", "cost"), [(False, -100), (True, -50)])
def test_a_lossy_link(one_way, cost):
    """Each direction destroys 1 MW, which earns 50."""
    markets = {name: {"type": "fixed", "price": -50} for name in "ab"}
    link = {"type": "link", "from": "a", "to": "b", "mw": 10, "reverse_mw": 10, "efficiency": 0.9, "one_way": one_way}
    result = walras.run(scenario({"it": link}, markets))
    assert result.objective == pytest.approx(cost)
    assert bool(result.certificate.warnings) != one_way


@pytest.mark.parametrize("one_way", [False, True])
def test_a_fleet(one_way):
    """It arrives full for one hour. Sharing 1 MW of chargers, it can charge 0.8 MW and discharge a quarter of that."""
    fleet = {"type": "ev_fleet", "vehicles": 100, "battery_kwh": 50, "charger_kw": 10, "efficiency": 0.5}
    fleet |= {"battery_cost_per_kwh": 0, "one_way": one_way}
    fleet["outcomes"] = [{"arrival": 0, "departure": 1, "miles": 0, "probability": 1}]
    result = walras.run(facing([-50] * 24, fleet))
    assert trades(result, "it").sum() == pytest.approx(0 if one_way else -0.6, abs=1e-7)
    assert any("one_way" in warning for warning in result.certificate.warnings) != one_way


@pytest.mark.parametrize(("one_way", "cost"), [(False, -50), (True, -30)])
def test_an_aggregator(one_way, cost):
    """1 MW of charging earns 30, and 1 MW of discharge 20."""
    markets = {name: {"type": "fixed", "price": price} for name, price in [("grid", 40), ("in", 70), ("out", 20)]}
    cars = {"type": "ev_aggregator", "supply": "grid", "charging": "in", "discharging": "out", "one_way": one_way}
    cars |= {"vehicles": 100, "battery_kwh": 50, "charger_kw": 10, "initial_soc": 0.5}
    assert walras.run(scenario({"it": cars}, markets)).objective == pytest.approx(cost)
