import tracemalloc

import pytest

import walras
from tests.builders import facing, pick, trades
from walras.agents.assets.ev import Ev
from walras.fields import Horizon
from walras.optimization import Program

CAR = {"type": "ev", "at": "pool", "arrival": "22:30", "departure": 3, "need_kwh": 16, "charger_kw": 10}
CAR |= {"efficiency": 0.8}
PRICES = [30, 10, 40, *[1] * 19, 20, 50]


def kw(**keys):
    result = walras.run(facing(PRICES, CAR | keys))
    (name,) = result.agents.index
    return {hour: round(-1000 * mw, 6) for hour, mw in enumerate(trades(result, name)) if abs(mw) > 1e-9}, result


def test_a_smart_car_takes_the_cheapest_hours_of_its_stay():
    # It draws 20 kWh: 10 at a price of 10, the 5 of its first half hour at 20, and 5 at 30.
    assert kw()[0] == {0: 5, 1: 10, 22: 5}


def test_a_dumb_car_charges_from_its_arrival():
    assert kw(charging="dumb")[0] == {0: 5, 22: 5, 23: 10}


def test_a_car_sells_where_the_price_gap_covers_its_losses():
    # All 25 kWh up to a price of 30 pay, as 0.64 x 50 = 32. The 5 beyond its need give 3.2 back.
    assert kw(vehicle_to_grid=True)[0] == {0: 10, 1: 10, 22: 5, 23: -3.2}


def test_it_gains_its_need_in_each_days_stay():
    result = walras.run(facing(PRICES * 2, CAR))
    assert sum(trades(result, result.agents.index[0])) == pytest.approx(-0.04)


def test_a_stay_that_is_too_short_is_noted():
    drawn, result = kw(need_kwh=40)
    assert sum(drawn.values()) == 45
    assert any("4 kWh are not charged" in note for note in result.notes)


def test_a_need_beyond_the_battery_is_refused():
    with pytest.raises(walras.InputError, match="need_kwh is 70, above the 60 kWh"):
        kw(need_kwh=70)


def test_equal_times_are_a_stay_of_a_day_and_say_so():
    assert any("lasts 24 hours" in note for note in kw(arrival=3)[1].notes)


def test_a_years_program_takes_little_memory():
    horizon = Horizon(periods=17520, step_minutes=30)
    tracemalloc.start()
    Ev(**CAR).build(Program(), horizon)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50e6


def dated(stays, prices, rolling=None, **keys):
    listed = [{"arrival": f"2025-01-{a}", "departure": f"2025-01-{b}", "need_kwh": kwh} for a, b, kwh in stays]
    data = facing(prices, {"type": "ev", "stays": listed, "charger_kw": 10, "efficiency": 1} | keys)
    data["horizon"] |= {"start": "2025-01-02 00:00", "timezone": "Europe/Oslo", "rolling": rolling}
    result = walras.run(data, method="kkt")
    return (-1000 * trades(result, "it")).tolist(), result


def test_each_dated_stay_gains_its_own_need_even_in_one_period():
    stays = [("02 00:30", "02 02:15", 11), ("02 02:30", "02 04:00", 6)]
    drawn, result = dated(stays, [5, 9, 1, 7, 0])
    assert drawn == pytest.approx([5, 3.5, 2.5 + 5, 1, 0])
    assert pick(result.states, "value", quantity="level_mwh") == pytest.approx([0.054, 0.0575, 0.059, 0.06, 0.06])
    assert dated(stays, [5, 9, 1, 7, 0], charging="dumb")[0] == pytest.approx([5, 6, 5, 1, 0])


@pytest.mark.parametrize(("charging", "expected"), [("smart", [0, 6, 0, 3]), ("dumb", [0, 0, 0, 10])])
def test_beyond_the_horizon_a_dated_car_charges_steadily_or_at_once(charging, expected):
    drawn, result = dated([("01 22:00", "02 02:00", 12), ("02 03:00", "02 07:00", 12)], [9, 1, 1, 1], charging=charging)
    assert drawn == pytest.approx(expected)
    assert any("reaches beyond the horizon" in note for note in result.notes)


@pytest.mark.parametrize(("look_ahead", "expected"), [(4, [10, 0, 0, 0, 8, 0]), (0, [6, 0, 0, 6, 6, 0])])
def test_a_dated_stay_is_carried_from_window_to_window(look_ahead, expected):
    drawn, _ = dated([("02 00:00", "02 06:00", 18)], [1, 9, 8, 7, 2, 6], {"every": 2, "look_ahead": look_ahead})
    assert drawn == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stays": []}, "with stays, drop arrival"),
        ({"departure": None}, "departure is required"),
        ({"arrival": 25}, "less than or equal to 24"),
        ({"stays": [], "arrival": None, "departure": None, "need_kwh": None}, "the horizon needs a start"),
        ({"stays": [{"arrival": 18, "departure": 7, "need_kwh": 1}]}, "should be a time such as"),
    ],
)
def test_a_car_has_either_daily_or_dated_stays(keys, cause):
    with pytest.raises(walras.InputError, match=cause):
        kw(**keys)
