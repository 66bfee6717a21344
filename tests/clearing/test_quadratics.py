"""Price-makers and tariff setters against quadratic costs. Every value is a closed form or a search."""

import numpy as np
import pytest
from scipy.optimize import minimize

import walras
from tests.builders import METHODS, generator, load, prices, scenario, trades

each_solver = pytest.mark.parametrize("solver", ["highs", "auto"])
each_form = pytest.mark.parametrize("form", ["auto", "kkt"])


def demand(intercept, slope, at="pool"):
    return {"type": "demand_curve", "at": at, "intercept": intercept, "slope": slope}


def supply(mw, price, quadratic, at="pool", **more):
    return {"type": "cost_curve", "at": at, "mw": mw, "price": price, "quadratic": quadratic} | more


def maker(mw, price, at="pool"):
    return generator(mw, price, at, price_maker_in=[at.split("/")[0]])


@each_solver
@each_form
@pytest.mark.parametrize("capacity", [500, 5000, 1e7])
def test_a_monopolist_whatever_its_slack_limit(solver, form, capacity):
    agents = {"firm": maker(capacity, 16), "buyers": demand(100, 0.1)}
    result = walras.run(scenario(agents), method="kkt", solver=solver, price_making=form)
    assert (*trades(result, "firm"), *prices(result)) == pytest.approx((420, 58), rel=1e-5)
    assert result.certificate.equilibrium


@each_solver
@each_form
def test_a_battery_between_two_points_of_a_supply_curve(solver, form):
    """It moves q MW across a spread of (20 - 2 q) / 2, so 5 MW earn 25."""
    battery = {"type": "storage", "at": "pool", "mw": 50, "mwh": 100, "price_maker_in": ["pool"]}
    agents = {"supply": supply(1000, 10, 0.25), "city": load([390, 410]), "battery": battery}
    result = walras.run(scenario(agents, periods=2), method="kkt", solver=solver, price_making=form)
    assert result.agents.cost["battery"] == pytest.approx(-25, abs=1e-3)
    assert result.certificate.equilibrium


@each_solver
@each_form
def test_a_monopolist_stops_at_the_kink_where_a_fringe_enters(solver, form):
    """Above 40 the fringe sells all that is wanted, so the firm sells the 600 MW that are bought at 40."""
    agents = {"firm": maker(900, 16), "fringe": generator(1000, 40), "buyers": demand(100, 0.1)}
    result = walras.run(scenario(agents), method="kkt", solver=solver, price_making=form)
    assert (*trades(result, "firm"), *prices(result)) == pytest.approx((600, 40), rel=1e-5)
    assert result.certificate.equilibrium


@each_solver
def test_a_maker_at_two_nodes(solver):
    """With the line full, each node is a monopoly of its own: 30 MW leave one, and reach the other."""
    grid = {"type": "nodal", "lines": [{"from": "a", "to": "b", "x": 0.1, "mw": 30}]}
    firm = {"assets": {"a": generator(900, 10, "g/a"), "b": generator(900, 60, "g/b")}, "price_maker_in": ["g"]}
    agents = {"firm": firm, "east": demand(50, 0.1, "g/a"), "west": demand(200, 0.2, "g/b")}
    result = walras.run(scenario(agents, {"g": grid}), method="kkt", solver=solver)
    assert trades(result, "firm") == pytest.approx([(53 - 10) / 0.2, (194 - 60) / 0.4], rel=1e-5)
    assert result.certificate.equilibrium


@each_solver
def test_a_maker_against_a_ramp_between_quadratic_periods(solver):
    """The ramp binds, so the rival's two outputs are x and x + 20, at which its two margins cancel."""

    def loss(sold):
        x = (80 + 160 - 0.1 * (sold.sum() + 20) - 2 * 20 - 0.1 * 20) / 0.4
        return -(np.array([80, 160]) - 0.1 * (sold + np.array([x, x + 20])) - 10) @ sold

    agents = {
        "firm": maker(900, 10),
        "rival": supply(2000, 20, 0.05, ramp_mw_per_h=20),
        "buyers": demand([80, 160], 0.1),
    }
    result = walras.run(scenario(agents, periods=2), method="kkt", solver=solver)
    assert result.agents.cost["firm"] == pytest.approx(minimize(loss, np.zeros(2)).fun, rel=1e-5)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("costs", [(12, 30), (16, 16, 16), (10, 20, 30, 35)])
def test_cournot(costs):
    agents = {f"firm{i}": maker(5000, cost) for i, cost in enumerate(costs)} | {"buyers": demand(120, 0.25)}
    result = walras.run(scenario(agents), method="best-response")
    assert prices(result) == pytest.approx((120 + sum(costs)) / (len(costs) + 1), rel=1e-4)
    assert result.certificate.equilibrium


def test_a_thin_margin_is_not_hidden_by_turnover():
    """The margin is a thousandth of the price. Cournot's firms sell 100 MW each."""
    agents = {"one": maker(5000, 1000), "two": maker(5000, 1000), "buyers": demand(1003, 0.01)}
    result = walras.run(scenario(agents), method="best-response")
    assert trades(result, "one") == pytest.approx(100, abs=0.5)
    assert result.certificate.regret["one"]["allowed"] == pytest.approx(0.1, rel=0.01)
    stopped = walras.run(scenario(agents), method="best-response", max_rounds=3)
    assert not stopped.certificate.equilibrium


def test_market_power_is_the_deadweight_triangle():
    result = walras.run("cournot", "monopoly", market_power=True)
    assert result.market_power["welfare_lost"] == pytest.approx(42 * 420 / 2, rel=1e-5)


def test_the_price_curve_of_a_demand_curve():
    table = walras.price_curve("cournot", "pool", "monopoly").table
    assert table.to_numpy() == pytest.approx(np.array([[1, 0, 900, 100, 10]]), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_takers_meet_where_the_curves_cross(method):
    agents = {"supply": supply(None, 10, 0.05), "buyers": demand([100, 70], 0.2)}
    result = walras.run(scenario(agents, periods=2), method=method)
    assert prices(result) == pytest.approx([40, 30], rel=2e-4)
    assert result.certificate.equilibrium


def retail(customer, periods=2, **tariff):
    markets = {
        "spot": {"type": "fixed", "price": [20, 40][:periods]},
        "retail": {"type": "tariff", "operator": "shop", "price_max": 200} | tariff,
    }
    shop = {"type": "link", "from": "spot", "to": "retail", "mw": 5000}
    return scenario({"shop": shop, "homes": customer}, markets, periods, step_minutes=30)


@each_solver
@each_form
@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_a_tariff_is_halfway_between_cost_and_intercept(solver, form, method):
    result = walras.run(retail(demand(100, 0.1, "retail")), method=method, solver=solver, price_making=form)
    assert prices(result, "retail") == pytest.approx([60, 70], rel=1e-5 if method == "kkt" else 1e-3)
    assert result.certificate.equilibrium


@each_solver
def test_a_tariff_stops_where_its_customer_would_generate(solver):
    assets = {"use": demand(100, 0.1, "retail"), "own": generator(300, 50, "retail")}
    result = walras.run(retail({"assets": assets}, periods=1), method="kkt", solver=solver)
    assert (*prices(result, "retail"), *trades(result, "homes")) == pytest.approx((50, -500), rel=1e-5)
    assert result.certificate.equilibrium
