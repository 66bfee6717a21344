import pandas as pd
import pytest

import walras
from tests.builders import METHODS, blocks, generator, load, merit_order, pick, prices, scenario, trades


def contract(mw, price, partner, at="pool"):
    return {"type": "contract", "at": at, "mw": mw, "price": price, "with": partner}


def firm(mw, cost, *contracts, **keys):
    assets = {"plant": generator(mw, cost)} | {f"hedge{n}": each for n, each in enumerate(contracts)}
    return {"assets": assets, "price_maker_in": ["pool"]} | keys


BUYERS = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}


@pytest.mark.parametrize("method", METHODS)
def test_among_price_takers_a_contract_only_moves_money(method, tmp_path):
    """At prices of 10, 30 and 30, 50 MW at 25 bring 750 - 250 - 250."""
    study = merit_order()
    study["agents"] |= {"trader": contract(50, 25, "city")}
    model = walras.MarketModel(study, method=method)
    walras.run(model, out=tmp_path)
    result = walras.load_result(tmp_path)
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(4600, rel=1e-4)
    assert result.contracts.received.tolist() == pytest.approx([750, -250, -250], abs=0.5)
    assert result.agents.payments[["trader", "city"]].tolist() == pytest.approx([-250, 8600 + 250], abs=1)
    assert not trades(result, "trader").any()
    live = pd.Series({agent.name: agent.cost for agent in model.agents})
    assert live[result.agents.index].tolist() == pytest.approx(result.agents.cost.tolist())


@pytest.mark.parametrize("settings", [{}, {"price_making": "kkt"}, {"search": "local"}], ids=str)
@pytest.mark.parametrize("sold", [-100, 200, 900])
def test_a_monopolist_sells_half_of_what_it_has_sold_forward_on_top(sold, settings):
    """It maximises (84 - q / 10) q + (40 - 100 + q / 10) x sold, so q = 420 + sold / 2."""
    agents = {"firm": firm(5000, 16, contract(sold, 40, "buyers")), "buyers": BUYERS}
    markets = {"pool": {"type": "auction", "price_cap": 100}}
    result = walras.run(scenario(agents, markets), method="kkt", solver="highs", **settings)
    mw = 420 + sold / 2
    price = 100 - mw / 10
    assert trades(result, "firm") == pytest.approx([mw], rel=1e-4)
    assert prices(result) == pytest.approx([price], rel=1e-4)
    assert result.objective == pytest.approx(-(price - 16) * mw - (40 - price) * sold, rel=1e-5)
    assert result.agents.cost["firm"] == pytest.approx(result.objective)
    assert result.certificate.equilibrium or "search" in settings


@pytest.mark.parametrize("method", METHODS)
def test_two_firms_with_forward_sales(method):
    """Allaz and Vila 1993: q1 = (840 + 2 f1 - f2) / 3. The second firm has bought what the first has sold."""
    agents = {"first": firm(5000, 16, contract(120, 40, "second")), "second": firm(5000, 16), "buyers": BUYERS}
    result = walras.run(scenario(agents), method=method)
    assert result.certificate.equilibrium
    assert [trades(result, name)[0] for name in ("first", "second")] == pytest.approx([400, 160], rel=2e-3)
    assert result.agents.cost["second"] == pytest.approx(-28 * 160 - 4 * 120, rel=2e-3)


@pytest.mark.parametrize(("sold", "mw", "price"), [(0, 60, 50), (40, 60, 50), (50, 100, 20)])
def test_enough_forward_sales_end_the_withholding(sold, mw, price):
    """Withholding earns 2,400 in place of 1,000, and costs 30 on each MW that is sold forward."""
    agents = {"firm": firm(100, 10, contract(sold, 30, "town")), "town": load(120)}
    agents["rivals"] = blocks("generator", (60, 20), (100, 50))
    result = walras.run(scenario(agents))
    assert result.certificate.equilibrium
    assert (trades(result, "firm")[0], prices(result)[0]) == pytest.approx((mw, price))


def test_a_bidders_profit_and_regret_include_its_contract():
    """Truthful offers earn 1,000 + 10 x 20, and withholding 2,400 - 20 x 20."""
    bidder = firm(100, 10, contract(20, 30, "town"), price_maker_in=[], bids={"rule": "truthful"})
    agents = {"firm": bidder, "town": load(120), "rivals": blocks("generator", (60, 20), (100, 50))}
    result = walras.run(scenario(agents))
    assert result.regrets[["profit", "best_profit"]].to_numpy().tolist() == [pytest.approx([1200, 2000])]
    assert result.agents.cost["firm"] == pytest.approx(-1200)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rolling", [None, {"every": 1, "look_ahead": 1}])
def test_a_premium_has_a_payer_and_saves_nothing(method, rolling):
    """The wind costs 2 and gets 30, so it runs down to a price of -28. It makes 50 and then 80, and gas 40."""
    wind = {"type": "wind", "at": "pool", "mw": 80, "price": 2, "premium": {"price": 30, "with": "state"}}
    agents = {"wind": wind, "gas": generator(100, 40), "town": load([50, 120]), "state": {"assets": {}}}
    study = scenario(agents, periods=2)
    study["horizon"]["rolling"] = rolling
    result = walras.run(study, method=method)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([-28, 40], abs=0.01)
    assert result.objective == pytest.approx(260 + 1600, abs=0.5)
    assert result.agents.cost.sum() == pytest.approx(result.objective)
    assert result.agents.cost["state"] == pytest.approx(3900, abs=0.5)
    assert result.agents.operating_cost["wind"] == pytest.approx(260, abs=0.5)
    assert pick(result.assets, "cost", agent="wind") == pytest.approx([260], abs=0.5)


@pytest.mark.parametrize("clearing", ["together", "in_turn"])
def test_a_contract_counts_in_every_outcome(clearing):
    outcomes = {"weather": {"series": {"wind": {"type": "given", "values": [10, 30]}}}}
    gas = generator(100, 50, balancing={"up_mw": 50, "up_price": 60, "down_mw": 50, "down_price": 40})
    wind = {"assets": {"farm": generator({"outcome": "weather.wind"}, 0)}}
    pool = {"type": "auction", "balancing": {"outcomes": "weather", "clearing": clearing}}
    study = scenario({"wind": wind, "gas": gas, "city": load(80)}, {"pool": pool}, outcomes=outcomes)
    plain = walras.run(study, method="kkt")
    result = walras.run(study, method="kkt", changes={"agents.wind.assets.hedge": contract(10, 57, "city")})
    gains = (result.outcomes.profit - plain.outcomes.profit).groupby(result.outcomes.agent).agg(["min", "max"])
    assert gains.loc[["wind", "city"]].to_numpy().ravel() == pytest.approx([70, 70, -70, -70])


@pytest.mark.parametrize(
    ("partner", "message"), [("ctiy", "no agent; did you mean 'city'"), ("trader", "must name another agent")]
)
def test_a_wrong_partner_is_named(partner, message):
    with pytest.raises(walras.InputError, match=message):
        walras.load_scenario(merit_order(), changes={"agents.trader": contract(5, 20, partner)})
