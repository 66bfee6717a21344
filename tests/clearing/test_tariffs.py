import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import walras
from tests.builders import SOLVERS, blocks, generator, load, pick, prices, scenario, trades

each_form = pytest.mark.parametrize(("form", "solver"), list(itertools.product(("auto", "kkt"), SOLVERS)))


def retail(customers, spot=10, periods=1, **tariff):
    markets = {
        "spot": {"type": "fixed", "price": spot},
        "pool": {"type": "tariff", "operator": "shop", "price_max": 200} | tariff,
    }
    shop = {"type": "link", "from": "spot", "to": "pool", "mw": 99, "reverse_mw": 99}
    return scenario({"shop": shop} | customers, markets, periods)


BUYERS = {"a": blocks("load", (5, 30)), "b": blocks("load", (4, 50), (2, 90))}


@each_form
def test_one_price_for_all_or_one_each(form, solver):
    """For all: 30, 50 and 90 earn 220, 240 and 160. Apart, `a` pays 30."""
    shared, apart = (
        walras.run(retail(BUYERS, per_customer=each), method="kkt", price_making=form, solver=solver)
        for each in (False, True)
    )
    assert (shared.objective, *prices(shared)) == pytest.approx((-240, 50))
    assert (apart.objective, *prices(apart, node="a"), *prices(apart, node="b")) == pytest.approx((-340, 30, 50))
    assert shared.certificate.equilibrium and apart.certificate.equilibrium


@each_form
def test_a_tie_at_the_cap_goes_the_setters_way(form, solver):
    result = walras.run(
        retail({"a": blocks("load", (5, 30))}, spot=[10, 99], periods=2, price_max=30),
        method="kkt",
        price_making=form,
        solver=solver,
    )
    assert trades(result, "a") == pytest.approx([-5, 0])


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_the_search_sees_only_answers_and_finds_the_step(method):
    result = walras.run(retail(BUYERS | {"c": generator(3, 95)}), method=method)
    assert result.objective == pytest.approx(-240, abs=0.02)
    assert result.certificate.equilibrium and "heuristic" in result.notes[0]
    assert set(result.messages.kind[result.messages["round"] < len(result.rounds)]) == {
        "fixedprice",
        "price",
        "quantity",
    }


@pytest.mark.parametrize(("form", "solver"), list(itertools.product(("auto", "stages"), SOLVERS)))
@pytest.mark.parametrize("seed", range(5))
def test_a_customer_with_a_battery_against_brute_force(form, solver, seed):
    rng = np.random.default_rng(seed)
    spot, worth, sizes = rng.integers(1, 6, 2), rng.integers(3, 9, 2), rng.integers(1, 9, 2)
    bought, best = np.array([[1, 0, 1], [0, 1, -1]]), np.inf  # Two bids, and what the battery moves.
    for price in map(np.array, itertools.product(range(9), repeat=2)):
        cost, bounds = price @ bought - [*worth, 0], [(0, sizes[0]), (0, sizes[1]), (-2, 2)]
        kindest = linprog((spot - price) @ bought, [cost], [linprog(cost, bounds=bounds).fun + 1e-9], bounds=bounds)
        best = min(best, kindest.fun)
    assets = {"bids": blocks("load", (sizes, worth)), "battery": {"type": "storage", "at": "pool", "mw": 2, "mwh": 9}}
    data = retail({"works": {"assets": assets}}, spot, 2, price_max=8)
    result = walras.run(data, method="kkt", price_making=form, solver=solver)
    assert result.objective == pytest.approx(best, abs=1e-5)


def test_a_setter_that_is_a_price_maker_upstream():
    """Selling 6 MW at 50 would lift its purchase to 45. It sells 2 at 90, or 3 at 50 where ties allow."""
    data = retail(BUYERS)
    data["markets"]["spot"] = {"type": "auction"}
    data["agents"]["shop"]["price_maker_in"] = ["spot"]
    data["agents"]["plants"] = blocks("generator", (3, 10), (99, 45), at="spot")
    result = walras.run(data, method="kkt")
    assert (result.objective, *result.prices.price) == pytest.approx((-160, 10, 90))
    assert result.certificate.equilibrium


@pytest.mark.parametrize(
    ("selling", "spot", "price", "share"), [(False, 10, 38, 1), (False, 36, 42, 0.5), (True, 70, 42, 1)]
)
def test_customers_switch_only_beyond_the_switching_cost(selling, spot, price, share):
    rivals = {"rival": {"price": 40, "share": 0.5}}
    owners = {
        "type": "switching_customers",
        "at": "pool",
        "mw": 10,
        "rivals": rivals,
        "switching_cost": 2,
        "selling": selling,
    }
    result = walras.run(retail({"owners": owners}, spot), method="kkt")
    assert (*prices(result), *pick(result.states, "value", quantity="share")) == pytest.approx((price, share))


@pytest.mark.parametrize(("cumulative", "served"), [(True, [0, 3]), (False, [3, 3])])
def test_an_aggregator_serves_what_the_batteries_hold(cumulative, served):
    """Half of 6 MWh is free: once in the day, and then when energy is cheap, or anew in each period."""
    data = retail({"owners": blocks("load", (5, 30))}, spot=[20, 10], periods=2)
    data["markets"]["back"] = {"type": "fixed", "price": 99}  # Discharge never pays.
    cars = {"type": "ev_aggregator", "supply": "spot", "charging": "pool", "discharging": "back", "vehicles": 100}
    cars |= {"battery_kwh": 60, "charger_kw": 99, "efficiency": 1, "initial_soc": 0.5, "cumulative": cumulative}
    data["agents"]["shop"] = cars
    assert trades(walras.run(data, method="kkt"), "owners") == pytest.approx(-np.array(served))


def test_the_volume_varies_with_the_setters_outcomes():
    data = retail({"homes": load(10)}, volume={"outcome": "s.level"})
    data["outcomes"] = {"s": {"series": {"level": {"type": "given", "values": [1, 3]}}}}
    assert walras.run(data, method="kkt").outcomes.profit.tolist() == pytest.approx([5 * 190, 15 * 190])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"agents.a": generator(5, 1, min_mw=1)}, "agents.a: .* no on/off"),
        ({"markets.pool.price_min": 300}, "price_min is above"),
    ],
)
def test_mistakes(change, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.run(retail(BUYERS), changes=change)


def test_a_demand_that_cannot_be_served():
    with pytest.raises(walras.NoSolutionError, match=r"'pool' cannot balance in period 1.* by 1 MW"):
        walras.run(retail({"homes": load(100)}), method="kkt")
