"""Prices for markets with on/off decisions. The answers are found by hand, or by listing all choices."""

import itertools

import numpy as np
import pytest

import walras
from tests.builders import METHODS, certify_again, generator, load, prices, scenario, trades
from walras.markets.pricing import convex_hull, relaxed, restricted


def start_up(rule, payments="lost_opportunity", scale=1.0, demand=150, **more):
    """Gas must run at 50 MW. It breaks even at full output at a price of 34."""
    gas = generator(100 * scale, 30, startup_cost=400 * scale)
    agents = {"coal": generator(100 * scale, 10), "gas": gas, "town": load(np.multiply(demand, scale).tolist())}
    pool = {"type": "auction", "pricing": rule, "side_payments": payments}
    return scenario(agents, {"pool": pool}, np.size(demand), **more)


def uplift(result, agent):
    return result.uplift.set_index("agent").loc[agent].tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rule", "price", "paid"), [("restricted", 30, 400), ("relaxed", 34, 200), ("convex_hull", 34, 200)]
)
def test_each_rule_prices_a_start(method, rule, price, paid):
    result = walras.run(start_up(rule), method=method)
    assert result.certificate.equilibrium
    assert (result.objective, *prices(result)) == pytest.approx((2900, price))
    assert uplift(result, "gas") == pytest.approx([paid] * 3)
    assert result.agents.cost[["gas", "pool_operator"]].tolist() == pytest.approx([0, paid], abs=1e-6)
    assert f"side payments of {paid}" in result.certificate.warnings[0]


def test_make_whole_payments_leave_a_regret():
    """Coal is held back to 90 MW, and forgoes 24 on 10 MW. It makes no loss, so it gets nothing."""
    result = walras.run(start_up("relaxed", "make_whole"), changes={"agents.gas.min_mw": 60}, method="kkt")
    assert uplift(result, "gas") == pytest.approx([160, 160, 160])
    assert uplift(result, "coal") == pytest.approx([0, 240, 0])
    assert result.agents.regret[["gas", "coal"]].tolist() == pytest.approx([0, 240], abs=1e-6)
    assert not result.certificate.equilibrium


def test_with_no_rule_there_is_no_uplift_and_payments_alone_mean_restricted_prices():
    assert walras.run(start_up(None, None), method="kkt").uplift.empty
    assert uplift(walras.run(start_up(None), method="kkt"), "gas") == pytest.approx([400] * 3)


def with_ramps(rule, scale=1.0):
    data = start_up(rule, scale=scale, demand=[95, 100, 170, 130])
    terms = {"min_mw": 20, "ramp_mw_per_h": 25, "startup_cost": 1000, "no_load_cost": 60}
    data["agents"]["gas"] = generator(90 * scale, 35, min_up_h=2, **{key: scale * each for key, each in terms.items()})
    data["agents"]["oil"] = generator(100 * scale, 90, min_mw=10 * scale, startup_cost=150 * scale)
    return data


@pytest.mark.parametrize("scale", [1, 1e-5, 1e3])
def test_the_hull_of_a_unit_with_ramps(scale):
    """A linear program with a copy of each unit for each of its on/off patterns costs 140.5 less than the schedule."""
    result = walras.run(with_ramps("convex_hull", scale), method="kkt")
    assert result.certificate.equilibrium
    assert (result.objective, result.uplift.paid.sum()) == pytest.approx((10505 * scale, 140.5 * scale))


def test_a_village_gets_its_own_hull_price_beside_a_country():
    data = with_ramps("convex_hull", 1e-5)
    data["markets"]["pool"] |= {"type": "nodal", "lines": [{"from": 1, "to": 2, "x": 0.1, "mw": 1e-9}]}
    data["agents"] = {name: agent | {"at": "pool/2"} for name, agent in data["agents"].items()}
    data["agents"] |= {"nuclear": generator(5000, 8, "pool/1"), "city": load(3000, "pool/1")}
    result = walras.run(data, method="kkt", gap=1e-12)
    assert result.certificate.equilibrium
    assert result.uplift.paid.sum() == pytest.approx(140.5e-5, rel=0.01)


@pytest.mark.parametrize("rule", [restricted.Restricted, relaxed.Relaxed, convex_hull.ConvexHull])
def test_prices_that_do_not_follow_the_rule_are_not_certified(rule, monkeypatch):
    """The lost opportunity is paid at whichever prices, so only this check can tell."""
    right = rule.price

    def too_high(self, market):
        priced = right(self, market)
        priced.marginal.answer.duals[market.problem.rows] += 1
        return priced

    monkeypatch.setattr(rule, "price", too_high)
    failures = walras.run(start_up(rule.name), method="kkt").certificate.failures
    assert len(failures) == 1
    assert f"under the rule '{rule.name}'" in failures[0]


def test_a_payment_that_is_too_small_is_not_certified():
    model = walras.MarketModel(start_up("relaxed"), method="kkt")
    model.run_model()
    model.markets.transfers.beyond_price["gas"]["pool"] = np.array([150.0])
    assert "agent 'gas' could gain 50" in certify_again(model).failures[0]


def test_a_line_that_the_hull_leaves_full_is_the_operators_lost_opportunity():
    """Gas must run at 80 MW, so only 20 of the line's 50 MW are used between prices of 10 and 30."""
    agents = {"coal": generator(200, 10, "pool/1"), "gas": generator(80, 30, "pool/2", min_mw=80)}
    pool = {"type": "nodal", "lines": [{"from": 1, "to": 2, "x": 0.1, "mw": 50}], "pricing": "convex_hull"}
    pool["side_payments"] = "lost_opportunity"
    result = walras.run(scenario(agents | {"town": load(100, "pool/2")}, {"pool": pool}), method="kkt")
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([10, 30])
    assert uplift(result, "pool_operator") == pytest.approx([0, 600, 0])


def test_reserve_is_priced_with_energy():
    """Gas starts only to hold 20 MW of reserve. A fifth of a unit would do, which costs 4 a MW."""
    data = start_up("convex_hull", demand=90)
    data["markets"]["spinning"] = {"type": "reserve", "direction": "up", "mw": 20}
    data["agents"]["gas"]["reserve"] = [{"in": "spinning", "mw": 100, "price": 0}]
    result = walras.run(data, method="kkt")
    assert result.certificate.equilibrium
    assert (*prices(result), *prices(result, "spinning")) == pytest.approx((10, 4))
    assert result.uplift.lost_opportunity.sum() == pytest.approx(320)


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_each_window_pays_for_its_own_starts(look_ahead, tmp_path):
    data = start_up("restricted", demand=[150, 50, 150, 50])
    data["agents"]["gas"]["min_mw"] = 40
    data["agents"]["gas"]["no_load_cost"] = 500
    data["horizon"]["rolling"] = {"every": 2, "look_ahead": look_ahead}
    walras.run(data, method="kkt", out=tmp_path)
    result = walras.load_result(tmp_path)
    assert result.certificate.equilibrium
    assert uplift(result, "gas") == pytest.approx([1800] * 3)
    assert result.agents.cost["gas"] == pytest.approx(0, abs=1e-6)


def against_a_peaker(rule, **peaker):
    """The peaker breaks even at 205, so the firm sells 60 MW at that price."""
    agents = {"firm": generator(100, 10, price_maker_in=["pool"]), "mid": generator(60, 20), "town": load(120)}
    agents["peaker"] = generator(100, 200, startup_cost=500, **peaker)
    pool = {"type": "auction", "pricing": rule, "side_payments": "lost_opportunity", "price_cap": 3000}
    return scenario(agents, {"pool": pool})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", ["relaxed", "convex_hull"])
def test_a_maker_foresees_the_price_of_a_start(rule, method):
    result = walras.run(against_a_peaker(rule), method=method)
    assert result.certificate.equilibrium
    assert (*prices(result), *trades(result, "firm")) == pytest.approx((205, 60))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (against_a_peaker("restricted"), "Set the market's pricing to relaxed"),
        (against_a_peaker("convex_hull", ramp_mw_per_h=10), "cannot be written down"),
        (start_up("pay_as_bid"), "'pay_as_bid' sets no prices"),
    ],
)
def test_refusals_name_their_cause(data, words):
    with pytest.raises(walras.InputError, match=words):
        walras.run(data)


def test_a_bidder_with_a_start_cost_is_paid_by_its_offers():
    """It asks 45 a MWh, so the relaxed price is 49, and it is 200 short of its stated costs."""
    bids = {"agents.gas.bids": {"rule": "markup", "markup": 0.5}}
    result = walras.run(start_up("relaxed"), changes=bids)
    assert prices(result) == pytest.approx([49])
    assert uplift(result, "gas") == pytest.approx([200] * 3)
    assert result.agents.cost["gas"] == pytest.approx(-50 * 15)


@pytest.mark.parametrize("demand", [55, 61, 67])
def test_scarfs_example(demand):
    """High-tech plants alone would cost 44 / 7 a MWh, if they could be divided."""
    least = min(
        53 * large + 30 * small + 3 * demand - min(7 * small, demand)
        for large, small in itertools.product(range(6), range(11))
        if 16 * large + 7 * small >= demand
    )
    result = walras.run("scarf", changes={"agents.town.mw": demand})
    assert (result.objective, *prices(result)) == pytest.approx((least, 44 / 7))
    assert result.uplift.paid.sum() == pytest.approx(least - demand * 44 / 7)


def test_compare_says_who_pays():
    cases = {rule: {"markets.pool.pricing": rule} for rule in ("restricted", "convex_hull")}
    table = walras.compare(start_up(None), cases, "kkt").table
    shown = table[["pool price", "side payments", "buyers pay", "operators pay"]].to_numpy()
    assert shown == pytest.approx(np.array([[30, 400, 4500, 400], [34, 200, 5100, 200]]))


def test_the_price_curve_follows_the_rule():
    assert walras.price_curve(against_a_peaker("relaxed"), "pool").table.price.tolist() == pytest.approx([205, 20])
