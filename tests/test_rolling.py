"""Rolling horizons, against hand calculations and the plain run."""

import numpy as np
import pandas as pd
import pytest

import walras
from tests.builders import METHODS, facing, generator, load, pick, random_grid, scenario, trades
from walras.machine.clock import Deadlines


def rolled(data, every, look_ahead=0, method="kkt", **more):
    result = walras.run(
        data, changes={"horizon.rolling": {"every": every, "look_ahead": look_ahead}}, method=method, **more
    )
    assert result.certificate.equilibrium, result.certificate
    return result


@pytest.mark.parametrize("method", METHODS)
def test_a_store_gains_from_looking_ahead(method):
    """It starts and ends with 5 MWh. Each pair of hours alone gives it 5 x 10."""
    data = facing([20, 10, 70, 60], {"type": "storage", "mw": 10, "mwh": 10})
    assert rolled(data, 2, 0, method).objective == pytest.approx(-100)
    result = rolled(data, 2, 2, method)
    assert trades(result, "it") == pytest.approx([5, -10, 10, -5])
    assert result.agents.cost["it"] == pytest.approx(-(100 - 100 + 700 - 300))
    assert result.windows[["first_period", "last_period"]].to_numpy().tolist() == [[1, 2], [3, 4]]


PRICES = [30, 5, 60, 8, 70, 75, 4, 50]
HOMES = {"type": "buildings", "homes": 1000, "resistance_k_per_kw": 5, "capacity_kwh_per_k": 4, "heating_kw": 9}


@pytest.mark.parametrize(
    "asset",
    [
        {"type": "storage", "mw": 3, "mwh": 7, "charge_efficiency": 0.9, "standing_loss": 0.02, "cycling_cost": 1},
        {"type": "gas_storage", "mwh": 9, "injection_mw": 2, "withdrawal_mw": 3, "price": 1},
        {"type": "generator", "mw": 10, "price": 20, "ramp_mw_per_h": 3},
        {"type": "generator", "mw": 10, "price": 20, "ramp_mw_per_h": 2, "outage": [0, 0, 0.5, 0.5, 0.5, 0, 0, 0]},
        {"type": "generator", "mw": 10, "price": 20, "min_mw": 6, "startup_cost": 40, "min_up_h": 3, "min_down_h": 2},
        {"type": "generator", "mw": 10, "price": 20, "startup_cost": 90, "no_load_cost": 5},
        {"type": "cost_curve", "mw": 10, "price": 9, "quadratic": 2, "hourly_cost": 7, "ramp_mw_per_h": 2},
        {"type": "shiftable_load", "mw": [1, 2, 3, 4, 5, 6, 7, 8], "share": 0.5, "price": 2},
        HOMES | {"outdoor_c": [0, 1, 2, 3, 4, 5, 6, 7], "min_c": 19, "max_c": 22, "initial_c": 20},
    ],
    ids=lambda asset: asset["type"],
)
@pytest.mark.parametrize("every", [1, 3])
def test_windows_that_see_to_the_end_cost_what_the_plain_run_does(asset, every):
    """Bellman's principle. It fails if any state is lost between windows."""
    data = facing(PRICES, asset, step_minutes=30 * every)
    plain = walras.run(data, method="kkt")
    result = rolled(data, every, 8)
    assert result.objective == pytest.approx(plain.objective, rel=1e-6)
    assert result.assets.cost.sum() == pytest.approx(result.agents.operating_cost.sum())


@pytest.mark.parametrize("method", METHODS)
def test_a_grid_and_its_folder(method, tmp_path):
    data = random_grid(1, periods=6)
    plain = walras.run(data, method="kkt")
    result = rolled(data, 2, 4, method, out=tmp_path)
    assert result.objective == pytest.approx(plain.objective, rel=1e-5)
    pd.testing.assert_frame_equal(result.prices.drop(columns="price"), plain.prices.drop(columns="price"))
    stored = walras.load_result(tmp_path)
    for table in ("windows", "trades", "agents", "network"):
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(result, table))
    assert "Windows certified: 3 of 3" in repr(stored)
    assert stored.plot.duration().data[0].y[0] == pytest.approx(result.prices.groupby("period").price.mean().max())


def test_one_window_is_the_plain_run():
    data = random_grid(2)
    pd.testing.assert_frame_equal(rolled(data, 4).prices, walras.run(data, method="kkt").prices)


def test_a_maker_in_each_window():
    agents = {"firm": generator(900, 16, price_maker_in=["pool"])}
    agents["buyers"] = {"type": "demand_curve", "at": "pool", "intercept": [100, 60, 36], "slope": 0.1}
    result = rolled(scenario(agents, periods=3), 1, 1, market_power=True)
    assert pick(result.bids, "mw") == pytest.approx([420, 220, 100])
    assert result.market_power["gain"]["firm"] == pytest.approx(420 * 42 + 220 * 22 + 100 * 10)


def test_the_windows_that_fail_are_named():
    agents = {
        "unit": generator(100, 10, min_mw=10, startup_cost=500),
        "gas": generator(100, 50),
        "city": load([0, 0, 60, 60]),
    }
    data = scenario(agents, periods=4)
    result = walras.run(data, changes={"horizon.rolling": {"every": 2}}, method="kkt")
    assert result.windows.certified.tolist() == [True, False]
    assert result.certificate.failures[0].startswith("window 2 (periods 3 to 4")
    with pytest.raises(walras.NoSolutionError, match="in window 2"):
        walras.run(data, changes={"horizon.rolling": {"every": 2}, "agents.city.mw": [0, 0, 60, 900]}, method="kkt")


def test_a_run_that_is_out_of_time_keeps_its_windows_and_resumes(monkeypatch, tmp_path):
    data = random_grid(1, periods=6)
    data["horizon"]["rolling"] = {"every": 2}
    with monkeypatch.context() as patch:
        patch.setattr(Deadlines, "of", lambda *_: Deadlines(0, np.inf, np.inf))
        early = walras.run(data, method="kkt", out=tmp_path, time_limit=5)
        assert early.prices.period.max() == 2 and "from 3 on have no result" in early.certificate.failures[-1]
        assert walras.run(data, method="kkt", out=tmp_path, resume=True, time_limit=5).prices.period.max() == 4
    result = walras.run(data, method="kkt", out=tmp_path, resume=True)
    assert result.objective == pytest.approx(walras.run(data, method="kkt").objective)


def test_a_fleet_rolls_by_whole_days_or_their_parts():
    fleet = {"type": "ev_fleet", "vehicles": 100, "battery_kwh": 40, "charger_kw": 10}
    fleet["outcomes"] = [{"arrival": 8, "departure": 18, "miles": 30, "probability": 1}]
    data = facing([10, 40, 20, 30] * 2, fleet, step_minutes=360)
    assert rolled(data, 4).objective == pytest.approx(walras.run(data, method="kkt").objective)
    assert rolled(data, 2, 1).objective == pytest.approx(walras.run(data, method="kkt").objective)


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_a_solver_that_is_passed_on_gives_each_day_what_it_costs_alone(solver):
    demand = np.random.default_rng(3).uniform(20, 90, (6, 4))
    fuel = np.random.default_rng(4).uniform(10, 60, (6, 4))

    def days(rows):
        agents = {"base": generator(50, 30), "peak": generator(60, fuel[rows].ravel().tolist())}
        agents["town"] = load(demand[rows].ravel().tolist())
        agents["store"] = {"type": "storage", "at": "pool", "mw": 10, "mwh": 15, "charge_efficiency": 0.9}
        return scenario(agents, periods=4 * len(rows))

    alone = [walras.run(days([day]), method="kkt").objective for day in range(6)]
    assert rolled(days(range(6)), 4, solver=solver).windows.objective.tolist() == pytest.approx(alone)


def test_series_come_back_whole_from_their_temporary_file(monkeypatch):
    monkeypatch.setattr("walras.results.scratch._IN_MEMORY", 1)
    result = rolled(facing(PRICES, {"type": "generator", "mw": 10, "price": 20}), 3, 1)
    assert trades(result, "it") == pytest.approx([10 * (price > 20) for price in PRICES])
