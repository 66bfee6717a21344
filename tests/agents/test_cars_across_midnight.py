"""Stays that span two windows, or a change of the clocks. Worked by hand, or by Bellman's principle."""

import numpy as np
import pytest

import walras
from tests.builders import facing, generator, pick, scenario, trades

CAR = {"type": "ev", "arrival": 18, "departure": 6, "need_kwh": 24, "efficiency": 1, "charger_kw": 10}
FLEET = {"type": "ev_fleet", "vehicles": 1, "battery_kwh": 60, "charger_kw": 10, "efficiency": 1}
FLEET |= {"vehicle_to_grid": False, "outcomes": [{"arrival": 18, "departure": 6, "miles": 80}]}
#: Two days in periods of three hours. Both evening and morning have a cheap period.
PRICES = [2, 50, 50, 50, 50, 50, 40, 1] * 2


def run(asset, prices=PRICES, step_minutes=180, method="kkt", **horizon):
    data = facing(prices, asset, step_minutes)
    data["horizon"] |= horizon
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium
    return result


def kwh(result, hours=3):
    return -1000 * hours * trades(result, "it")


@pytest.mark.parametrize("asset", [CAR, FLEET], ids=["car", "fleet"])
@pytest.mark.parametrize(
    ("charging", "every", "look_ahead", "expected"),
    [
        ("smart", 8, 0, {0: 12, 7: 12, 8: 12, 15: 12}),
        ("smart", 8, 2, {0: 12, 7: 24, 15: 12}),
        ("smart", 7, 0, {0: 12, 6: 6, 7: 18, 15: 12}),
        ("smart", 3, 1, {0: 12, 7: 24, 15: 12}),
        ("dumb", 7, 0, {6: 24, 14: 24}),
        ("dumb", 3, 2, {6: 24, 14: 24}),
    ],
)
def test_a_night_is_charged_once(asset, charging, every, look_ahead, expected):
    """A window must reach what steady charging does, 6 kWh a period. So do the nights that the horizon cuts."""
    result = run(asset | {"charging": charging}, rolling={"every": every, "look_ahead": look_ahead})
    assert kwh(result) == pytest.approx([expected.get(period, 0) for period in range(16)], abs=1e-6)
    assert any("charged steadily" in note for note in result.notes) == (charging == "smart")


OUTCOMES = [
    {"arrival": 17, "departure": 8.5, "miles": 30, "probability": 0.5},
    {"arrival": 9, "departure": 15, "miles": 90, "probability": 0.3},
    {"arrival": 13, "departure": 12.5, "miles": 10, "probability": 0.2},
]
SELLING = {"vehicle_to_grid": True, "efficiency": 0.9, "charger_kw": 4}
SWINGS = np.random.default_rng(0).uniform(-20, 400, 12).round().tolist()


@pytest.mark.parametrize(
    "asset",
    [
        CAR | SELLING | {"cycling_cost": 9},
        CAR | SELLING | {"cycling_cost": 9, "one_way": True, "departure": 17.5},
        FLEET | SELLING | {"vehicles": 500, "outcomes": OUTCOMES, "desired_soc": 0.9},
        FLEET | SELLING | {"vehicles": 500, "outcomes": [OUTCOMES[1] | {"probability": 1}], "depth_segments": 1},
    ],
    ids=["car", "one way", "fleet", "fleet by day"],
)
@pytest.mark.parametrize("every", [2, 5])
def test_windows_that_see_to_the_end_cost_what_the_plain_run_does(asset, every):
    plain = run(asset | {"wrap": False}, SWINGS, 240)
    result = run(asset, SWINGS, 240, rolling={"every": every, "look_ahead": 12})
    assert result.objective == pytest.approx(plain.objective, rel=1e-6)
    assert result.assets.cost.sum() == pytest.approx(plain.assets.cost.sum(), rel=1e-6)


def test_a_fleet_that_offers_reserve_rolls_through_windows_in_which_it_is_away():
    """It holds the reserve more cheaply than the plant whenever it is plugged in."""
    fleet = FLEET | {
        "at": "pool",
        "vehicles": 1000,
        "desired_soc": 0.7,
        "reserve": [{"in": "down", "mw": 100, "price": 1}],
    }
    markets = {"pool": {"type": "fixed", "price": 1}, "down": {"type": "reserve", "direction": "down", "mw": 1}}
    standby = generator(9, 0, reserve=[{"in": "down", "mw": 9, "price": 5}])
    data = scenario({"it": fleet, "standby": standby}, markets, 8, 180)
    data["horizon"]["rolling"] = {"every": 2, "look_ahead": 1}
    result = walras.run(data, method="kkt")
    assert result.certificate.equilibrium
    assert trades(result, "it", market="down") == pytest.approx([1, 1, 0, 0, 0, 0, 1, 1])


def test_an_aggregators_cars_keep_their_charge():
    """They have room for 30 MWh, which the first window fills and the second cannot fill again."""
    keys = {"vehicles": 1000, "battery_kwh": 60, "charger_kw": 10, "efficiency": 1, "initial_soc": 0.5}
    cars = {"type": "ev_aggregator", "supply": "pool", "charging": "in", "discharging": "out"} | keys
    markets = {name: {"type": "fixed", "price": price} for name, price in (("pool", 10), ("in", 30), ("out", 90))}
    data = scenario({"it": cars}, markets, 4, 120)
    data["horizon"]["rolling"] = {"every": 2, "look_ahead": 1}
    assert walras.run(data, method="kkt").objective == pytest.approx(-30 * 20)


def test_a_car_shows_a_full_battery_until_it_first_comes():
    result = run(CAR | {"departure": 24}, [9, 9, 9, 9, 9, 9, 2, 1], rolling={"every": 7})
    assert pick(result.states, "value", quantity="level_mwh") == pytest.approx([0.06] * 6 + [0.048, 0.06])


AUTUMN = {"start": "2025-10-26 00:00", "timezone": "Europe/Berlin"}
SPRING = {"start": "2025-03-30 00:00", "timezone": "Europe/Berlin"}


@pytest.mark.parametrize("rolling", [None, {"every": 3}])
@pytest.mark.parametrize(
    ("day", "arrival", "departure", "expected"),
    [
        (AUTUMN, 2.5, 4, [0, 0, 5, 10, 10, 0]),
        (AUTUMN, 1, 2.5, [0, 10, 5, 0, 0, 0]),
        (AUTUMN, 1, 3, [0, 10, 10, 10, 0, 0]),
        (SPRING, 2.5, 4, [0, 0, 10, 0, 0, 0]),
        (SPRING, 1, 2.5, [0, 10, 0, 0, 0, 0]),
        (SPRING, 1.5, 4.5, [0, 5, 10, 5, 0, 0]),
    ],
)
def test_a_time_counts_when_the_clocks_first_reach_it(day, arrival, departure, expected, rolling):
    """The need is more than any of these stays allows, so the car charges all the time."""
    car = CAR | {"arrival": arrival, "departure": departure, "need_kwh": 50}
    result = run(car, [1] * 6, 60, rolling=rolling, **day)
    assert kwh(result, 1) == pytest.approx(expected)
    assert any(f"{50 - sum(expected)} kWh are not charged" in note for note in result.notes)


@pytest.mark.parametrize("asset", [CAR, FLEET], ids=["car", "fleet"])
@pytest.mark.parametrize(("day", "hours"), [(AUTUMN, 25), (SPRING, 23)])
@pytest.mark.parametrize("departure", [7, 2.5])
def test_a_stay_that_begins_as_the_clocks_change_is_one_stay(asset, day, hours, departure):
    times = {"arrival": 2.5, "departure": departure}
    asset = asset | (times if asset is CAR else {"outcomes": [times | {"miles": 80}]})
    assert kwh(run(asset, [1] * hours, 60, **day), 1).sum() == pytest.approx(24)


@pytest.mark.parametrize(
    ("asset", "cause"),
    [(CAR | {"gained_kwh": 1}, "wrap: false"), (FLEET | {"wrap": False, "gained_kwh": [1, 2]}, "and 1 values")],
)
def test_a_gain_that_fits_no_stay_is_refused(asset, cause):
    with pytest.raises(walras.InputError, match=cause):
        run(asset)
