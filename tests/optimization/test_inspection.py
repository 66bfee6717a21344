"""Optima that are read off without a solver, against SciPy's and against the conditions for optimal duals."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from walras.optimization.modelling.form import Form
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.inspection import SMALLEST, solve_by_inspection


def plant(seed, hours=6):
    """Each hour's row has three blocks and, last, a free trade. The last column is in no row. Some costs tie."""
    rng = np.random.default_rng(seed)
    width = 4 * hours + 1
    weights = rng.choice([-2, -1, 0.5, 1], width - 1)
    matrix = sparse.csr_array((weights, np.arange(width - 1), np.arange(0, width, 4)), shape=(hours, width))
    lower = rng.integers(-2, 2, width).astype(float)
    upper = lower + rng.integers(0, 4, width)
    lower[3::4], upper[3::4] = -np.inf, np.inf
    totals = rng.integers(-5, 5, hours)
    return Form.linear(matrix, totals, totals, lower, upper).but(cost=rng.integers(-3, 4, width) / 1, offset=7.0)


def idle(form):
    """With the trade held at 0, and each row at the least that it can be."""
    form = form.within(np.arange(3, form.width, 4), 0, 0)
    weights = form.matrix.toarray()
    least = np.minimum(weights * form.lower, weights * form.upper).sum(axis=1)
    return form.but(row_lower=least, row_upper=least)


@pytest.mark.parametrize("vary", [lambda form: form, idle])
def test_point_and_duals_are_optimal(vary):
    for seed in range(30):
        form = vary(plant(seed))
        answer = solve_by_inspection(form)
        bounds = np.column_stack((form.lower, form.upper))
        assert answer.objective == pytest.approx(
            7 + linprog(form.cost, A_eq=form.matrix, b_eq=form.row_lower, bounds=bounds).fun
        )
        assert form.matrix @ answer.x == pytest.approx(form.row_lower)
        assert (form.lower <= answer.x).all() and (answer.x <= form.upper).all()
        reduced = form.cost - form.matrix.T @ answer.duals
        assert (answer.x == form.lower)[reduced > 1e-12].all() and (answer.x == form.upper)[reduced < -1e-12].all()


def test_anything_else_is_left_to_a_solver():
    form = plant(0)
    held = idle(form)
    others = {
        "a ramp": form.with_rows(sparse.csr_array(([1.0], [0], [0, 1]), shape=(1, form.width)), 0, 0),
        "inequalities": form.but(row_upper=form.row_upper + 1),
        "two free columns": form.within(np.array([0]), -np.inf, np.inf),
        "a limited trade": form.within(np.array([3]), -1, 1),
        "crossed limits": form.within(np.array([0]), 1, 0),
        "unbounded": form.within(np.array([24]), 0, np.inf).aiming([24], [-1]),
        "a choice of blocks": held.but(row_lower=held.row_lower + 0.5, row_upper=held.row_upper + 0.5),
        "infeasible": held.but(row_lower=held.row_lower - 0.5, row_upper=held.row_upper - 0.5),
    }
    assert [name for name, other in others.items() if solve_by_inspection(other)] == []


def test_only_linear_programs_go_without_a_solver():
    form = plant(0, hours=SMALLEST // 4)
    for changes in ({}, {"curvature": np.ones(form.width)}, {"integer": np.arange(form.width) == 0}):
        engine = Engine(Solvers("highs"))
        assert engine.solve(form.but(**changes)).status == "optimal"
        assert bool(engine.used) == bool(changes)
