"""The certificate must fail when it should."""

import pytest

import walras
from tests.builders import (
    METHODS,
    blocks,
    certify_again,
    generator,
    load,
    merit_order,
    random_grid,
    scenario,
    three_levels,
)
from walras.certificate.regret import broken_limits


def finished(data):
    model = walras.MarketModel(walras.load_scenario(data), method="kkt")
    assert walras.run(model).certificate.equilibrium
    return model


def shift(model, name, period, mw):
    agent = model.markets.agents[name]
    x = agent.plan.x.copy()
    x[agent.plan.layout.columns(agent.holdings[0].program.variables["block"].keys)[period]] += mw
    agent.plan = agent.plan.at(x)


def test_a_shifted_price():
    model = finished(merit_order())
    model.markets.prices[0, 0] += 1
    certificate = certify_again(model)
    assert not certificate.equilibrium
    assert certificate.regret["coal"]["regret"] == pytest.approx(50)


def test_a_shifted_quantity():
    model = finished(merit_order())
    shift(model, "gas", 1, 0.1)
    assert certify_again(model).failures == ["'pool' is out of balance by 0.1 MW in period 2"]


def test_a_balanced_but_costly_swap():
    model = finished(merit_order())
    shift(model, "gas", 1, 10)
    shift(model, "coal", 1, -10)
    (failure,) = certify_again(model).failures
    assert "'coal' could gain 200 " in failure


def test_a_balanced_swap_beyond_a_capacity():
    model = finished(merit_order())
    shift(model, "gas", 1, -10)
    shift(model, "coal", 1, 10)
    (failure,) = certify_again(model).failures
    assert "'coal' breaks the upper limit of block 1 in period 2 by 10" in failure


def test_an_operator_whose_prices_are_not_its_marginal_costs():
    markets = {"pool": {"type": "auction", "operator": "utility"}}
    model = finished(scenario({"utility": generator(100, 10), "city": load(60)}, markets))
    model.markets.prices += 5
    (failure,) = certify_again(model).failures
    assert "'utility' could gain 200 at the prices of its own market" in failure


def test_a_price_maker_that_did_not_withhold():
    agents = {"firm": generator(100, 0, price_maker_in=["pool"]), "city": load(100)}
    agents["rivals"] = blocks("generator", (40, 50), (70, 100))
    model = finished(scenario(agents))
    shift(model, "firm", 0, 10)  # From 60 MW at 100 to 70 MW at 50.
    model.search.led.books[0].read_plans()
    model.search.led.books[0].clear()
    assert certify_again(model).regret["firm"]["regret"] == pytest.approx(2500, abs=2)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("data", [random_grid(1), three_levels(1)], ids=["takers", "maker"])
@pytest.mark.parametrize("limit", [{"max_rounds": 1}, {"max_rounds": 2}, {"time_limit": 1e-6}])
def test_a_run_stopped_early(method, data, limit):
    result = walras.run(data, method=method, **limit)
    assert len(result.rounds) == limit.get("max_rounds", 1)
    assert not result.converged and not result.certificate.equilibrium
    assert "stopped early" in result.notes[0]


def test_a_price_that_does_not_clear_a_makers_market():
    """Buyers on a smooth curve lose almost nothing by it, so only clearing again shows it."""
    buyers = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}
    model = finished(scenario({"firm": generator(900, 16, price_maker_in=["pool"]), "buyers": buyers}))
    model.markets.prices += 0.5
    (failure,) = certify_again(model).failures
    assert "the price at 'pool' in period 1 is 0.5 from any that clears" in failure


def test_regret_is_a_share_of_the_gain_from_trading():
    """Coal earns 4,000 on a turnover of 6,500, and would earn 5 more."""
    model = finished(merit_order())
    shift(model, "gas", 1, 0.25)
    shift(model, "coal", 1, -0.25)
    certificate = certify_again(model)
    assert not certificate.equilibrium
    assert certificate.regret["coal"] == pytest.approx({"regret": 5, "allowed": 3.995, "gain": 4000, "share": 5 / 4000})


def test_a_cut_that_came_after_a_schedule_is_no_limit_of_it():
    markets = {"local": {"type": "feeder", "network": "ieee33"}}
    model = walras.MarketModel(scenario({"plant": generator(9, 20, at="local/1")}, markets), method="kkt")
    assert walras.run(model).certificate.equilibrium
    market = model.markets.cleared["local"]
    plan, program = market.operator.plan, market.network.program
    loss = next(variable for name, variable in program.variables.items() if "loss" in name)
    program.require("approximation 99 of the losses", loss >= plan[loss] + 0.01)
    assert broken_limits(model.markets, market.operator, plan) == []
    program.require("least loss", loss >= plan[loss] + 0.01)
    assert "breaks least loss" in broken_limits(model.markets, market.operator, plan)[0]
