"""Stores, links, converters and outages against fixed prices, worked by hand."""

import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades


def run(asset, **fixed):
    periods = len(fixed["a"])
    markets = {name: {"type": "fixed", "price": price} for name, price in fixed.items()}
    result = walras.run(scenario({"it": asset}, markets, periods), method="kkt")
    assert result.certificate.equilibrium
    return result


STORE = {"type": "storage", "at": "a", "mw": 10, "mwh": 10, "initial_mwh": 0}


@pytest.mark.parametrize(
    ("keys", "mw", "cost"),
    [
        ({}, [-10, 10], -400),
        ({"charge_mw": 4}, [-4, 4], -160),
        ({"standing_loss": 0.1}, [-10, 9], -350),
        ({"cycling_cost": 15}, [-10, 10], -250),
        ({"cycling_cost": 41}, [0, 0], 0),
        ({"final_mwh": 3}, [-10, 7], -250),
        ({"initial_mwh": 6, "final_mwh": "free", "min_mwh": [0, 2]}, [-4, 8], -360),
        ({"initial_mwh": None, "final_mwh": "cyclic"}, [-10, 10], -400),
        ({"inflow_mw": [25, 0]}, [10, 10], -600),
    ],
)
def test_storage(keys, mw, cost):
    result = run(STORE | keys, a=[10, 50])
    assert trades(result, "it") == pytest.approx(mw)
    assert result.agents.cost["it"] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"final_mwh": 11}, "above the capacity"), ({"final_mwh": "cyclic"}, "drop initial_mwh")],
)
def test_a_level_that_cannot_be(keys, message):
    with pytest.raises(walras.InputError, match=message):
        run(STORE | keys, a=[10, 50])


def test_a_link_with_series():
    link = {"type": "link", "from": "a", "to": "b", "mw": [5, 8, 8], "efficiency": [0.9, 0.5, 0.4]}
    assert trades(run(link, a=[10, 10, 10], b=21), "it", market="b") == pytest.approx([4.5, 4, 0])
    with pytest.raises(walras.InputError, match="at most 1"):
        run(link | {"efficiency": [1, 1, 1.1]}, a=[10, 10, 10], b=21)


def test_a_heat_pump_with_two_inputs_runs_where_its_cop_pays():
    pump = {"type": "converter", "from": "a", "mw": 2, "to": {"b": [2, 4]}, "also_from": {"c": 3}, "price": 1}
    result = run(pump, a=[40, 40], b=20, c=5)
    assert trades(result, "it", market="c") == pytest.approx([0, -6])
    assert result.agents.cost["it"] == pytest.approx(2 * (40 + 15 + 1 - 80))


def test_an_outage_does_not_wait_for_the_ramp():
    unit = generator(100, 0, "a", ramp_mw_per_h=30, initial_mw=100)
    assert trades(run(unit | {"outage": [0, 1, 0, 0]}, a=[1] * 4), "it") == pytest.approx([100, 0, 30, 60])
    assert trades(run(unit | {"outage": [0, 0.5, 0.5, 0]}, a=[1] * 4), "it") == pytest.approx([100, 50, 50, 80])
    with pytest.raises(walras.NoSolutionError):
        run(unit | {"mw": [100, 0, 100, 100]}, a=[1] * 4)


def test_an_outage_ends_a_minimum_run():
    unit = generator(100, 0, "a", min_mw=40, min_up_h=3, ramp_mw_per_h=50, outage=[0, 0, 1, 0])
    result = run(unit, a=[1] * 4)
    assert trades(result, "it") == pytest.approx([50, 100, 0, 50])
    assert pick(result.states, "value", quantity="on") == pytest.approx([1, 1, 0, 1])


@pytest.mark.parametrize("method", METHODS)
def test_permits_have_one_price_at_which_the_fuels_tie(method):
    """Coal costs 20 and emits 1, gas 50 and 0.4: they tie at 50 a tonne, and a MWh then costs 70."""
    agents = {"coal": generator(100, 20, emits={"co2": 1}), "gas": generator(100, 50, emits={"co2": 0.4})}
    markets = {"pool": {"type": "auction"}, "co2": {"type": "permits", "cap": 45}}
    result = walras.run(scenario(agents | {"town": load([60, 90])}, markets, 2, step_minutes=30), method=method)
    assert result.certificate.equilibrium
    assert prices(result, "co2") == pytest.approx([50, 50], abs=0.01)
    assert prices(result) == pytest.approx([70, 70], abs=0.01)
    assert trades(result, "coal", market="pool").sum() == pytest.approx(50, abs=0.01)
