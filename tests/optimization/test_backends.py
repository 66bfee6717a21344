"""One set of problems, with answers worked by hand, for every back end."""

import logging
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from tests.builders import SOLVERS
from walras import SolverError
from walras.optimization import Program, solve
from walras.optimization.modelling.form import Form, SearchLimits, selector
from walras.optimization.solving.backends.gurobi import Gurobi
from walras.optimization.solving.backends.piqp import Piqp
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.solver import Solver

each_solver = pytest.mark.parametrize("solver", SOLVERS)


def dispatch(lazy=False):
    program = Program()
    x = program.variable("x", 3, lower=0, upper=[100, 100, 100])
    demand = program.require("demand", x.sum() == 150)
    cap = program.require("cap", x[0] <= 80, lazy=lazy)
    floor = program.require("floor", x[2] >= 10, lazy=lazy)
    return program, x, (demand, cap, floor)


@each_solver
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_linear_prices_and_their_signs(solver, sign, lazy):
    program, x, rows = dispatch(lazy)
    (program.minimize if sign > 0 else program.maximize)(sign * (np.array([10, 30, 50]) @ x + 7))
    solution = solve(program, solver=solver)
    assert solution[x] == pytest.approx([80, 60, 10])
    assert solution.objective == pytest.approx(sign * 3107)
    assert [solution.price(row) for row in rows] == pytest.approx(sign * np.array([30, -20, 20]))


@each_solver
def test_quadratic_prices_and_their_signs(solver):
    program, x, rows = dispatch()
    program.minimize((x * x * [0.05, 0.25, 1]).sum() + np.array([10, 0, 30]) @ x)
    solution = solve(program, solver=solver)
    # Marginal costs at (80, 60, 10) are 18, 30 and 50.
    assert solution[x] == pytest.approx([80, 60, 10], abs=1e-5)
    assert [solution.price(row) for row in rows] == pytest.approx([30, -12, 20], abs=1e-5)


@each_solver
def test_a_variable_on_the_right_stays_on_the_right(solver):
    program = Program()
    x, y = program.variable("x"), program.variable("y", lower=2, upper=2)
    row = program.require("row", x + 0 == y)
    program.minimize(5 * x)
    assert solve(program, solver=solver).price(row) == pytest.approx(5)


@each_solver
def test_prices_with_integers_held(solver):
    program = Program()
    x, on = program.variable("x", 2, lower=0, upper=100), program.variable("on", lower=0, upper=1, integer=True)
    demand = program.require("demand", x.sum() == 160)
    program.require("needs to be on", x[1] <= 100 * on)
    program.minimize(np.array([10, 40]) @ x + 500 * on)
    solution = solve(program, solver=solver)
    assert (solution.objective, solution.price(demand)) == pytest.approx((3900, 40))


@each_solver
@pytest.mark.parametrize("kind", ["linear", "integer", "quadratic"])
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_no_solution(solver, kind, status):
    program = Program()
    x = program.variable("x", 2, lower=0, integer=kind == "integer")
    program.require("limit", x[1] <= (-1 if status == "infeasible" else 1))
    program.minimize(x[1] * x[1] - x[0] if kind == "quadratic" else -x[0])
    assert solve(program, solver=solver).status == status


@each_solver
def test_a_live_solver_follows_every_change(solver):
    program, x, _ = dispatch()
    program.minimize(np.array([10, 30, 50]) @ x)
    live = Solver(program, Engine(Solvers(solver)))
    assert live.solve().objective == pytest.approx(3100)
    assert live.solve(live.form.aiming([0, 1, 2], [50, 30, 10])).objective == pytest.approx(2500)
    assert live.solve(live.form.within(np.array([1]), 0, 20)).objective == pytest.approx(3900)
    program.require("tighter", x[0] <= 50)
    live.refresh()
    assert live.solve().objective == pytest.approx(3700)
    del program.constraints["tighter"], program.constraints["cap"]
    live.refresh()
    assert live.solve().objective == pytest.approx(2700)


def test_many_held_choices_are_freed_again():
    """Plant i costs i + 1 and makes 1 MW. Held, the dearest ten serve 10 MW. Freed, the cheapest ten do."""
    program = Program()
    on = program.variable("on", 3000, lower=0, upper=1)
    program.require("demand", on.sum() == 10)
    program.minimize(np.arange(1, 3001) @ on)
    live = Solver(program, Engine(Solvers("highs")))
    held = (np.arange(3000) >= 2990).astype(float)
    assert live.solve(live.form.within(live.columns(on), held, held)).objective == pytest.approx(29_955)
    assert live.solve(live.form).objective == pytest.approx(55)


def wide(size):
    program = Program()
    program.minimize(program.variable("x", size, lower=1).sum())
    return program


def used(program, solvers):
    engine = Engine(solvers)
    return Solver(program, engine).solve().objective, engine.used


def test_falls_back_without_gurobi_and_says_so_once(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    solvers = Solvers("auto")
    with caplog.at_level(logging.INFO, "walras"):
        assert [used(wide(3), solvers) for _ in range(2)] == [(3, {"highs"})] * 2
    assert [record.message for record in caplog.records] == [solvers.notice]
    assert "not installed" in solvers.notice
    with pytest.raises(SolverError, match="not installed"):
        solve(wide(3), solver="gurobi")


def test_falls_back_from_an_expired_licence(monkeypatch):
    import gurobipy

    def expired(**options):
        raise gurobipy.GurobiError(10009, "License has expired")

    monkeypatch.setattr(gurobipy, "Env", expired)
    assert used(wide(3), Solvers("auto")) == (3, {"highs"})


def test_falls_back_problem_by_problem_beyond_the_licence():
    solvers = Solvers("auto")
    large = used(wide(2001), solvers)
    if not solvers.licence.size_limited:
        pytest.skip("this Gurobi licence has no size limit")
    assert large == (2001, {"highs"})
    assert used(wide(2000), solvers) == (2000, {"gurobi"})
    with pytest.raises(SolverError, match="2,001 variables"):
        solve(wide(2001), solver="gurobi")


def test_crossed_bounds_are_infeasible_for_the_interior_point_method():
    form = Form.linear(selector(np.array([0]), 2), 0, 9, [2, 0], [1, 1]).but(curvature=np.ones(2))
    assert Piqp().solve(form, SearchLimits(), None).status == "infeasible"


@pytest.mark.parametrize("integer", [False, True])
def test_a_tiny_coefficient_is_not_dropped(integer):
    program = Program()
    x = program.variable("x", lower=0, upper=1e12)
    y = program.variable("y", lower=0, upper=50, integer=integer)
    program.require("cap", 1e-10 * x + y <= 3)
    program.maximize(1e-9 * x + y)
    assert solve(program, solver="highs").objective == pytest.approx(30)


def test_an_objective_far_above_the_programs_numbers_is_not_taken_for_infeasible():
    """Each of 1,000 variables is 1% above the last. The first solve leaves a basis, so the second skips presolve."""
    program = Program()
    x = program.variable("x", 1001, lower=0)
    program.require("growth", x[1:] >= 1.01 * x[:-1])
    program.minimize(x[-1])
    solver = Solver(program, Engine(Solvers("highs")))
    assert solver.solve(solver.form).objective == 0
    assert solver.solve(solver.form.within(solver.columns(x[:1]), 1, 1)).objective == pytest.approx(1.01**1000)


def test_a_fleet_that_piqp_first_calls_infeasible_is_solved():
    cp = pytest.importorskip("cvxpy")
    stored = np.load(Path(__file__).with_name("narrow-fleet.npz"))
    matrix = sparse.csr_array((stored["data"], stored["indices"], stored["indptr"]), (688, 1536))
    form = Form.linear(matrix, stored["row_lower"], stored["row_upper"], stored["lower"], stored["upper"])
    form = form.but(cost=stored["cost"], curvature=stored["curvature"])
    x = cp.Variable(form.width, bounds=[form.lower, form.upper])
    floors = np.isfinite(form.row_lower)
    ceilings = np.isfinite(form.row_upper)
    limits = [matrix[floors] @ x >= form.row_lower[floors], matrix[ceilings] @ x <= form.row_upper[ceilings]]
    expected = cp.Problem(cp.Minimize(form.cost @ x + form.curvature @ x**2 / 2), limits).solve(cp.CLARABEL)
    assert Piqp().solve(form, SearchLimits(), None).objective == pytest.approx(expected, rel=1e-6)


def test_a_failure_of_gurobi_on_pairs_falls_back(monkeypatch):
    def fail(*_):
        raise SolverError("Gurobi stopped with status 12")

    monkeypatch.setattr(Gurobi, "solve", fail)
    form = Form.linear(sparse.csr_array(np.ones((1, 2))), -np.inf, 9, 0, 3).but(cost=np.array([-1.0, -2.0]))
    form = form.but(pairs=np.array([[0, 1]]))
    assert Engine(Solvers()).solve(form).x == pytest.approx([0, 3])
    with pytest.raises(SolverError, match="status 12"):
        Engine(Solvers("gurobi")).solve(form)
