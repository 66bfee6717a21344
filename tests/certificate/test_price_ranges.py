"""Every range here is worked out by hand."""

import re

import numpy as np
import pytest

import walras
from tests.builders import METHODS, blocks, generator, load, merit_order, scenario
from tests.scenarios.test_released_studies import RELEASED


def warned(data, **options):
    certificate = walras.run(data, **options).certificate
    assert certificate.equilibrium
    assert not any("could not be found" in warning for warning in certificate.warnings)
    return [warning for warning in certificate.warnings if "not unique" in warning]


def range_in(warning):
    return [float(end.replace(",", "")) for end in re.search(r"from (\S+) to (\S+)", warning).groups()]


def curve(price, quadratic, mw, at="pool"):
    return {"type": "cost_curve", "at": at, "least_mw": 0, "mw": mw, "price": price, "quadratic": quadratic}


@pytest.mark.parametrize("solver", ["highs", "auto"])
@pytest.mark.parametrize("method", METHODS)
def test_a_plant_that_just_covers_the_load(method, solver):
    agents = {"plant": generator(100, 20), "city": load([50, 100, 100])}
    data = scenario(agents, {"pool": {"type": "auction", "price_cap": 3000}}, 3, step_minutes=15)
    (warning,) = warned(data, method=method, solver=solver)
    assert "'pool' in period 2" in warning
    assert "from 20 to 3,000" in warning
    assert "1 more" in warning


@pytest.mark.parametrize(("mw", "words"), [(100, "from 20, with no upper bound"), (0, "up to 20, with no lower bound")])
def test_a_range_with_no_end(mw, words):
    assert words in warned(scenario({"plant": generator(100, 20), "city": load(mw)}), method="kkt")[0]


@pytest.mark.parametrize("size", [1e-3, 1e3])
@pytest.mark.parametrize("price", [1e-3, 1e6])
def test_units_change_nothing(size, price):
    plants = {"a": generator(size, price), "b": generator(size, 1.1 * price)}
    (warning,) = warned(scenario(plants | {"city": load(size)}), method="kkt")
    assert range_in(warning) == pytest.approx([price, 1.1 * price])
    assert not warned(scenario(plants | {"city": load(1.001 * size)}), method="kkt")


@pytest.mark.parametrize("method", METHODS)
def test_unique_prices_raise_no_alarm(method):
    assert not warned(merit_order(), method=method)
    assert not warned(scenario({"a": curve(10, 0.1, 200), "b": curve(15, 0.2, 200), "city": load(100)}), method=method)
    # Both plants are at a limit, but at the same price.
    assert not warned(scenario({"a": generator(50, 20), "b": generator(50, 20), "city": load(50)}), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_quadratic_costs(method):
    """In period 1 the first plant is full at a marginal cost of 30, and the second starts at 45."""
    agents = {"a": curve(10, 0.1, 100), "b": curve(45, 0.2, 100), "c": curve(46, 0.1, 100), "city": load([100, 150])}
    (warning,) = warned(scenario(agents, periods=2), method=method, solver="highs")
    assert range_in(warning) == pytest.approx([30, 45], abs=1e-3)
    assert "more" not in warning


@pytest.mark.parametrize("method", METHODS)
def test_a_battery_ties_one_price_to_another(method):
    """Coal is full in both hours and the battery shifts 5 MW, so the two prices move together between coal and gas."""
    battery = {"type": "storage", "at": "pool", "mw": 20, "mwh": 40}
    agents = {"coal": generator(100, 10), "gas": generator(100, 30), "battery": battery}
    (warning,) = warned(scenario(agents | {"city": load([95, 105])}, periods=2), method=method)
    assert range_in(warning) == pytest.approx([10, 30])
    assert not warned(scenario(agents | {"city": load([95, 110])}, periods=2), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_line_that_is_just_full(method):
    """Two thirds of the town's load take the direct line."""
    lines = [{"from": "a", "to": "b", "x": 1, "mw": 60}, {"from": "a", "to": "c", "x": 1}]
    grid = {"g": {"type": "nodal", "lines": [*lines, {"from": "c", "to": "b", "x": 1}]}}
    plants = {"cheap": generator(200, 10, "g/a"), "dear": generator(200, 50, "g/b")}
    (warning,) = warned(scenario(plants | {"town": load(90, "g/b")}, grid), method=method)
    assert "'g/b'" in warning
    assert range_in(warning) == pytest.approx([10, 50])
    assert not warned(scenario(plants | {"town": load(100, "g/b")}, grid), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_the_corners_of_a_feeders_cuts_are_no_range(method):
    markets = {
        "spot": {"type": "fixed", "price": 50},
        "f": {"type": "feeder", "network": "ieee33", "operator": "disco"},
    }
    agents = {"disco": {"type": "link", "from": "spot", "to": "f/1", "mw": 10}, "dg": generator(3, 52, "f/18")}
    assert not warned(scenario(agents, markets), method=method)


def test_on_off_choices_are_held():
    agents = {"unit": generator(100, 20, min_mw=100), "peak": generator(100, 90), "city": load(100)}
    (warning,) = warned(scenario(agents), method="kkt")
    assert "up to 90, with no lower bound" in warning
    assert "choices held" in warning


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_gets_the_top_of_its_range(method):
    """It sells 50 MW, which leaves the cheap block full and the dear one idle."""
    maker = {"price_maker_in": ["pool"], "assets": {"plant": generator(100, 5)}}
    agents = {"maker": maker, "fringe": blocks("generator", (50, 10), (100, 40)), "city": load(100)}
    (warning,) = warned(scenario(agents), method=method)
    assert range_in(warning) == pytest.approx([10, 40])
    assert "the maker's way" in warning


@pytest.mark.parametrize("seed", range(12))
def test_against_the_cost_of_a_little_more_and_a_little_less(seed):
    """With round numbers, corners are common. A price is unique where the least cost has no kink in that load."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(1, 9, 2) * 5.0
    agents = {f"g{i}": generator(10 * int(rng.integers(1, 3)), 10 * i, ramp_mw_per_h=10) for i in (1, 2, 3)}
    agents["battery"] = {"type": "storage", "at": "pool", "mw": 5, "mwh": 10}

    def market(mw):
        return scenario(agents | {"city": load(mw.tolist())}, {"pool": {"type": "auction", "price_cap": 100}}, 2)

    def cost(mw):
        return walras.run(market(mw), method="kkt").objective

    base = cost(demand)
    ranges = [[(base - cost(demand - step)) * 10, (cost(demand + step) - base) * 10] for step in np.eye(2) / 10]
    for method in METHODS:
        found = warned(market(demand), method=method)
        assert bool(found) == (np.ptp(ranges, axis=1).max() > 1e-3)
        for warning in found:
            assert range_in(warning) == pytest.approx(ranges[int(re.search(r"period (\d)", warning)[1]) - 1])


@pytest.mark.parametrize(("startup_cost", "tied"), [(1000, True), (900, False)])
def test_on_off_choices_that_cost_the_same(startup_cost, tied):
    """50 MW cost 2,000 from the peaker at 40, and as much from the unit at 20 if a start costs 1,000."""
    assets = {"unit": generator(100, 20, startup_cost=startup_cost), "peaker": generator(100, 40)}
    agents = {"utility": {"assets": assets}, "city": load(50)}
    found = warned(scenario(agents, {"pool": {"type": "auction", "operator": "utility"}}), method="kkt")
    assert [range_in(warning) for warning in found] == [[20, 40]] * tied


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_the_evening_peak_of_dumb_charging(solver):
    """The solvers end on different starts of one unit, at prices of 205 and 220."""
    (warning,) = warned(RELEASED / "parking-lots", case="dumb", solver=solver)
    assert "period 17" in warning
    assert range_in(warning) == pytest.approx([205, 220], rel=0.01)


def test_a_range_that_is_too_large_to_search_is_owned_up_to(monkeypatch):
    monkeypatch.setattr("walras.certificate.price_ranges._MOST_LIMITS", 0)
    certificate = walras.run(scenario({"plant": generator(100, 20), "city": load(100)}), method="kkt").certificate
    assert certificate.equilibrium
    assert "could not be found: 1 of them may have a range" in certificate.warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_gigawatt_plant_that_serves_a_kilowatt_sets_the_price(method):
    agents = {"plant": generator(1000, 10), "home": load([0.001, 0.0005])}
    assert warned(scenario(agents, periods=2), method=method) == []
