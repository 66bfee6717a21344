"""A market that clears only in each outcome. All values are by hand."""

import pytest

import walras

SPOT = {"outcomes": "year", "clearing": "spot"}
AVERSE = {"beta": 1, "confidence": 0.5}
METHODS = ["kkt", "admm"]


def market(agents, demand=(60, 80, 100), pool=None, at="pool", **more):
    return {
        "format": 1,
        "horizon": {"periods": 1},
        "outcomes": {"year": {"series": {"demand": {"type": "given", "values": list(demand)}}}},
        "markets": {"pool": {"type": "auction", "price_cap": 300, "balancing": SPOT} | (pool or {})},
        "agents": agents | {"town": {"type": "load", "at": at, "mw": {"outcome": "year.demand"}}},
    } | more


def plant(mw, price, at="pool", **more):
    return {"type": "generator", "at": at, "mw": mw, "price": price} | more


def investor(price, cost, **more):
    return plant(1, price, invest={"cost": cost, "most": 500}, **more)


def run(scenario, method="kkt", **settings):
    result = walras.run(walras.load_scenario(scenario), method=method, **settings)
    assert result.certificate.equilibrium, result.certificate
    return result


def prices(result):
    return result.balancing_prices.price.tolist()


def units(result):
    return result.investments.set_index("agent").units.to_dict()


@pytest.mark.parametrize("method", [*METHODS, "best-response"])
def test_each_outcome_has_its_merit_order_and_the_tables_show_the_means(method):
    result = run(market({"base": plant(70, 10), "peak": plant(20, 50)}), method)
    assert prices(result) == pytest.approx([10, 50, 300])
    assert result.prices.price.tolist() == pytest.approx([120])
    means = {"base": 200 / 3, "peak": 10, "town": -80, "pool_operator": 10 / 3}
    assert result.trades.set_index("agent").mw.to_dict() == pytest.approx(means)
    assert result.dispatch.set_index("agent").mw.to_dict() == pytest.approx(means)
    assert result.balancing.query("agent == 'base'").mw.tolist() == pytest.approx([60, 70, 70])
    assert not result.certificate.warnings


@pytest.mark.parametrize("kind", ["nodal", "zonal"])
def test_a_line_binds_only_in_some_outcomes(kind):
    grid = {"type": kind, "lines": [{"from": "a", "to": "b", "x": 0.1, "mw": 70}]}
    if kind == "zonal":
        grid["zones"] = {"all": ["a", "b"]}
    agents = {"far": plant(200, 10, "pool/a"), "near": plant(200, 50, "pool/b")}
    result = run(market(agents, pool=grid, at="pool/b"))
    assert prices(result) == pytest.approx([10, 10, 10, 50, 10, 50] if kind == "nodal" else [10] * 6)
    if kind == "zonal":
        assert result.redispatch_cost == pytest.approx((10 + 30) * 40 / 3)


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_withholds_in_each_outcome_but_not_what_it_has_sold_forward(method):
    """Selling all at 50 earns 2,400, 3,200 and 4,000. What the rival leaves earns 0, 2,900 and 8,700 at the cap."""
    agents = {"maker": plant(100, 10, price_maker_in=["pool"]), "rival": plant(70, 50)}
    assert prices(run(market(agents), method)) == pytest.approx([50, 50, 300])
    contract = {"type": "contract", "at": "pool", "mw": 50, "price": 40, "with": "town"}
    agents["maker"] = {"price_maker_in": ["pool"], "assets": {"plant": plant(100, 10), "contract": contract}}
    assert max(prices(run(market(agents), method))) <= 50 + 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_investors_who_fear_risk_need_higher_prices(method):
    """Their weights are 1/2, 1/3 and 1/6. The peaker needs 10 = (120 - 60) / 6, and the base 30 = 35 / 3 + 110 / 6."""
    result = run(market({"base": investor(10, 30, risk=AVERSE), "peak": investor(60, 10, risk=AVERSE)}), method)
    assert prices(result) == pytest.approx([10, 45, 120], rel=2e-3)
    assert units(result) == pytest.approx({"base": 80, "peak": 20}, abs=0.01)


def test_weights_and_typical_days():
    """Only the second day of the last outcome is short: 5 hours at a third pay the plant's 30 with a margin of 18."""
    horizon = {"periods": 2, "cycle": 1, "weights": [10, 5]}
    result = run(market({"base": investor(10, 30)}, demand=([50, 60], [50, 100], [50, 80]), horizon=horizon))
    assert prices(result) == pytest.approx([10, 10, 10, 28, 10, 10])


def test_a_contract_is_settled_in_each_outcome():
    contract = {"type": "contract", "at": "pool", "mw": 70, "price": 100, "with": "bank"}
    agents = {"base": {"assets": {"plant": plant(70, 10), "contract": contract}, "risk": AVERSE}}
    result = run(market(agents | {"peak": plant(20, 50), "bank": {"assets": {}}}))
    profits = result.outcomes.groupby("agent").profit.agg(list)
    assert profits["base"] == pytest.approx([6300] * 3)
    assert profits["bank"] == pytest.approx([-90 * 70, -50 * 70, 200 * 70])


def test_a_store_is_run_anew_in_each_window_and_outcome():
    store = {"type": "storage", "at": "pool", "mw": 10, "mwh": 10, "initial_mwh": 0}
    horizon = {"periods": 4, "rolling": {"every": 2}}
    agents = {"base": plant(70, 10), "peak": plant(50, 50), "store": store}
    result = run(market(agents, demand=([50, 90] * 2, [90, 50] * 2), horizon=horizon))
    first = result.balancing.query("agent == 'store' and outcome == 1").sort_values("period")
    assert first.mw.tolist() == pytest.approx([-10, 10] * 2)


def test_a_contract_for_all_of_its_output_takes_away_an_investors_fear():
    """Hedged, it builds the 80 MW that it would without fear."""
    contract = {"type": "contract", "at": "pool", "mw": 80, "price": 70, "with": "town"}
    agents = {"base": investor(10, 30, risk={"beta": 9, "confidence": 0.5}), "peak": plant(100, 60)}
    # Its weights are 19/30, 10/30 and 1/30, so at 80 MW a unit is worth at most 50 x 11/30, which is less than 30.
    assert units(run(market(agents)))["base"] == pytest.approx(60, abs=0.01)
    agents["base"] = {"assets": {"plant": investor(10, 30), "contract": contract}, "risk": agents["base"]["risk"]}
    assert units(run(market(agents)))["base"] == pytest.approx(80, abs=0.01)


def test_a_capacity_market_pays_what_fear_leaves_missing():
    """With 110 MW there is no scarcity, so the price is the cost of 10 and the firm MW earn all of the 30."""
    scenario = market({"base": investor(10, 30, risk=AVERSE, capacity={"firm": 1})})
    scenario["markets"]["firm"] = {"type": "capacity", "mw": 110}
    assert run(scenario).prices.set_index("market").price.to_dict() == pytest.approx({"pool": 10, "firm": 30})


def test_starts_find_that_either_of_two_farms_can_keep_the_other_out():
    """Each weighs its calm year at 0.95. Alone it earns 52.5 - 0.2875 x MW, and beside as many 52.5 - 0.7875 x MW."""
    series = {"east": {"type": "given", "values": [1, 0.5]}, "west": {"type": "given", "values": [0.5, 1]}}
    risk = {"beta": 9, "confidence": 0.5}
    scenario = market({}) | {"outcomes": {"year": {"series": series}}}
    scenario["agents"] = {name: investor(0, 46.75, risk=risk) | {"mw": {"outcome": f"year.{name}"}} for name in series}
    scenario["agents"]["town"] = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 1}
    found = run(scenario, starts=6).equilibria.query("agent == 'east'")
    assert sorted(found.mw / 0.75) == pytest.approx([0, 5.75 / 0.7875, 20], abs=0.01)
