"""Stores, cars and loads in a balancing, reserve that is called, and a feeder that follows."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, blocks, certified, generator, load, pick, scenario, trades

DESIGNS = ("together", "in_turn")
BATTERY = {"type": "storage", "at": "pool", "mw": 20, "mwh": 40, "cycling_cost": 1, "balancing": True}
CAR = {"at": "pool", "battery_kwh": 100_000, "charger_kw": 40_000, "efficiency": 1, "balancing": True}
STAY = {"arrival": 0, "departure": 2}
CALLED = {"type": "reserve", "direction": "up", "mw": 5, "called": True}


def windy(clearing, flexible, wind=((10, 50), (50, 10)), town=70, **markets):
    """The wind is 20 MW off its mean in each hour. Gas makes 40 MW at 60, and each MWh that it shifts costs 60 more."""
    pool = {"type": "auction", "price_cap": 500, "price_floor": 0}
    agents = {
        "gas": generator(100, 60, balancing={"up_mw": 40, "up_price": 90, "down_mw": 40, "down_price": 30}),
        "wind": {"type": "wind", "at": "pool", "mw": {"outcome": "day.wind"}},
        "town": load(town),
    }
    return scenario(
        agents | ({"flexible": flexible} if flexible else {}),
        {"pool": pool | {"balancing": {"outcomes": "day", "clearing": clearing}}, **markets},
        periods=len(wind[0]),
        outcomes={"day": {"series": {"wind": {"type": "given", "values": [list(each) for each in wind]}}}},
    )


@pytest.mark.parametrize("clearing", DESIGNS)
@pytest.mark.parametrize(
    ("flexible", "town", "cost"),
    [
        (BATTERY, 70, 4800 + 20),
        (BATTERY | {"balancing": False}, 70, 4800 + 20 * 60),
        ({"type": "ev", "need_kwh": 40_000} | CAR | STAY, 50, 4800),
        (
            {"type": "ev_fleet", "vehicles": 1, "kwh_per_mile": 1000, "vehicle_to_grid": False}
            | CAR
            | {"outcomes": [STAY | {"miles": 40, "probability": 1}]},
            50,
            4800,
        ),
        ({"type": "shiftable_load", "at": "pool", "mw": 20, "share": 0.5, "price": 2, "balancing": True}, 50, 5420),
        ({"type": "interruptible_load", "at": "pool", "mw": 20, "price": 80, "balancing": True}, 50, 5800),
        (blocks("load", (20, 80), balancing=True), 50, 5800 - 2 * 20 * 80),
    ],
)
def test_each_kind_takes_the_place_of_the_plant(clearing, flexible, town, cost):
    assert certified(windy(clearing, flexible, town=town)).objective == pytest.approx(cost)


@pytest.mark.parametrize("clearing", DESIGNS)
def test_a_battery_behind_a_meter_takes_part(clearing):
    meter = {"type": "link", "from": "pool", "to": "own/home", "mw": 15, "reverse_mw": 15}
    home = {"buses": ["home"], "assets": {"meter": meter, "battery": BATTERY | {"at": "own/home"}}}
    assert certified(windy(clearing, home)).objective == pytest.approx(4800 + 15 + 5 * 60)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("clearing", "held"), [("together", 10), ("in_turn", 5)])
def test_a_battery_is_called_for_no_more_than_it_holds(method, clearing, held):
    """Those who foresee the calls hold all they can. In turn, only the required 5 MW are held."""
    battery = BATTERY | {"reserve": [{"in": "up", "mw": 10, "price": 2}]}
    result = certified(windy(clearing, battery, up=CALLED), method)
    assert result.objective == pytest.approx(4800 + (20 - held) * 60 + held + 2 * 2 * held, rel=1e-3)
    assert trades(result, "flexible", market="up") == pytest.approx([held, held], abs=0.05)
    assert pick(result.balancing, "mw", agent="flexible").max() == pytest.approx(held, abs=0.05)


def test_called_energy_is_paid_the_price_of_its_outcome():
    """It sells 5 MWh at 90 and buys them back at 30, for a wear of 5. The reserve's price just covers its cost."""
    result = certified(windy("in_turn", BATTERY | {"reserve": [{"in": "up", "mw": 10, "price": 2}]}, up=CALLED))
    assert result.agents.cost["flexible"] == pytest.approx(-5 * (90 - 30) + 5)


@pytest.mark.parametrize("clearing", DESIGNS)
def test_reserve_that_is_not_called_stays_free_in_each_outcome(clearing):
    battery = BATTERY | {"reserve": [{"in": "up", "mw": 10, "price": 2}]}
    result = certified(windy(clearing, battery, up=CALLED | {"called": False}))
    assert result.objective == pytest.approx(4800 + 5 * 60 + 15 + 2 * 2 * 5)


@pytest.mark.parametrize(("called", "cost"), [(False, 6000 + 10), (True, 6000 + 10 + 15 * (500 - 90))])
def test_a_plant_rises_by_no_more_than_it_holds(called, cost):
    data = windy("in_turn", None, up=CALLED | {"called": called})
    data["agents"]["gas"]["reserve"] = [{"in": "up", "mw": 30, "price": 1}]
    assert certified(data).objective == pytest.approx(cost)


def test_a_plant_holds_no_more_than_it_can_be_called_for():
    data = windy("in_turn", None, up=CALLED | {"mw": 50, "price_cap": 100})
    data["agents"]["gas"]["reserve"] = [{"in": "up", "mw": 60}]
    assert trades(certified(data), "gas", market="up") == pytest.approx([40, 40])


def test_a_car_holds_reserve_only_while_it_is_plugged_in():
    """It can drop its charging of 40 MWh in all, in the two hours of its stay."""
    car = {"type": "ev", "need_kwh": 40_000, "reserve": [{"in": "up", "mw": 99}]} | CAR | STAY | {"balancing": False}
    markets = {"pool": {"type": "fixed", "price": 10}, "up": CALLED | {"mw": 99, "price_cap": 1, "called": False}}
    held = trades(certified(scenario({"car": car}, markets, periods=3)), "car", market="up")
    assert (held[:2].sum(), held[2]) == pytest.approx((40, 0))


@pytest.mark.parametrize("clearing", DESIGNS)
def test_a_rolling_run_carries_the_level_of_the_outcome_that_happened(clearing):
    """A calm first hour empties the battery, so gas must cover the calm outcome of the second."""
    data = windy(clearing, BATTERY | {"final_mwh": "free", "cycling_cost": 70}, wind=((10, 10), (50, 50)))
    costs = {}
    for happened in (1, 2):
        data["horizon"]["rolling"] = {"every": 1, "happened": happened}
        costs[happened] = certified(data).objective
    with_battery = 2400 + (20 * 70 - 20 * 30) / 2
    assert costs == pytest.approx({1: with_battery + 3000, 2: 2 * with_battery})


@pytest.mark.parametrize("clearing", DESIGNS)
def test_a_battery_may_be_averse_to_risk(clearing):
    """Both outcomes pay it alike, so its worst is its mean."""
    battery = BATTERY | {"mw": 10, "risk": {"beta": 1, "confidence": 0.5}}
    result = certified(windy(clearing, battery))
    assert result.objective == pytest.approx(4800 + 10 * 60 + 10)
    assert result.risk["flexible"]["cvar"] == pytest.approx(10 * 60 - 10)


def with_feeder(clearing, line_mw, load_scale=0.2):
    """A battery at the end of a line competes with the feeder's loads for that line."""
    feeder = {"type": "feeder", "network": "ieee33", "load_scale": load_scale, "min_pu": 0.8, "max_pu": 1.2}
    feeder |= {"balancing": {"outcomes": "day", "clearing": clearing}, "limits": [{"from": 1, "to": 2, "mw": line_mw}]}
    data = windy(clearing, BATTERY | {"at": "local/2", "mw": 2}, local=feeder)
    data["agents"]["substation"] = {"type": "link", "from": "pool", "to": "local/1", "mw": 10, "reverse_mw": 10}
    return data


@pytest.mark.parametrize("clearing", DESIGNS)
@pytest.mark.parametrize(
    "method", ["kkt", *(pytest.param(each, marks=pytest.mark.slow) for each in ("admm", "best-response"))]
)
def test_a_feeder_limits_what_its_battery_does_for_the_system(clearing, method):
    """The loads take 0.743 MW and 0.007 MW are lost, so a line of 1.25 MW leaves 0.5 MW to charge with."""
    result = certified(with_feeder(clearing, 1.25), method)
    assert result.objective == pytest.approx(6000 + 2 * 0.75 * 60 - 0.5 * (60 - 1), abs=2 if method == "kkt" else 6)
    flows = pick(result.network, "value", market="local (balancing)", quantity="flow_mw", element="1-2 in outcome 1")
    assert flows == pytest.approx([0.25, 1.25], abs=0.01)
    at_battery = pick(result.balancing_prices, "price", market="local", node="2", outcome=1)
    assert at_battery == pytest.approx([90, 89], abs=0.5)


@pytest.mark.parametrize("clearing", DESIGNS)
def test_a_feeder_has_the_losses_of_each_outcome(clearing):
    """The published losses of this feeder at full load are 0.2027 MW. A battery at its end changes them."""
    data = with_feeder(clearing, 10, load_scale=1)
    data["agents"]["flexible"] |= {"at": "local/18", "mw": 0.3}
    network = certified(data).network.query("market == 'local (balancing)' and quantity == 'loss_mw'")
    losses = network.groupby([network.element.str[-1], "period"]).value.sum().to_numpy().reshape(2, 2)
    assert np.diag(losses).max() < 0.19 < 0.22 < np.diag(losses[::-1]).min()


@pytest.mark.parametrize(
    ("flexible", "cause"),
    [
        (BATTERY | {"balancing": False, "reserve": [{"in": "up", "mw": 9}]}, "so the asset needs balancing"),
        (BATTERY | {"at": "spot", "reserve": [{"in": "up", "mw": 9}]}, "must be in a market with balancing"),
        (BATTERY | {"inflow_mw": {"outcome": "day.wind"}, "reserve": [{"in": "up", "mw": 9}]}, "no firm schedule"),
        (load(1) | {"balancing": True}, "a fixed load has no balancing"),
        ({"type": "ev", "need_kwh": 1, "charging": "dumb"} | CAR | STAY, "and no balancing"),
    ],
)
def test_what_cannot_be_called_is_refused(flexible, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.run(windy("together", flexible, up=CALLED, spot={"type": "fixed", "price": 1}))


def test_called_reserve_needs_a_balancing():
    with pytest.raises(walras.InputError, match="no market has one"):
        walras.run(scenario({"town": load(1)}, {"pool": {"type": "auction"}, "up": CALLED}))


def test_a_battery_is_built_for_the_balancing():
    """Two units of 10 MW cancel the wind's error, and a third would earn nothing."""
    battery = BATTERY | {"mw": 10, "mwh": 20, "invest": {"cost": 30, "most": 3}}
    assert certified(windy("together", battery)).objective == pytest.approx(4800 + 20 + 2 * 30)
