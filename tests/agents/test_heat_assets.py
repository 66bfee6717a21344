import numpy as np
import pytest

import walras
from tests.builders import METHODS, facing, load, pick, scenario, trades
from walras.agents.assets.region import convex_pieces

HOMES = {"type": "buildings", "homes": 1000, "resistance_k_per_kw": 5, "capacity_kwh_per_k": 2, "heating_kw": 6}
HOMES |= {"outdoor_c": 0, "min_c": -50, "max_c": 50}
#: Unit D of the usual test set. Its corner (90, 25) points inwards.
UNIT_D = [(35, 0), (35, 20), (90, 45), (90, 25), (105, 0)]


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("price", "steady"), [(10, 0), (-10, 30)])
def test_a_building_follows_its_closed_form(minutes, price, steady):
    result = walras.run(facing([price] * 8, HOMES | {"initial_c": 20}, minutes))
    hours = np.arange(1, 9) * minutes / 60
    assert pick(result.states, "value", quantity="indoor_c") == pytest.approx(
        steady + (20 - steady) * np.exp(-hours / 10)
    )


def test_a_rigid_building_buys_its_losses_and_a_flexible_one_preheats():
    assert trades(walras.run(facing([10, 90], HOMES | {"min_c": 20, "max_c": 20})), "it") == pytest.approx([-4, -4])
    assert trades(walras.run(facing([10, 90], HOMES | {"min_c": 20})), "it")[0] == pytest.approx(-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_comfort_band_that_cannot_be_held(method):
    # Full heating from 20 °C reaches 30 - 10 exp(-0.3) = 22.59 in three hours.
    data = facing([10] * 3, HOMES | {"initial_c": 20, "min_c": [20, 20, 24]})
    with pytest.raises(walras.NoSolutionError, match=r"'it' misses the comfort band's lowest .* period 3 by 1\.408"):
        walras.run(data, method=method)


def test_shifting_keeps_the_energy():
    asset = {"type": "shiftable_load", "mw": [10, 20, 10], "share": 0.5, "price": 2}
    result = walras.run(facing([10, 50, 49], asset))
    assert trades(result, "it") == pytest.approx([-15, -15, -10])
    assert result.objective == pytest.approx(150 + 750 + 490 + 10)


def chp(heat_mw, power_price, step_minutes=60, **keys):
    markets = {"gas": {"type": "fixed", "price": 10}, "grid": {"type": "fixed", "price": power_price}}
    unit = {"type": "chp", "fuel": "gas", "power": "grid", "heat": "heat", "fuel_per_power": 2, "fuel_per_heat": 0.5}
    unit["region"] = [{"power": power, "heat": heat} for power, heat in UNIT_D]
    agents = {"chp": unit | keys, "homes": load(heat_mw, "heat")}
    markets["heat"] = {"type": "auction", "operator": "chp"}
    return walras.run(scenario(agents, markets, len(heat_mw), step_minutes), method="kkt")


def test_a_chp_stays_inside_a_region_that_is_not_convex():
    # The convex hull would allow 96.7 MW at 25 MW of heat.
    assert trades(chp([0, 10, 25, 40], 99), "chp", market="grid") == pytest.approx([105, 99, 90, 90])
    assert trades(chp([10, 32.5], 0, always_on=True), "chp", market="grid") == pytest.approx([35, 62.5])


def test_fuel_for_starting_and_stopping():
    result = chp([0, 10, 0], 0, 30, startup_fuel_mwh=4, shutdown_fuel_mwh=1)
    assert trades(result, "chp", market="gas") == pytest.approx([0, -(70 + 5 + 8), -2])


@pytest.mark.parametrize("seed", range(20))
def test_pieces_are_convex_and_cover_the_region(seed):
    from scipy.spatial import ConvexHull

    rng = np.random.default_rng(seed)
    angles = (np.arange(9) + rng.uniform(0, 0.9, 9)) * 2 * np.pi / 9 * (-1) ** seed
    x, y = rng.uniform(1, 9, 9) * [np.cos(angles), np.sin(angles)]
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert sum(ConvexHull(piece).volume for piece in convex_pieces(np.c_[x, y])) == pytest.approx(area)


def test_corners_out_of_order():
    with pytest.raises(walras.InputError, match="in order around the boundary"):
        chp([1], 0, region=[{"power": p, "heat": h} for p, h in [(0, 0), (9, 9), (9, 0), (0, 9)]])


def test_electric_boiler():
    markets = {"grid": {"type": "fixed", "price": 60}, "heat": {"type": "auction"}}
    boiler = {"type": "electric_boiler", "power": "grid", "heat": "heat", "mw": 9, "efficiency": [1, 3]}
    result = walras.run(scenario({"boiler": boiler, "homes": load(6, "heat")}, markets, 2), method="kkt")
    assert pick(result.prices, "price", market="heat") == pytest.approx([60, 20])
