"""What matters only with a full licence, tried on programs that the bundled one allows."""

import pickle

import numpy as np
import pytest

from walras.optimization import Program, solve
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.backends import gurobi
from walras.optimization.solving.backends.gurobi import Gurobi, Licence
from walras.parallel.worker import Delivery, Worker


def packing():
    rng = np.random.default_rng(0)
    program = Program()
    x = program.variable("x", 120, lower=0, upper=10)
    program.require("room", rng.uniform(0, 1, (80, 120)) @ x <= rng.uniform(20, 30, 80))
    program.minimize(-rng.uniform(1, 2, 120) @ x)
    return program, x


def test_added_rows_keep_the_basis():
    program, x = packing()
    program.require("cut", x.sum() <= 0.99 * solve(program, solver="highs")[x].sum())
    whole = solve(program, solver="highs").form
    first = np.arange(80)
    warm, cold = Gurobi(Licence()), Gurobi(Licence())
    warm.solve(whole.on_rows(first, whole.matrix[first]), SearchLimits(), None)
    expected = solve(program, solver="highs").objective
    for backend in (warm, cold):
        assert backend.solve(whole, SearchLimits(), None).objective == pytest.approx(expected)
    assert warm._model.IterCount < cold._model.IterCount / 2


def test_other_rows_are_loaded_afresh():
    program, _ = packing()
    whole = solve(program, solver="highs").form
    backend = Gurobi(Licence())
    last = np.arange(40, 80)
    backend.solve(whole.on_rows(last, whole.matrix[last]), SearchLimits(), None)
    assert backend.solve(whole, SearchLimits(), None).objective == pytest.approx(
        solve(program, solver="highs").objective
    )


@pytest.mark.parametrize(("small", "by_barrier"), [(120, False), (119, True)])
def test_a_large_quadratic_program_is_left_to_the_barrier_method(monkeypatch, small, by_barrier):
    monkeypatch.setattr(gurobi, "_SMALL_QUADRATIC", small)
    program, x = packing()
    program.minimize(program.cost + (x * x).sum())
    backend = Gurobi(Licence())
    answer = backend.solve(solve(program, solver="highs").form, SearchLimits(), None)
    assert answer.objective == pytest.approx(solve(program, solver="highs").objective)
    assert bool(backend._model.BarIterCount) == by_barrier


def test_a_worker_has_one_thread_and_another_process_its_share(monkeypatch):
    form = solve(packing()[0], solver="highs").form
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert Licence().model(form).Params.Threads == 2
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert Licence().model(form).Params.Threads == 0
    worker = Worker()
    worker.serve(pickle.dumps(Delivery("gurobi", [], [])))
    assert worker._host.solvers.licence.model(form).Params.Threads == 1
