"""Neither a high price cap nor gigawatt rivals blur a bidder's ties, prices or regret."""

import pytest

import walras
from tests.builders import prices
from tests.stages.markets import by_agent, days, load, plant

TRUTHFUL = {"rule": "truthful"}
#: Each makes the clearing take another path: a network, linked periods, or an interior-point method.
SHAPES = {
    "one node": ({}, {}),
    "lines": ({}, {"type": "nodal", "lines": [{"from": 1, "to": 2, "x": 0.1}]}),
    "ramps": ({"slow": plant(1000, 90, ramp_mw_per_h=1000)}, {}),
    "slopes": ({"curve": {"type": "cost_curve", "at": "pool", "mw": 1000, "price": 90, "quadratic": 0.001}}, {}),
}


def simulated(agents, shape, cap, periods=2):
    more, market = SHAPES[shape]
    agents = {name: agent | ({"at": "pool/1"} if market else {}) for name, agent in (agents | more).items()}
    model = walras.MarketModel(days(1, agents, every=periods, price_cap=cap, **market))
    model.run_model()
    return model.record()


@pytest.mark.parametrize("cap", [1e5, 1e9])
@pytest.mark.parametrize("shape", SHAPES)
def test_an_hour_at_the_cap_makes_no_tie_in_another(shape, cap):
    bidder = plant(100, 20, bids={"rule": "markup", "adder": [9.99]})
    result = simulated({"a": bidder, "b": plant(100, 30), "city": load([150, 2000])}, shape, cap)
    assert (by_agent(result)["a"], by_agent(result)["b"]) == pytest.approx((100, 50), abs=1e-3)
    assert prices(result, period=1) == pytest.approx(30, abs=1e-4)
    assert prices(result, period=2) == pytest.approx(cap)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_kilowatt_bidder_at_the_margin(shape):
    """It sells 1 of its 3 kW at its cost of 20. By asking just under 30 it would earn 10 on that kW, each hour."""
    agents = {"coal": plant(30_000, 10), "gas": plant(30_000, 30), "city": load(30_000.001)}
    result = simulated(agents | {"home": plant(0.003, 20, bids=TRUTHFUL)}, shape, 1e9)
    assert by_agent(result)["home"] == pytest.approx(0.001, rel=1e-3)
    assert prices(result) == pytest.approx(20, abs=1e-4)
    assert result.regrets.regret.tolist() == pytest.approx([2 * 0.01], rel=1e-3)
    assert result.certificate.failures[1:] == result.certificate.unchecked == []


@pytest.mark.parametrize("shape", SHAPES)
def test_a_kilowatt_bidder_gets_its_share_of_a_tie(shape):
    agents = {"gas": plant(40_000, 30), "city": load(10_000), "home": plant(0.004, 30, bids=TRUTHFUL)}
    assert by_agent(simulated(agents, shape, 1e9))["home"] == pytest.approx(0.001, rel=1e-3)


@pytest.mark.parametrize(("behaviour", "profit"), [({"bids": TRUTHFUL}, 0.04), ({"forecast": [30, 10]}, -0.04)])
def test_a_home_battery_beside_gigawatts(behaviour, profit):
    """At best it moves 2 kWh from a price of 10 to one of 30."""
    battery = {"type": "storage", "at": "pool", "mw": 0.003, "mwh": 0.004} | behaviour
    agents = {"coal": plant(30_000, 10), "gas": plant(30_000, 30), "city": load([20_000, 50_000]), "home": battery}
    regrets = simulated(agents, "one node", 1e9).regrets
    assert (regrets.profit[0], regrets.best_profit[0]) == pytest.approx((profit, 0.04), rel=1e-3)
