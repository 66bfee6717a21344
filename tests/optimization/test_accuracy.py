"""Answers that are mended or retried. Each program is small enough to solve by hand."""

import numpy as np
import pytest
from scipy import sparse

from walras import SolverError
from walras.optimization.modelling.form import Answer, Form, SearchLimits
from walras.optimization.solving.backends.highs import Highs
from walras.optimization.solving.backends.piqp import Piqp
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.refinement import refined


def two_plants(demand):
    """The first makes up to 100 at a cost of 10, and the second up to 100 at 30."""
    return Form.linear(sparse.csr_array(np.ones((1, 2))), demand, demand, 0, 100).but(cost=np.array([10.0, 30.0]))


def test_refinement_finds_a_shortage_below_the_solvers_tolerance():
    form = two_plants(100 + 1e-8).but(finest=2.0**-20)
    rough = Answer("optimal", np.array([100.0, 0.0]), 1000.0, 1000.0, np.array([10.0]))
    answer = refined(form, rough, lambda steps: Highs().solve(steps, SearchLimits(), None))
    assert answer.x[1] == pytest.approx(1e-8, rel=1e-4)
    assert answer.duals == pytest.approx([30])


def failing(*_):
    raise SolverError("the solver stopped with status 'Not Set'")


def test_a_linear_program_is_retried_by_another_algorithm(monkeypatch):
    monkeypatch.setattr(Highs, "solve", failing)
    answer = Engine(Solvers("highs")).solve(two_plants(150))
    assert answer.x == pytest.approx([100, 50])
    assert answer.duals == pytest.approx([30])


def test_a_quadratic_program_is_retried_as_linear_ones(monkeypatch):
    """The marginal costs 10 + x and 30 + y meet at 45."""
    solve = Highs.solve
    monkeypatch.setattr(Piqp, "solve", failing)
    monkeypatch.setattr(
        Highs, "solve", lambda self, form, *more: (failing if form.is_quadratic else solve)(self, form, *more)
    )
    answer = Engine(Solvers("highs")).solve(two_plants(50).but(curvature=np.ones(2)))
    assert answer.x == pytest.approx([35, 15], rel=1e-4)
    assert answer.duals == pytest.approx([45], rel=1e-4)


def test_a_false_claim_of_unboundedness_is_not_believed(monkeypatch):
    solve = Highs.solve
    claims = [Answer("unbounded")]
    monkeypatch.setattr(Highs, "solve", lambda *arguments: claims.pop() if claims else solve(*arguments))
    assert Engine(Solvers("highs")).solve(two_plants(150)).objective == pytest.approx(2500)


def test_a_failure_of_every_solver_is_not_laid_on_the_scenario(monkeypatch):
    monkeypatch.setattr(Highs, "solve", failing)
    monkeypatch.setattr(Piqp, "solve", failing)
    with pytest.raises(SolverError, match="says nothing about the scenario"):
        Engine(Solvers("highs")).solve(two_plants(150))
