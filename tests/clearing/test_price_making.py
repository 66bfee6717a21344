import itertools

import numpy as np
import pytest

import walras
from tests.builders import (
    METHODS,
    SOLVERS,
    blocks,
    certify_again,
    generator,
    load,
    prices,
    random_grid,
    scenario,
    trades,
)

FORMS = ("auto", "kkt")
each_form = pytest.mark.parametrize(("form", "solver"), list(itertools.product(FORMS, SOLVERS)))


def pivotal(**market):
    agents = {"firm": generator(100, 0, price_maker_in=["pool"]), "city": load(100)}
    agents["rivals"] = blocks("generator", (40, 50), (40, 100))
    return scenario(agents, {"pool": {"type": "auction"} | market})


@each_form
def test_withholding_up_to_the_cap(form, solver):
    result = walras.run(pivotal(price_cap=1000), price_making=form, solver=solver, market_power=True)
    assert result.bids[["price", "mw"]].to_numpy() == pytest.approx(np.array([[1000, 20]]))
    assert result.price_making["firm"]["form"] == {"auto": "price curves", "kkt": "kkt"}[form]
    assert result.gap == pytest.approx(0, abs=1e-6)
    assert result.market_power["welfare_lost"] == pytest.approx(40 * 50 + 40 * 100)


@each_form
@pytest.mark.parametrize("method", METHODS)
def test_a_price_with_no_bound(form, solver, method):
    with pytest.raises(walras.NoSolutionError, match=r"'firm'.*Set price_cap on 'pool'"):
        walras.run(pivotal(), price_making=form, solver=solver, method=method)


@each_form
def test_a_buyer_that_could_exhaust_supply_needs_no_cap(form, solver):
    """Worth 60 a MWh: 40 MW at 10 gain 2,000, and 80 MW at 40 gain 1,600."""
    agents = {
        "buyer": blocks("load", (500, 60), price_maker_in=["pool"]),
        "plants": blocks("generator", (40, 10), (40, 40)),
    }
    assert walras.run(scenario(agents), price_making=form, solver=solver).objective == pytest.approx(-2000)


def with_maker(seed, periods):
    data = random_grid(seed, periods, (60, 30)[seed % 2])
    assets = {"battery": data["agents"].pop("battery")}
    if seed % 3 == 0:
        assets["plant"] = generator(60, 17, "grid/2")
    data["agents"]["firm"] = {"price_maker_in": ["grid"], "assets": assets}
    return data


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.slow
def test_curves_and_optimality_conditions_agree(seed):
    data = with_maker(seed, 2 if seed % 3 == 0 else 4)
    ways = [("auto", "highs"), ("kkt", "highs"), ("kkt", "gurobi")]
    results = [walras.run(data, method="kkt", price_making=form, solver=solver, gap=1e-7) for form, solver in ways]
    assert results[0].price_making["firm"]["form"] == "price curves"
    for result in results:
        assert result.certificate.equilibrium, result.certificate
        assert result.objective == pytest.approx(results[2].objective, abs=1e-2)


@pytest.mark.parametrize("seed", range(6))
def test_against_brute_force(seed):
    """Two buses, two periods, one ramp. With whole-number data the optimum is whole, so a grid finds it."""
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    (cheap, dear, line, ramp), demand, cost = rng.integers(1, 6, 4), rng.integers(3, 11, 2), rng.integers(5, 30)

    def clearing(sold):  # Columns: cheap, dear and backstop in each period, then the sink.
        bounds = [(0, min(cheap + 2, line + 1))] * 2 + [(0, dear)] * 2 + [(0, None)] * 4
        ramps, balance = [[1, -1] + [0] * 6, [-1, 1] + [0] * 6], np.hstack([np.eye(2)] * 3 + [-np.eye(2)])
        costs = np.repeat([10, 35, 60, 5], 2)
        return linprog(costs, ramps, [ramp // 3] * 2, balance, demand - sold, bounds).fun

    # The best price at a kink is the slope on the side towards zero.
    grid = map(np.array, itertools.product(range(7), repeat=2))
    best = max((clearing(sold * (1 - 1e-4)) - clearing(sold)) / 1e-4 - cost * sold.sum() for sold in grid)
    lines = [{"from": "a", "to": "b", "x": 1, "mw": int(line + 1)}]
    agents = {"cheap": generator(int(cheap + 2), 10, "g/a", ramp_mw_per_h=int(ramp // 3)), "town": load(demand, "g/b")}
    agents |= {
        "dear": blocks("generator", (int(dear), 35), (99, 60), at="g/b"),
        "sink": blocks("load", (99, -5), at="g/b"),
    }
    agents["firm"] = generator(6, int(cost), "g/b", price_maker_in=["g"])
    for form in FORMS:
        result = walras.run(
            scenario(agents, {"g": {"type": "nodal", "lines": lines}}, 2), price_making=form, solver="highs"
        )
        assert -result.objective == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_clearing_with_the_bids_gives_the_prices(seed):
    data = with_maker(seed, 2 if seed % 3 == 0 else 4)
    result = walras.run(data, method="kkt")
    del data["agents"]["firm"]
    for node, bid in result.bids.groupby("node"):
        for kind, mw in (("generator", bid.mw), ("load", -bid.mw)):
            data["agents"][f"{kind} {node}"] = blocks(
                kind, (mw.clip(0).tolist(), bid.price.tolist()), at=f"grid/{node}"
            )
    model = walras.MarketModel(walras.load_scenario(data), method="kkt")
    cleared = walras.run(model)
    # Prices need not be unique, so the reported ones are put to the certificate of the market with the bids in it.
    model.markets.prices[:] = result.prices.price.to_numpy().reshape(model.markets.prices.shape)
    assert certify_again(model).equilibrium
    assert cleared.certificate.equilibrium


@each_form
def test_a_maker_in_two_markets(form, solver):
    """At 50%, 20 MW of gas at 10 sell as 10 MW at 90. More would pay 30 for gas, or get 70 for power."""
    agents = {
        "plant": {"type": "converter", "from": "gas", "mw": 60, "to": {"pool": 0.5}, "price_maker_in": ["gas", "pool"]}
    }
    agents |= {"wells": blocks("generator", (30, 10), (99, 30), at="gas"), "city": load(50)}
    agents["rivals"] = blocks("generator", (40, 50), (99, 90))
    result = walras.run(
        scenario(agents, {"pool": {"type": "auction"}, "gas": {"type": "auction"}}), price_making=form, solver=solver
    )
    assert (result.objective, *result.prices.price) == pytest.approx((200 - 900, 90, 10))


@pytest.mark.parametrize(("case", "firms"), [("monopoly", 1), ("duopoly", 2), ("triopoly", 3)])
def test_cournot(case, firms):
    result = walras.run("cournot", case, market_power=True)
    price = (100 + 16 * firms) / (firms + 1)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx(price, abs=0.5)
    assert trades(result, "firm1") == pytest.approx(10 * (price - 16), abs=10)
    assert (result.objective is None) == (firms > 1)
    assert result.market_power["gain"]["firm1"] == pytest.approx(10 * (price - 16) ** 2, rel=0.05)
    assert result.market_power["price_change"]["pool"] == pytest.approx(price - 16, abs=0.5)
    assert result.market_power["welfare_lost"] == pytest.approx(5 * (price - 16) ** 2, abs=5 * (price - 16))  # one step


def test_kkt_with_several_makers_names_the_method_to_use():
    steps = blocks("load", (300, 90), (300, 40))
    with pytest.raises(walras.InputError, match="--method best-response"):
        walras.run("cournot", method="kkt", changes={"agents.buyers": steps})


def test_makers_that_never_settle():
    """The seller holds the market at the foot of a step, where the buyer wants the price below it."""
    agents = {"seller": generator(30, 0, price_maker_in=["pool"]), "city": load(40)}
    agents["buyer"] = blocks("load", (25, 100), price_maker_in=["pool"])
    agents["rivals"] = blocks("generator", (50, 10), (99, 60))
    result = walras.run(scenario(agents), method="best-response")
    assert not result.converged and not result.certificate.equilibrium
    assert "cycle" in result.notes[0]
    assert result.agents.regret[["seller", "buyer"]].max() > 100


def test_an_integer_taker_cannot_be_anticipated():
    data = pivotal(price_cap=1000)
    data["agents"]["rivals"]["min_mw"] = 10
    with pytest.raises(walras.InputError, match=r"agents\.rivals: its on/off decisions"):
        walras.run(data)


def test_a_local_maker_under_an_upstream_maker():
    """The company's 20 MW at 10 serve the works. One more would call its unit, and lift the price to 45."""
    markets = {"pool": {"type": "auction"}, "local": {"type": "auction", "operator": "disco"}}
    assets = {
        "link": {"type": "link", "from": "pool", "to": "local", "mw": 30},
        "dg": generator(50, 45, "local", startup_cost=1),
    }
    agents = {"plants": blocks("generator", (35, 10), (99, 20)), "homes": load(10, "local")}
    agents["disco"] = {"price_maker_in": ["pool"], "assets": assets}
    agents["works"] = blocks("load", (40, 50), at="local", price_maker_in=["local"])
    result = walras.run(scenario(agents, markets), method="best-response")
    assert result.certificate.equilibrium
    assert (*trades(result, "works"), *prices(result, "local")) == pytest.approx((-20, 10))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_maker_on_a_feeder_holds_back_for_the_losses(method):
    markets = {
        "spot": {"type": "fixed", "price": 50},
        "f": {"type": "feeder", "network": "ieee33", "operator": "disco"},
    }
    agents = {"disco": {"type": "link", "from": "spot", "to": "f/1", "mw": 9}, "dg": generator(2, 50, "f/18")}
    taking = walras.run(scenario(agents, markets), method="kkt")
    agents["dg"]["price_maker_in"] = ["f"]
    making = walras.run(scenario(agents, markets), method=method)
    assert making.certificate.equilibrium, making.certificate
    # Marginal losses fall almost linearly, so a monopolist sells about half as much.
    assert trades(making, "dg") == pytest.approx(trades(taking, "dg") / 2, rel=0.1)


def test_the_price_curve():
    curve = walras.price_curve(pivotal(price_cap=1000), "pool")
    assert curve.table.to_numpy() == pytest.approx(np.array([[1, 0, 20, 1000], [1, 20, 60, 100], [1, 60, 100, 50]]))
    assert curve.plot().data[0].y.tolist() == pytest.approx([1000, 1000, 100, 100, 50, 50])
    taking = walras.price_curve("cournot", "pool", "competition", mw=(-10, 10))
    assert taking.table.price.tolist() == pytest.approx([16])


@pytest.mark.slow
def test_a_time_limit_gives_the_best_point_and_its_gap():
    exact = walras.run(with_maker(1, 8), method="kkt", solver="gurobi")
    hurried = walras.run(with_maker(1, 8), method="kkt", solver="highs", price_making="kkt", time_limit=1e-3)
    assert not hurried.converged and hurried.gap > 0
    assert hurried.objective - hurried.gap * abs(hurried.objective) <= exact.objective <= hurried.objective + 1e-6


def test_a_vast_problem_gets_a_local_search_and_its_gap(monkeypatch):
    """The monopolist's optimum is 17,745. Taking prices would earn nothing, and no plan earns above the welfare."""
    monkeypatch.setattr("walras.optimization.solving.complementarity.MAX_PAIRS", 0)
    monkeypatch.setattr("walras.optimization.bilevel.linked.embedding.LinkedMarket.search", lambda *_: None)
    bids = blocks("load", *((5, 99.75 - step / 2) for step in range(200)))
    agents = {"firm": generator(900, 16, price_maker_in=["pool"]), "buyers": bids}
    result = walras.run(scenario(agents), method="kkt", solver="highs", price_making="kkt")
    assert not result.converged and not result.certificate.equilibrium
    assert result.objective == pytest.approx(-420 * (58.25 - 16), rel=0.01)
    assert result.objective * (1 + result.gap) == pytest.approx(-84 * 840 / 2)
