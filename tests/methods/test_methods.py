import dataclasses

import mesa
import numpy as np
import pytest

import walras
from tests.builders import (
    METHODS,
    crowd,
    generator,
    load,
    merit_order,
    prices,
    random_grid,
    require_same_equilibrium,
    scenario,
    three_levels,
    trades,
)
from walras.methods.bundles import Bundle

each_method = pytest.mark.parametrize("method", METHODS)


@each_method
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_merit_order(method, solver):
    result = walras.run(merit_order(), method=method, solver=solver)
    assert prices(result) == pytest.approx([10, 30, 30], abs=0.01)
    assert result.objective == pytest.approx(4600, rel=1e-4)
    assert result.agents.cost["coal"] == pytest.approx(-4000, rel=1e-3)
    assert result.converged and result.certificate.equilibrium


@pytest.mark.parametrize("seed", range(12))
def test_methods_agree_and_money_adds_up(seed):
    data, hours = random_grid(seed, step_minutes=(60, 15)[seed % 2]), (1, 0.25)[seed % 2]
    results = [walras.run(data, method=method, solver="highs") for method in METHODS]
    for result in results:
        scale = result.agents.turnover.sum()
        assert result.certificate.equilibrium, result.certificate
        assert result.objective == pytest.approx(results[0].objective, abs=2e-5 * scale)
        assert result.agents.payments.sum() == pytest.approx(0, abs=2e-5 * scale)
        assert result.agents.cost.sum() == pytest.approx(result.objective, abs=2e-5 * scale)
        paid = result.trades.merge(result.prices).eval("paid = -price * mw").groupby("agent").paid.sum() * hours
        takers = result.agents.query("role == 'taker'")
        assert paid[takers.index].to_numpy() == pytest.approx(takers.payments.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_methods_agree_on_three_levels(seed):
    exact, *others = (walras.run(three_levels(seed), method=method) for method in METHODS)
    assert exact.objective == pytest.approx(exact.agents.cost[["disco", "homes", "large", "small"]].sum())
    for result in others:
        assert result.certificate.equilibrium, result.certificate
        assert result.objective == pytest.approx(exact.objective, rel=5e-3)
        assert result.objective * (1 - result.gap) <= exact.objective + 1e-3


def with_peaker(own):
    units = {"base": generator(100, 10), "peaker": generator(80, 40, min_mw=30, startup_cost=500)}
    market = {"type": "auction", "operator": "utility"} if own else {"type": "auction"}
    agents = ({"utility": {"assets": units}} if own else units) | {"city": load([80, 120, 160])}
    return scenario(agents, {"pool": market}, 3)


@each_method
def test_commitment_is_priced_with_the_choices_held(method):
    operated, independent = (walras.run(with_peaker(own), method=method) for own in (True, False))
    for result in (operated, independent):
        assert result.objective == pytest.approx(6800, rel=1e-4)
        assert prices(result) == pytest.approx([10, 10, 40], abs=0.01)
    assert operated.certificate.equilibrium and not independent.certificate.equilibrium
    # On its own the peaker loses 30 x 30 in period 2, and its start.
    assert independent.agents.regret["peaker"] == pytest.approx(1400, abs=1)


@each_method
def test_an_operator_may_take_prices_in_another_market(method):
    data = merit_order()
    data["markets"]["local"] = {"type": "auction", "operator": "disco"}
    data["agents"]["disco"] = {"type": "link", "from": "pool", "to": "local", "mw": 20}
    data["agents"] |= {"dg": generator(50, 20, "local"), "homes": load(30, "local")}
    result = walras.run(data, method=method)
    assert trades(result, "dg") == pytest.approx([10, 30, 30], abs=0.01)
    assert result.certificate.equilibrium


@each_method
def test_backstops_bound_the_price(method):
    agents = {"plant": generator(100, 10), "city": load([160, -5])}
    market = {"type": "auction", "price_cap": 3000, "price_floor": -50}
    result = walras.run(scenario(agents, {"pool": market}, 2), method=method)
    assert prices(result) == pytest.approx([3000, -50], abs=0.01)
    assert trades(result, "pool_operator") == pytest.approx([60, -5], abs=0.01)


@each_method
@pytest.mark.parametrize("scale", [1e-4, 1e3])
def test_any_size_of_market(method, scale):
    agents = {"coal": generator(100 * scale, 10), "gas": generator(100 * scale, 30), "city": load(120 * scale)}
    result = walras.run(scenario(agents), method=method)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx(30, abs=0.05)


def flipping(answers, rounds=200, dear=30, **settings):
    """The battery moves to whichever hour is cheap, which makes that hour dear."""
    utility = {"type": "generator", "at": "pool", "blocks": [{"mw": 55, "price": 10}, {"mw": 99, "price": dear}]}
    agents = {
        "utility": utility,
        "city": load([50, 56]),
        "battery": {"type": "storage", "at": "pool", "mw": 20, "mwh": 40},
    }
    data = scenario(agents, {"pool": {"type": "auction", "operator": "utility"}}, 2)
    return walras.run(data, method="best-response", answers=answers, max_rounds=rounds, **settings)


def test_plain_best_response_cycles_and_says_so():
    result = flipping("plain")
    assert not result.converged and not result.certificate.equilibrium
    assert "cycle every 2 rounds" in result.notes[0]
    assert flipping("mixed").objective == pytest.approx(1060)


@pytest.mark.parametrize(("tolerance", "stops"), [(0.030, False), (0.032, True)])
def test_a_steady_bill_ends_plain_answers_short_of_an_equilibrium(tolerance, stops):
    """70 and 36 MW cost 1,096 at prices of 10 and 11, and 3.1% more once those have swapped. The way back is 4.2%."""
    result = flipping("plain", dear=11, bill_tolerance=tolerance)
    assert result.converged == stops
    assert not result.certificate.equilibrium


def test_damped_best_response_clears_the_moving_mean():
    result = flipping("damped", rounds=3)
    first, second, third = result.messages.query("kind == 'quantity' and sender == 'battery' and period == 1").mw[:3]
    assert trades(result, "battery")[0] == pytest.approx(first / 4 + second / 4 + third / 2)


@each_method
def test_a_shortage_names_market_period_and_amount(method):
    with pytest.raises(
        walras.NoSolutionError, match=r"(?s)'pool' cannot balance in period 3.* by 60 MW.*agent 'plant'"
    ):
        walras.run(scenario({"plant": generator(100, 10), "city": load([80, 90, 160])}, periods=3), method=method)


@each_method
def test_an_agent_that_cannot_run_is_named(method):
    data = merit_order()
    data["agents"]["coal"] |= {"initial_mw": 150, "ramp_mw_per_h": 10}
    with pytest.raises(walras.NoSolutionError, match="agent 'coal' misses ramp down in period 1 by 40"):
        walras.run(data, method=method)


def test_the_model_is_mesa_and_one_step_is_one_round():
    model = walras.MarketModel(walras.load_scenario(merit_order()), method="admm")
    assert isinstance(model, mesa.Model)
    assert [agent.name for agent in model.agents] == ["coal", "gas", "city", "pool_operator"]
    model.step()
    model.step()
    assert model.steps == len(model.datacollector.get_model_vars_dataframe()) == 2
    message = list(model.log)[-1][1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        message.cost = 0
    with pytest.raises(ValueError, match="read-only"):
        message.mw[0] = 0
    result = walras.run(model)
    second = result.messages[result.messages["round"] == 2]
    assert set(zip(second.kind, second.sender, second.receiver, strict=True)) == {
        *(("price", "pool_operator", name) for name in ("coal", "gas")),
        *(("quantity", name, "pool_operator") for name in ("coal", "gas")),
    }
    assert np.array_equal(result.prices.price, walras.run(merit_order()).prices.price)


def test_wholesale_generators_send_offers():
    messages = walras.run(three_levels(0), method="kkt").messages
    assert {"gen1", "gen4", "town"} <= set(messages.query("kind == 'offer'").sender)
    assert set(messages.query("kind == 'bid'").sender) == {"disco"}


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_many_traders_are_mixed_in_bundles_and_each_is_content(monkeypatch, method):
    monkeypatch.setattr("walras.methods.bundles.BUNDLES", 3)
    monkeypatch.setattr("walras.methods.bundles.LARGEST", 1)
    sizes, take = [], Bundle.take
    monkeypatch.setattr(Bundle, "take", lambda self, weights: (sizes.append(len(self.members)), take(self, weights)))
    require_same_equilibrium(walras.run(crowd(), method=method, solver="highs"), walras.run(crowd(), method="kkt"))
    assert max(sizes) > 3
