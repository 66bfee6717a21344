"""Reserve, with answers worked by hand."""

import pytest

import walras
from tests.builders import METHODS, blocks, generator, load, prices, scenario, trades


def market(direction="up", mw=50, **more):
    return {"type": "reserve", "direction": direction, "mw": mw} | more


def offer(mw=1000, price=0, market="reserve"):
    return {"reserve": [{"in": market, "mw": mw, "price": price}]}


def solved(agents, reserve, method="kkt", **more):
    result = walras.run(scenario(agents, {"pool": {"type": "auction"}, "reserve": reserve}, **more), method=method)
    assert result.certificate.equilibrium, result.certificate
    return result


@pytest.mark.parametrize("method", METHODS)
def test_the_price_of_reserve_is_what_the_cheap_plant_forgoes(method):
    agents = {
        "coal": generator(100, 10, **offer(price=1)),
        "gas": generator(200, 30, **offer(20, 2)),
        "city": load(150),
    }
    result = solved(agents, market(), method, step_minutes=30)
    assert prices(result, "reserve") == pytest.approx([30 - 10 + 1], abs=0.01)
    assert trades(result, "coal") == pytest.approx([70, 30], abs=0.01)
    assert result.agents.cost["reserve_operator"] == pytest.approx(50 * 21 / 2, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_down_reserve_makes_the_dear_plant_run(method):
    agents = {"coal": generator(200, 10), "gas": generator(200, 30, **offer()), "city": load(150)}
    result = solved(agents, market("down"), method)
    assert prices(result, "reserve") == pytest.approx([20], abs=0.01)
    assert result.objective == pytest.approx(100 * 10 + 50 * 30, rel=1e-4)


def most_held(asset, direction, price=20, periods=1, **terms):
    """Against a fixed price of energy, and a backstop that pays far more for reserve."""
    markets = {"pool": {"type": "fixed", "price": price}, "reserve": market(direction, 1e4, price_cap=1000, **terms)}
    markets |= {"gas": {"type": "fixed", "price": 5}, "heat": {"type": "fixed", "price": 1e5}}
    result = walras.run(scenario({"it": asset | offer()}, markets, periods), method="kkt")
    assert result.certificate.equilibrium
    return trades(result, "it", market="reserve")


STORE = {"type": "storage", "at": "pool", "mw": 10, "mwh": 8, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
STORE |= {"one_way": True}
CHP = {"type": "chp", "fuel": "gas", "power": "pool", "heat": "heat", "fuel_per_power": 2, "fuel_per_heat": 1}
CHP |= {"region": [{"power": p, "heat": h} for p, h in ((20, 0), (100, 0), (80, 60), (50, 60))], "always_on": True}
FLEET = {"type": "ev_fleet", "at": "pool", "vehicles": 1000, "battery_kwh": 10, "charger_kw": 20, "efficiency": 1}
FLEET |= {
    "min_soc": 0.2,
    "departure_soc": 0.7,
    "outcomes": [{"arrival": 0, "departure": 1, "miles": 10, "probability": 1}],
}


@pytest.mark.parametrize(
    ("asset", "direction", "expected"),
    [
        (generator(100, 10, min_mw=30), "up", 70),
        (generator(100, 10, min_mw=30), "down", 70),
        (generator(100, 10, outage=0.25), "up", 75),
        ({"type": "cost_curve", "at": "pool", "mw": 90, "least_mw": 10, "quadratic": 0.1}, "up", 80),
        (STORE, "up", 4 * 0.5),
        (STORE, "down", 4 / 0.8),
        (STORE | {"mwh": 800}, "up", 10),
        (CHP, "up", 80 - 50),
        (CHP, "down", 80 - 50),
        ({"type": "interruptible_load", "at": "pool", "mw": 40, "price": 500, "share": 0.5}, "up", 20),
        ({"type": "shiftable_load", "at": "pool", "mw": 40, "share": 0.25}, "down", 10),
        (blocks("load", (30, 50), (10, 5)), "up", 40),
        # It arrives with 2 MWh above its least. Charged full it can stop its 6 MW, and give back those 2 MWh.
        (FLEET, "up", 6 + 2),
        (FLEET | {"vehicle_to_grid": False}, "up", 6),
        (FLEET | {"vehicle_to_grid": False}, "down", 3),
    ],
)
def test_the_most_that_an_asset_can_hold(asset, direction, expected):
    assert most_held(asset, direction) == pytest.approx([expected])


def test_a_store_must_last():
    assert most_held(STORE, "up", duration_h=4) == pytest.approx([0.5])


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_holds_the_price_of_reserve_at_its_rivals_offer(method):
    agents = {"maker": generator(100, 50, price_maker_in=["pool", "reserve"], **offer()), "city": load(50)}
    agents |= {"coal": generator(300, 10, **offer(100, 8))}
    result = solved(agents, market(price_cap=100), method)
    assert result.agents.cost["maker"] == pytest.approx(-50 * 8)


@pytest.mark.parametrize(
    ("asset", "why"),
    [
        (generator(10, 1, **offer(market="pool")), "'pool' is no reserve market"),
        (load(10) | offer(), "fixed load"),
        (FLEET | {"charging": "dumb"} | offer(), "dumb"),
    ],
)
def test_what_cannot_be_offered_is_refused(asset, why):
    with pytest.raises(walras.InputError, match=why):
        solved({"it": asset}, market())


def test_too_little_reserve_is_named():
    with pytest.raises(walras.NoSolutionError, match=r"'reserve'.*short of demand by 30"):
        solved({"coal": generator(200, 10, **offer(20)), "city": load(50)}, market())
