"""Mistakes whose errors must name their cause."""

from dataclasses import replace

import numpy as np
import pytest

import walras
from tests.builders import generator, load, merit_order, scenario
from walras.optimization import Expression, Program

FEEDER = {"local": {"type": "feeder", "network": "ieee33"}}
OUTCOMES = {"year": {"series": {"mw": {"type": "given", "values": [10, 90]}}}}


@pytest.mark.parametrize("method", ["admm", "best-response"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mw": np.array([[1, np.nan, 1]])}, "the mw of its answer is NaN at 'pool' in period 2"),
        ({"mw": np.array([[1, 1, np.inf]])}, "the mw of its answer is infinite at 'pool' in period 3"),
        ({"mw": np.ones((1, 2))}, "the mw of its answer must be 1 places by 3 periods"),
        ({"cost": np.nan}, "the cost of its answer is NaN"),
    ],
)
def test_a_wrong_number_from_an_own_step(method, change, cause):
    class Careless(walras.Participant):
        def step(self):
            super().step()
            self.outbox = [replace(reply, **change) for reply in self.outbox]

    model = walras.MarketModel(merit_order(), method=method)
    Careless(model, "careless", generator(10, 20))
    with pytest.raises(walras.InputError, match=f"agent 'careless': {cause}"):
        walras.run(model)


def test_a_nan_from_a_black_box():
    class Town:
        def respond(self, message):
            return [-1, np.nan, -1]

    box = walras.BlackBox(at="pool", agent=Town(), min_mw=-40, max_mw=0)
    with pytest.raises(walras.InputError, match="agent 'town': respond returned NaN, or None, in period 2"):
        walras.run(merit_order(), changes={"agents.town": box})


@pytest.mark.parametrize(
    ("injection", "cause"),
    [(lambda x: x + np.nan, "is NaN or infinite"), (lambda x: x * x, "product"), (lambda x: x / x, "divided")],
)
def test_a_wrong_injection(injection, cause):
    class Careless(walras.Participant):
        def build(self, program, horizon):
            return {"pool": injection(program.variable("x", horizon.periods, lower=0, upper=1))}

    model = walras.MarketModel(merit_order())
    Careless(model, "careless")
    with pytest.raises(walras.InputError, match=f"agent 'careless'.*{cause}"):
        walras.run(model)


@pytest.mark.parametrize(
    "relation",
    [
        lambda x, y: x * y <= 3,
        lambda x, y: x * y == 3,
        lambda x, y: np.ones(2) <= x * y,
        lambda x, y: x >= x * y,
        lambda x, y: x.sum() + x @ y == y.sum(),
    ],
)
def test_a_product_in_a_constraint(relation):
    program = Program()
    with pytest.raises(walras.InputError, match="constraint 'heat' has a product of two variables"):
        program.require("heat", relation(program.variable("x", 2), program.variable("y", 2)))


def test_a_product_with_a_constant_expression_is_linear():
    program = Program()
    constraint = program.require("heat", Expression.of(2) * program.variable("x") <= 3)
    assert (constraint.difference.weights.tolist(), constraint.difference.constant) == ([2], -3)


@pytest.mark.parametrize(
    "agents",
    [
        {"dg": generator(1, 10, "local/18")},
        {"export": {"type": "link", "from": "local/1", "to": "grid", "mw": 10}},
        {"battery": {"type": "storage", "at": "local/1", "mw": 10, "mwh": 10}},
    ],
)
def test_a_feeder_whose_root_nothing_supplies(agents):
    data = scenario(agents, FEEDER | {"grid": {"type": "fixed", "price": 30}})
    with pytest.raises(walras.NoSolutionError, match=r"^nothing supplies the root of the feeder 'local'.*local/1"):
        walras.run(data, method="kkt")


def test_a_root_that_is_only_short_is_not_called_unsupplied():
    with pytest.raises(walras.NoSolutionError, match=r"^market 'local'"):
        walras.run(scenario({"dg": generator(1, 10, "local/1")}, FEEDER), method="kkt")


def test_a_feeder_that_runs_on_its_price_cap_gets_a_warning():
    result = walras.run(scenario({}, FEEDER), changes={"markets.local.price_cap": 500}, method="kkt")
    assert any("nothing supplies the root" in warning for warning in result.certificate.warnings)


FLEET = {"type": "ev_fleet", "at": "pool", "vehicles": 10, "battery_kwh": 30, "charger_kw": 7}
FLEET["outcomes"] = [{"arrival": 0, "departure": 2, "miles": miles, "probability": 0.5} for miles in (5, 20)]


def with_risk(**assets):
    agents = {"coal": generator(500, 10), "firm": {"assets": assets, "risk": {"beta": 1}}}
    return scenario(agents, periods=3, outcomes=OUTCOMES)


def test_risk_on_a_fleet():
    with pytest.raises(walras.InputError, match=r"firm\.risk: an ev_fleet trades the mean of its own outcomes"):
        walras.load_scenario(with_risk(cars=FLEET))
    result = walras.run(with_risk(cars=FLEET, site=load({"outcome": "year.mw"})), method="kkt")
    assert any("leaves out the fleet's own outcomes" in note for note in result.notes)


def test_risk_with_quadratic_costs():
    curve = {"type": "cost_curve", "at": "pool", "mw": 100, "price": 5, "quadratic": 0.1}
    with pytest.raises(walras.InputError, match=r"firm\.risk: CVaR needs linear costs, .* 'plant' are quadratic"):
        walras.MarketModel(with_risk(plant=curve, site=load({"outcome": "year.mw"})))
