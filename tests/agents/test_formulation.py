"""Models from gurobipy and Pyomo, against the built-in assets that they restate."""

import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import walras
from tests.builders import METHODS, blocks, facing, generator, load, pick, prices, scenario, trades

T = 4
BATTERY = {"type": "storage", "at": "pool", "mw": 35, "mwh": 80, "charge_efficiency": 0.9}


def gurobi_battery(final=40):
    model = gp.Model()
    charge, discharge = model.addVars(T, name="charge"), model.addMVar(T, ub=35, name="discharge")
    level = model.addVars(T, ub=80, name="level")
    model.addConstrs((charge[t] <= 35 for t in range(T)), name="inverter")
    before = [40, *level.values()]
    model.addConstrs((level[t] == before[t] + 0.9 * charge[t] - discharge[t].item() for t in range(T)), name="flow")
    model.addConstr(level[T - 1] >= final, name="reserve for tomorrow")
    model.addConstr(level[T - 1] <= max(final, 40))
    return walras.from_gurobi(model, trades={"pool": [discharge[t] - charge[t] for t in range(T)]})


def pyomo_battery(final=40):
    model = pyo.ConcreteModel()
    model.hours = pyo.RangeSet(T)
    model.efficiency = pyo.Param(initialize=0.9, mutable=True)
    model.charge = pyo.Var(model.hours, within=pyo.NonNegativeReals)
    model.discharge = pyo.Var(model.hours, bounds=(0, 35))
    model.level = pyo.Var(range(T + 1), bounds=(0, 80))
    model.level[0].fix(40)
    model.inverter = pyo.Constraint(model.hours, rule=lambda m, t: (0, m.charge[t], 35))
    model.flow = pyo.Constraint(
        model.hours, rule=lambda m, t: m.level[t] == m.level[t - 1] + m.efficiency * m.charge[t] - m.discharge[t]
    )
    model.add_component("reserve for tomorrow", pyo.Constraint(expr=(final, model.level[T], max(final, 40))))
    model.net = pyo.Expression(model.hours, rule=lambda m, t: m.discharge[t] - m.charge[t])
    return walras.from_pyomo(model, trades={"pool": model.net})


def market(asset, makes=(), **others):
    agents = {"plants": blocks("generator", *((20, 10 + 4 * k) for k in range(12))), "city": load([65, 52, 187, 203])}
    return scenario(agents | {"it": {"assets": {"cell": asset}, "price_maker_in": list(makes)}} | others, periods=T)


each_library = pytest.mark.parametrize("battery", [gurobi_battery, pyomo_battery])


@each_library
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("role", ["taker", "maker", "against a maker"])
def test_a_battery_trades_as_the_built_in_one(battery, method, role):
    rival = {"firm": generator(30, 5, price_maker_in=["pool"])} if role == "against a maker" else {}
    makes = ["pool"] * (role == "maker")
    ours = walras.run(market(BATTERY, makes, **rival), method="kkt", solver="highs")
    theirs = walras.run(market(battery(), makes, **rival), method=method, solver="highs")
    assert theirs.certificate.equilibrium, theirs.certificate
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-4)
    assert role != "maker" or theirs.price_making["it"]["form"] == "price curves"


@each_library
def test_names_stay_in_results_and_conflicts(battery, tmp_path):
    result = walras.run(market(battery()), method="kkt", out=tmp_path)
    assert pick(result.states, "value", quantity="level")[[1, 3]] == pytest.approx([80, 40])
    assert walras.run(tmp_path).objective == pytest.approx(result.objective)
    with pytest.raises(walras.NoSolutionError, match=r"(?s)'it' \(cell\) misses .?reserve for tomorrow.*level\[\d\]"):
        walras.run(market(battery(final=90)))


def gurobi_pair():
    """Two units whose costs share a term: at a price of 40, both make 10 MW."""
    model = gp.Model()
    a, b = model.addVar(ub=50, name="a"), model.addVar(ub=50, name="b")
    on = model.addVar(vtype="B", name="on")
    model.addConstr(a + b <= 100 * on)
    model.setObjective(-(a * a + a * b + b * b + 10 * (a + b) + 7 * on + 3), gp.GRB.MAXIMIZE)
    return walras.from_gurobi(model, trades={"spot": a + b})


def pyomo_pair():
    model = pyo.ConcreteModel()
    model.a, model.b, model.on = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 50)), pyo.Var(within=pyo.Binary)
    model.running = pyo.Constraint(expr=model.a + model.b <= 100 * model.on)
    cost = model.a**2 + model.a * model.b + model.b**2 + 10 * (model.a + model.b) + 7 * model.on + 3
    model.gain = pyo.Objective(expr=-cost, sense=pyo.maximize)
    return walras.from_pyomo(model, trades={"spot": [model.a + model.b]})


@pytest.mark.parametrize("pair", [gurobi_pair, pyomo_pair])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", ["highs", "auto"])
@pytest.mark.slow
def test_a_maximised_mixed_integer_quadratic(pair, method, solver):
    agents = {"it": pair(), "buyers": blocks("load", (500, 40), at="spot")}
    result = walras.run(scenario(agents, {"spot": {"type": "auction"}}), method=method, solver=solver)
    assert (*trades(result, "it"), *prices(result, "spot")) == pytest.approx((20, 40), rel=1e-3)
    assert result.agents.cost["it"] == pytest.approx(300 + 200 + 10 - 800, rel=1e-5)
    assert pick(result.states, "value", quantity="on") == pytest.approx(1)


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda m, x: m.addQConstr(x[0] * x[1] <= 1, name="cone"), "quadratic constraint 'cone'"),
        (lambda m, x: m.addGenConstrAbs(x[0], x[1], name="size"), "general constraint 'size'"),
        (lambda m, x: m.addSOS(1, [x[0], x[1]]), r"SOS constraint on 'x\[0\]'"),
        (lambda m, x: m.addVar(lb=1, ub=2, vtype="S", name="gap"), "semi-continuous variable 'gap'"),
        (lambda m, x: m.setPWLObj(x[0], [0, 1, 2], [0, 1, 3]), r"piecewise-linear objective of 'x\[0\]'"),
        (lambda m, x: [m.setObjectiveN(x[i], i) for i in (0, 1)], "several objectives"),
        (lambda m, x: m.setObjective(x[0] * x[1]), r"not convex in 'x\[0\]', 'x\[1\]'"),
    ],
)
def test_what_gurobipy_has_beyond_that_is_refused_by_name(add, cause):
    model = gp.Model()
    x = model.addVars(2, name="x")
    add(model, x)
    with pytest.raises(walras.InputError, match=cause):
        walras.from_gurobi(model, trades={"pool": x})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1), "constraint 'odd', which is not linear"),
        (lambda m: pyo.Objective(expr=pyo.exp(m.x[0])), "objective 'odd', which is not linear or quadratic"),
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "SOSConstraint 'odd'"),
        (lambda m: Disjunction(expr=[[m.x[0] <= 1], [m.x[0] >= 2]]), "Disjunct.* 'odd"),
        (lambda m: pyo.Var(within=pyo.Set(initialize=[1, 5, 6])), "domain of 'odd'"),
    ],
)
def test_what_pyomo_has_beyond_that_is_refused_by_name(make, cause):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 9))
    model.odd = make(model)
    with pytest.raises(walras.InputError, match=cause):
        walras.from_pyomo(model, trades={"pool": model.x})


def test_mistakes_in_the_trades():
    model, other = gp.Model(), gp.Model()
    x, y = model.addVar(), other.addVar()
    other.update()
    for given, cause in (
        ({"pool": [y]}, "another model"),
        ({"pool": [x * x]}, "should be linear"),
        ([x], "should map"),
    ):
        with pytest.raises(walras.InputError, match=cause):
            walras.from_gurobi(model, trades=given)
    with pytest.raises(walras.InputError, match="one value for each of the 4 periods"):
        walras.run(market(walras.from_gurobi(model, trades={"pool": [x, x]})))
    with pytest.raises(walras.InputError, match="no market 'pol'"):
        walras.run(market(walras.from_gurobi(model, trades={"pol": np.zeros(T)})))


@pytest.mark.skipif(
    not hasattr(gp.Model, "addNLConstr"), reason="an older gurobipy states these as general constraints"
)
@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda m, x: m.addConstr(x**3 <= 1000, name="cooling"), "nonlinear constraint 'cooling'"),
        (lambda m, x: m.setObjective(gp.nlfunc.exp(x)), "nonlinear objective"),
    ],
)
def test_gurobipys_nonlinear_parts_are_refused(add, cause):
    model = gp.Model()
    x = model.addVar(ub=100)
    add(model, x)
    with pytest.raises(walras.InputError, match=cause):
        walras.from_gurobi(model, trades={"pool": [x]})


def test_a_library_newer_than_the_tested_one_is_noted(monkeypatch):
    monkeypatch.setattr(gp, "__version__", "99.0.1")
    result = walras.run(facing([10, 50, 10, 40], {}) | {"agents": {"it": gurobi_battery()}}, method="kkt")
    assert any("'it' leaves out whatever is new in gurobipy 99.0.1" in note for note in result.notes)


@pytest.mark.parametrize("way", ["core.logical_to_linear", "gdp.bigm", "gdp.hull"])
def test_pyomos_logic_is_read_once_it_is_transformed(way):
    """It may run in only one of two hours, so it takes the dearer."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], bounds=(0, 10))
    if way.startswith("gdp"):
        model.once = Disjunction(expr=[[model.x[1] <= 0], [model.x[2] <= 0]])
    else:
        model.on = pyo.BooleanVar([1, 2])
        model.binary = pyo.Var([1, 2], domain=pyo.Binary)
        for hour in (1, 2):
            model.on[hour].associate_binary_var(model.binary[hour])
        model.cap = pyo.Constraint([1, 2], rule=lambda m, hour: m.x[hour] <= 10 * m.binary[hour])
        model.once = pyo.LogicalConstraintList()
        model.once.add(pyo.atmost(1, model.on))
    with pytest.raises(walras.InputError, match="'once"):
        walras.from_pyomo(model, {"pool": model.x})
    pyo.TransformationFactory(way).apply_to(model)
    result = walras.run(facing([20, 50], {}) | {"agents": {"it": walras.from_pyomo(model, {"pool": model.x})}})
    assert trades(result, "it") == pytest.approx([0, 10])
