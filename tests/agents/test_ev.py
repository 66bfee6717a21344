import pytest

import walras
from tests.builders import facing, trades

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
