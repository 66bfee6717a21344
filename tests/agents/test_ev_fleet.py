import numpy as np
import pytest

import walras
from tests.builders import facing, trades

#: 30 MWh behind 10 MW.
FLEET = {"type": "ev_fleet", "vehicles": 1000, "battery_kwh": 30, "charger_kw": 10, "efficiency": 1}


def run(prices, *stays, step_minutes=60, **keys):
    outcomes = [dict(zip(("arrival", "departure", "miles", "probability"), stay, strict=False)) for stay in stays]
    return walras.run(facing(prices, FLEET | {"outcomes": outcomes} | keys, step_minutes), solver="highs")


def busy(result):
    return {hour: round(-mw, 6) for hour, mw in enumerate(trades(result, "it")) if abs(mw) > 1e-7}


def test_dumb_charging_runs_past_midnight():
    # 60 miles are 18 MWh, which take 20 MWh from the grid.
    assert busy(run([30] * 24, (22.5, 7, 60), charging="dumb", efficiency=0.9)) == {22: 5, 23: 10, 0: 5}


def test_the_fleet_trades_the_mean_of_its_outcomes():
    assert busy(run([30] * 24, (8, 17, 10, 0.25), (9, 17, 20, 0.75), charging="dumb")) == {8: 0.75, 9: 4.5}


def test_smart_charging_takes_the_cheapest_hours_of_the_stay():
    prices = np.full(24, 30.0)
    prices[[12, 3, 23]] = 1, 20, 25
    assert busy(run(prices, (18, 7, 50))) == {3: 10, 23: 5}


def test_a_short_stay_and_a_long_drive():
    assert busy(run([30] * 24, (9, 10, 900))) == {9: 10}
    assert sum(busy(run([30] * 24, (9, 19, 900))).values()) == pytest.approx(24)


@pytest.mark.parametrize("charging", ["dumb", "smart"])
def test_any_step_and_several_days(charging):
    prices = np.random.default_rng(0).uniform(10, 200, 24)
    hourly = run(prices, (18, 7, 50), charging=charging).objective
    assert run(np.repeat(prices, 4), (18, 7, 50), charging=charging, step_minutes=15).objective == pytest.approx(hourly)
    assert run(np.tile(prices, 2), (18, 7, 50), charging=charging).objective == pytest.approx(2 * hourly)


def wear(depth):
    return 400 * 30_000 * 5.24e-4 * depth**2.03


def test_wear_is_the_rainflow_count():
    """Down 0.4, up 0.2, down 0.4 and back up: one cycle of depth 0.2 within one of depth 0.6."""
    prices = [2000, 2000, 0, 2000, 2000, 0, 0, 0] + [0] * 16
    result = run(prices, (0, 8, 0), charger_kw=6)
    assert list(busy(result).values()) == [-6, -6, 6, -6, -6, 6, 6, 6]
    assert result.agents.operating_cost["it"] == pytest.approx(wear(0.2) + wear(0.6))


def test_discharge_stops_at_the_segment_that_no_longer_pays():
    # The first two segments cost 39.9 and 123.2 a MWh.
    assert busy(run([100, 0] + [0] * 22, (0, 2, 0))) == {0: -6, 1: 6}
    assert busy(run([100, 0] + [0] * 22, (0, 2, 0), vehicle_to_grid=False)) == {}


def test_probabilities_must_add_up():
    with pytest.raises(walras.InputError, match=r"add up to 0\.9, not 1"):
        run([1] * 24, (1, 2, 3, 0.5), (1, 2, 3, 0.4))


def test_smart_cars_stop_at_the_desired_charge_and_dumb_ones_fill_up():
    # 60 miles take 18 of 30 MWh, and a charge of 0.9 leaves 3 of them out.
    assert sum(busy(run([30] * 24, (18, 7, 60), desired_soc=0.9)).values()) == pytest.approx(15)
    assert sum(busy(run([30] * 24, (18, 7, 60), desired_soc=0.9, charging="dumb")).values()) == pytest.approx(18)


def test_unequal_segments_let_shallow_cycles_pay():
    # The chords up to depths of 0.01, 0.03 and 0.08 cost 1.8, 7.6 and 21.5 a MWh.
    result = run([10, 0] + [0] * 22, (0, 2, 0), wear_depths=[0.01, 0.03, 0.08])
    assert busy(result) == {0: -0.9, 1: 0.9}
    assert result.agents.operating_cost["it"] == pytest.approx(wear(0.03))


@pytest.mark.parametrize("depths", [[0.2, 0.1], [0, 0.1], [0.8]])
def test_wear_depths_rise_within_the_usable_depth(depths):
    with pytest.raises(walras.InputError, match="wear_depths must rise"):
        run([1] * 24, (1, 2, 3), wear_depths=depths)
