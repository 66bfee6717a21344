"""Bidders and forecasts in each kind of market, against hand calculations."""

import numpy as np
import pytest
from pytest import approx

import walras
from tests.builders import generator, load, pick, prices, scenario, trades
from tests.stages.test_designs import two_buses

HALF_MORE = {"rule": "markup", "markup": 0.5}


def simulated(data, **changes):
    model = walras.MarketModel(data, changes=changes)
    model.run_model()
    result = model.record()
    assert result.certificate.failures[1:] == []
    assert result.agents.payments.sum() == approx(0, abs=1e-4)
    return result


def without_regret(result, name):
    """Returns why the regret of this bidder is not known."""
    assert np.isnan(result.agents.regret[name])
    return next(line for line in result.certificate.unchecked if f"the regret of '{name}'" in line)


def test_in_a_zonal_market_it_is_redispatched_at_its_true_cost():
    """Coal sells 8 MW at 15. At best it asks just under 30. The 3 MW that gas takes over still cost 20 more each."""
    result = simulated(
        two_buses("in_turn", periods=2), **{"agents.coal.bids": HALF_MORE, "horizon.rolling": {"every": 1}}
    )
    assert len(result.rounds) == 2
    assert result.regrets[["profit", "best_profit"]].to_numpy() == approx(np.array([[8 * 5, 8 * 20]] * 2))
    assert result.redispatch_cost == approx(2 * 60)
    assert result.agents.cost.sum() == approx(2 * 155)


def test_it_learns_from_its_profit_with_the_balancing():
    """The farm sells 2 MW at 10, and then sells 2 more at 25 or buys 2 back at 40."""
    model = walras.MarketModel(two_buses("in_turn", periods=2), changes={"horizon.rolling": {"every": 1}})
    seen = []
    walras.Bidder(model, "farm").bid = lambda offers, history: seen.extend(day.profit for day in history) or offers
    model.run_model()
    assert seen == approx([20 + (50 - 80) / 2])


def test_where_the_balancing_is_foreseen_its_regret_is_not_known():
    result = simulated(two_buses("together"), **{"agents.gas.bids": {"rule": "truthful"}})
    assert result.agents.cost.sum() == approx(152.5)
    assert "balancing" in without_regret(result, "gas")


def test_its_reserve_is_a_step():
    """It holds the 30 MW at 3, and could ask up to its rival's 5."""
    markets = {"pool": {"type": "auction"}, "up": {"type": "reserve", "direction": "up", "mw": 30}}
    agents = {
        "spare": generator(40, 90, reserve=[{"in": "up", "mw": 40, "price": 2}], bids=HALF_MORE),
        "coal": generator(200, 10, reserve=[{"in": "up", "mw": 50, "price": 5}]),
        "city": load(100),
    }
    result = simulated(scenario(agents, markets))
    assert prices(result, "up") == approx([3])
    assert result.regrets[["profit", "best_profit"]].iloc[0].tolist() == approx([30 * 1, 30 * 3])


@pytest.mark.parametrize("co2", [{"type": "permits", "cap": 0, "price_cap": 8}, {"type": "fixed", "price": 8}])
def test_its_permits_come_on_top_of_its_offer(co2):
    """It asks 15, and its permits cost 8. It could ask up to what gas costs."""
    agents = {"coal": generator(100, 10, emits={"co2": 1}, bids=HALF_MORE), "gas": generator(100, 40), "city": load(50)}
    model = walras.MarketModel(scenario(agents, {"pool": {"type": "auction"}, "co2": co2}))
    model.run_model()
    result = model.record()
    assert prices(result) == approx([23])
    assert result.regrets[["profit", "best_profit"]].iloc[0].tolist() == approx([50 * 5, 50 * 22])


def test_beside_a_price_maker():
    """The maker sells 100 MW at the bidder's 30, which earns more than 20 MW at 50."""
    agents = {"firm": generator(100, 10, price_maker_in=["pool"]), "rival": generator(100, 20, bids=HALF_MORE)}
    result = simulated(scenario(agents | {"oil": generator(100, 50), "city": load(120)}))
    assert result.agents.cost[["firm", "rival"]].tolist() == approx([-2000, -200])
    assert "price-maker" in without_regret(result, "rival")


def test_beside_a_unit_that_is_on_or_off():
    """The unit cannot run for 30 MW. The bidder holds back half, so oil sets the second price."""
    bids = HALF_MORE | {"withhold": 0.5}
    agents = {"unit": generator(100, 10, min_mw=50), "rival": generator(80, 20, bids=bids), "oil": generator(99, 50)}
    result = simulated(scenario(agents | {"city": load([30, 150])}, periods=2))
    assert prices(result) == approx([30, 50])
    assert pick(result.offers, "accepted_mw") == approx([30, 40])
    assert result.agents.cost["rival"] == approx(-30 * 10 - 40 * 30)
    assert "on/off" in without_regret(result, "rival")


def test_on_a_feeder_with_a_forecaster():
    """The store moves 1 MW by its wrong forecast. At the root, the price is what the bidder asks for its last MW."""
    network = {"base_mva": 10, "buses": [{"name": "root"}, {"name": "end"}]}
    network["lines"] = [{"from": "root", "to": "end", "r": 0.02, "x": 0.02}]
    agents = {
        "plant": {"type": "cost_curve", "at": "local/root", "mw": 20, "price": 20, "quadratic": 1, "bids": HALF_MORE},
        "store": {"type": "storage", "at": "local/root", "mw": 1, "mwh": 2, "forecast": [50, 10]},
        "village": load([2, 4], "local/end"),
    }
    result = simulated(scenario(agents, {"local": {"type": "feeder", "network": network}}, 2))
    sold = trades(result, "plant")
    assert trades(result, "store") == approx([1, -1])
    assert sold == approx([1 + 0.002 * 2**2, 5 + 0.002 * 4**2], abs=0.002)
    at_root = prices(result, "local", node="root")
    assert at_root == approx(1.5 * (20 + 2 * sold), rel=1e-5)
    assert result.agents.regret["store"] == approx(2 * (at_root[1] - at_root[0]))
