import json

import numpy as np
import pandas as pd
import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades
from tests.coupling.plants import DEMAND, Battery, after_window, assert_same, rolling, town_with_battery


def two_plants(**pool):
    """Coal sets a price of 10, unless it is short. Gas then sets 30."""
    agents = {"coal": generator(100, 10), "gas": generator(100, 30), "city": load([50, 60, 70, 80])}
    return rolling(scenario(agents, {"pool": {"type": "auction"} | pool}, 4, step_minutes=30), 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_plant_that_does_as_planned_changes_nothing(method):
    coupled = walras.run(town_with_battery(), method=method, between=Battery())
    plain = walras.run(town_with_battery(), method=method)
    assert_same(coupled, plain)
    assert coupled.certificate.equilibrium
    assert coupled.objective == pytest.approx(plain.objective)
    assert not coupled.imbalances.mw.any()


def test_it_is_shown_each_windows_kept_periods():
    seen = []
    result = walras.run(town_with_battery(), method="kkt", between=seen.append)
    assert [(each.window, each.first_period, each.last_period) for each in seen] == [(1, 1, 2), (2, 3, 4), (3, 5, 6)]
    for table in ("prices", "trades", "dispatch", "states"):
        whole = getattr(result, table)
        wanted = whole[whole.period.isin([3, 4])].reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(seen[1], table), wanted)
    assert seen[1].mw("town").tolist() == [-20, -80]
    assert seen[1].mw_at("pool") == pytest.approx(0, abs=1e-6)
    assert seen[1].price("pool") == pytest.approx(prices(result)[2:4])
    pd.testing.assert_frame_equal(seen[1].schedule, seen[1].dispatch)


@pytest.mark.parametrize("path", ["agents.battery.initial_mwh", "agents.bat*.assets.*.initial_mwh"])
@pytest.mark.parametrize("groups", [False, True])
def test_a_measured_state_replaces_the_carried_one_once(path, groups):
    result = walras.run(town_with_battery(), groups=groups, between=after_window(1, {path: 3}))
    level = pick(result.states, "value", agent="battery")
    assert level[2:] == pytest.approx(3 - np.cumsum(trades(result, "battery")[2:]), abs=1e-4)
    assert level[-1] == pytest.approx(20, abs=1e-4)
    (row,) = result.measured.to_dict("records")
    assert (row["quantity"], row["period"], row["measured"]) == ("initial_mwh", 2, 3)
    assert row["planned"] == pytest.approx(level[1])


def test_imbalances_are_settled_at_the_stated_price():
    """Coal falls 10 MW short for half an hour, at 40 + 5, and is then 4 MW over, at 50 - 5."""
    study = two_plants(imbalance_price=[0, 0, 40, 50], imbalance_spread=5)
    result = walras.run(study, method="kkt", between=after_window(2, {"agents.coal.measured_mw": [60, 84]}))
    assert result.imbalances[["period", "mw", "price", "cost"]].to_numpy().tolist() == [
        [3, -10, 45, 225],
        [4, 4, 45, -90],
    ]
    assert result.measured[["planned", "measured"]].to_numpy().tolist() == [[70, 60], [80, 84]]
    assert result.agents.cost["coal"] == pytest.approx(135)
    assert result.objective == pytest.approx(1300 + 135)
    assert not any("imbalance_price" in note for note in result.notes)


def test_with_no_stated_price_the_markets_own_counts_and_a_note_says_so():
    result = walras.run(two_plants(), method="kkt", between=after_window(1, {"agents.city.measured_mw": [-52, None]}))
    assert result.imbalances.cost.tolist() == [10, 0]
    assert result.measured.period.tolist() == [1]
    assert any("states no imbalance_price" in note for note in result.notes)
    assert "Imbalances of 1 MWh cost the agents 10.00" in repr(result)


def test_an_agents_deviations_at_one_place_are_netted():
    study = two_plants(imbalance_spread=7)
    study["agents"]["city"] = {"assets": {"north": load(20), "south": load(30)}}
    measured = {"agents.city.assets.north.measured_mw": -25, "agents.city.assets.south.measured_mw": -26}
    result = walras.run(study, method="kkt", between=after_window(1, measured))
    assert result.imbalances.cost.tolist() == [8.5, 8.5]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({"agents.coal.outage": 0.5}, [10, 10, 30, 30]),
        ({"agents.coal.outage": {4: 1}}, [10, 10, 10, 30]),
        ({"agents.city.mw": np.array([0, 0, 150, 20])}, [10, 10, 30, 10]),
        ({"agents.city.mw": {3: 150}}, [10, 10, 30, 10]),
        ({"markets.pool.price_cap": 8}, [10, 10, 8, 8]),
    ],
)
def test_other_changes_last(changes, wanted, method):
    result = walras.run(two_plants(), method=method, between=after_window(1, changes))
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx(wanted, abs=1e-3)
    assert result.changes.window.tolist() == [1]


def test_a_forecast_file_is_read_anew_for_each_window(tmp_path):
    file = tmp_path / "forecast.csv"

    def forecast(kept):
        file.write_text("mw\n" + f"{10 * kept.window}\n" * 4)
        return {"agents.city.mw": {"file": str(file), "column": "mw"}}

    result = walras.run(rolling(two_plants(), 1), method="kkt", between=forecast)
    assert trades(result, "city").tolist() == [-50, -10, -20, -30]
    assert json.loads(result.changes.new_value[1]) == [20] * 4


def test_a_unit_that_has_tripped_stays_off_for_its_minimum_time():
    study = two_plants()
    study["agents"]["coal"] |= {"min_down_h": 0.5, "initial_mw": 50}
    result = walras.run(study, method="kkt", between=after_window(1, {"agents.coal.initial_mw": 0}))
    assert trades(result, "coal") == pytest.approx([50, 60, 0, 80])


def test_a_car_goes_on_from_what_it_has_really_gained():
    car = {"type": "ev", "at": "pool", "arrival": 0, "departure": 4, "need_kwh": 10, "efficiency": 1}
    study = rolling(scenario({"car": car}, {"pool": {"type": "fixed", "price": [10, 20, 30, 40]}}, 4), 2, 2)
    result = walras.run(study, between=after_window(1, {"agents.car.gained_kwh": 6}))
    assert -1000 * trades(result, "car") == pytest.approx([7.4, 2.6, 4, 0], abs=1e-5)


def test_a_building_that_is_found_too_cold_pays_for_its_discomfort():
    """With a time constant of 1 / ln 2 hours, an hour at full heat halves the way from 10 to 24 degrees."""
    home = {"type": "buildings", "at": "pool", "homes": 1, "resistance_k_per_kw": 4, "heating_kw": 6}
    home |= {"capacity_kwh_per_k": 1 / (4 * np.log(2)), "outdoor_c": 0, "min_c": 20, "max_c": 22, "initial_c": 20}
    study = rolling(scenario({"home": home}, {"pool": {"type": "fixed", "price": 100}}, 2), 1)
    cold = after_window(1, {"agents.home.initial_c": 10})
    with pytest.raises(walras.NoSolutionError, match="comfort band"):
        walras.run(study, between=cold)
    result = walras.run(study, changes={"agents.home.discomfort_price": 2}, between=cold)
    assert pick(result.states, "value") == pytest.approx([20, 17])
    assert result.agents.operating_cost["home"] == pytest.approx(6)


def test_the_schedule_is_that_after_the_redispatch():
    grid = {"type": "zonal", "lines": [{"from": "n", "to": "s", "x": 0.1, "mw": 30}], "zones": {"all": ["n", "s"]}}
    agents = {"wind": generator(100, 0, "grid/n"), "gas": generator(100, 50, "grid/s"), "city": load(80, "grid/s")}
    seen = []
    walras.run(scenario(agents, {"grid": grid}), method="kkt", between=seen.append)
    assert pick(seen[0].dispatch, "mw", agent="wind") == pytest.approx([80])
    assert seen[0].mw("wind") == pytest.approx([30])


@pytest.mark.parametrize("clearing", ["together", "in_turn"])
def test_the_schedule_is_that_of_the_outcome_that_happened(clearing):
    outcomes = {"weather": {"series": {"wind": {"type": "given", "values": [[10, 10], [30, 30]]}}}}
    gas = generator(100, 50, balancing={"up_mw": 50, "up_price": 60, "down_mw": 50, "down_price": 40})
    agents = {"wind": generator({"outcome": "weather.wind"}, 0), "gas": gas, "city": load(80)}
    pool = {"type": "auction", "balancing": {"outcomes": "weather", "clearing": clearing}}
    seen = []
    study = rolling(scenario(agents, {"pool": pool}, 2, outcomes=outcomes), 1, happened=[2, 1])
    walras.run(study, method="kkt", between=seen.append)
    assert [each.mw("wind")[0] for each in seen] == pytest.approx([30, 10])
    assert [each.mw("gas")[0] for each in seen] == pytest.approx([50, 70])


def test_bidders_meet_an_outage():
    study = two_plants(price_cap=100)
    study["agents"]["city"]["mw"] = 70
    study["agents"]["gas"]["bids"] = {"rule": "markup", "markup": 0.1}
    result = walras.run(study, between=after_window(1, {"agents.coal.outage": 0.5}))
    assert prices(result) == pytest.approx([10, 10, 33, 33])


def test_changes_outlast_an_agent_that_joins():
    model = walras.MarketModel(rolling(two_plants(), 1), method="kkt")
    while not model.kept:
        model.step()
    model.feed_back({"agents.coal.mw": 20})
    walras.Participant(model, "wind", generator(45, 0))
    result = walras.run(model)
    assert prices(result) == pytest.approx([10, 10, 30, 30])
    assert "between" in result.python_parts


def test_feedback_needs_a_window_that_has_just_ended():
    with pytest.raises(walras.InputError, match="after a round that has ended a window"):
        walras.MarketModel(two_plants()).feed_back({})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([1], "should be a mapping"),
        ({"agents.batery.initial_mwh": 3}, "did you mean 'battery'"),
        ({"agents.battery.initial_mhw": 3}, "did you mean 'initial_mwh'"),
        ({"agents.battery.initial_mwh": 41}, "above the capacity of 40"),
        ({"agents.battery.initial_mwh": float("nan")}, "initial_mwh: should be a finite number"),
        ({"agents.battery.measured_mw": [1, 2, 3]}, "has 3 values, but the window has kept 2"),
        ({"agents.battery.measured_mw": [1, float("nan")]}, "period 2 should be a number"),
        ({"agents.battery.measured_mw": {"grid": 1}}, "does not trade at 'grid'"),
        ({"agents.town.mw": [1, 2]}, "has 2 values, but the horizon has 6"),
        ({"agents.town.mw": {7: 2}}, "no period 7"),
        ({"agents.town.mw": object()}, "not a object"),
        ({"agents.town": load(3)}, "no entry can be added or replaced"),
        ({"agents.town.type": "storage"}, "cannot change in mid-run"),
        ({"horizon.periods": 3}, "only keys of agents, markets and outcomes"),
        ({"agents.battery.forecast": 20}, "cannot change between"),
    ],
)
def test_bad_feedback_is_named(changes, message):
    with pytest.raises(walras.SimulatorError, match=f"after window 1: .*{message}"):
        walras.run(town_with_battery(), method="kkt", between=after_window(1, changes))


def test_a_second_run_cannot_share_the_plant():
    with pytest.raises(walras.InputError, match="market_power cannot be combined with between"):
        walras.run(town_with_battery(), market_power=True, between=Battery())


@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_a_checkpoint_keeps_what_was_fed_back(tmp_path, method):
    study = town_with_battery(pool={"imbalance_spread": 3})
    whole = walras.run(study, method=method, between=Battery(0.9))
    plant = Battery(0.9)
    asked = []

    def failing(kept):
        if kept.window == 3 and not asked:
            raise ConnectionError("the meter is gone")
        return plant(kept)

    def mended(kept):
        asked.append(kept.window)
        return plant(kept)

    with pytest.raises(ConnectionError):
        walras.run(study, method=method, between=failing, out=tmp_path)
    with pytest.raises(walras.InputError, match="can only be resumed with that"):
        walras.run(study, method=method, out=tmp_path, resume=True)
    walras.run(study, method=method, between=mended, out=tmp_path, resume=True)
    stored = walras.load_result(tmp_path)
    assert asked == [3]
    assert_same(stored, whole)
    pd.testing.assert_frame_equal(stored.measured, whole.measured, atol=1e-7)
    pd.testing.assert_frame_equal(stored.imbalances, whole.imbalances, atol=1e-7)


def test_changes_are_stored_with_the_result(tmp_path):
    result = walras.run(town_with_battery(), between=after_window(2, {"agents.town.mw": {6: 40}}), out=tmp_path)
    pd.testing.assert_frame_equal(walras.load_result(tmp_path).changes, result.changes)
    assert result.scenario["agents"]["town"]["assets"]["town"]["mw"] == DEMAND


def test_a_new_forecast_of_outcomes_is_drawn_for_the_later_windows():
    outcomes = {"weather": {"series": {"wind": {"type": "given", "values": [10, 30]}}}}
    agents = {"wind": generator({"outcome": "weather.wind"}, 0), "gas": generator(100, 50), "city": load(80)}
    study = rolling(scenario(agents, periods=3, outcomes=outcomes), 1)
    result = walras.run(study, between=after_window(1, {"outcomes.weather.series.wind.values": [40, 60]}))
    assert trades(result, "wind") == pytest.approx([20, 50, 50], abs=1e-3)
