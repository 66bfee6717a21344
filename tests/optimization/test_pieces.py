import numpy as np
import pytest

import walras
from tests.builders import random_grid
from walras.optimization import Program, solve
from walras.optimization.solving import pieces
from walras.optimization.solving.backends import first_basis, highs


def merit_order(demand):
    """Each hour has 1,000 plants of 1 MW, at prices 1 to 1,000. `spare` is in no row."""
    program = Program()
    power = program.variable("power", (len(demand), 1000), lower=0, upper=1)
    spare = program.variable("spare", lower=2)
    balance = program.require("balance", power.sum(1) == demand)
    program.minimize((power * np.arange(1, 1001)).sum() + spare + 5)
    return program, balance


def test_hours_solved_apart_have_their_own_prices(monkeypatch):
    calls, whole = [], pieces.Pieces.solve
    monkeypatch.setattr(pieces.Pieces, "solve", lambda self, form: calls.append(form) or whole(self, form))
    full = np.random.default_rng(0).integers(0, 999, 48)
    program, balance = merit_order(full + 0.5)
    solution = solve(program)
    assert calls
    assert solution.price(balance) == pytest.approx(full + 1)
    assert solution.objective == pytest.approx((full * (full + 1) / 2 + (full + 1) / 2).sum() + 7)


def test_one_short_hour_makes_the_whole_infeasible():
    assert solve(merit_order(np.append(np.ones(47), 1001))[0]).status == "infeasible"


def test_a_start_from_the_periods_bases_gives_the_same_optimum(monkeypatch):
    data = random_grid(3, periods=12)
    cold = walras.run(data, method="kkt", solver="highs")
    bases = []
    monkeypatch.setattr(first_basis, "_SMALLEST", 0)
    monkeypatch.setattr(first_basis, "_SMALLEST_PERIOD", 0)
    monkeypatch.setattr(first_basis, "_MOST_LINKING", 1)
    monkeypatch.setattr(highs, "first_basis", lambda *terms: bases.append(first_basis.first_basis(*terms)) or bases[-1])
    warm = walras.run(data, method="kkt", solver="highs")
    assert any(basis is not None for basis in bases)
    assert warm.certificate.equilibrium and warm.objective == pytest.approx(cold.objective)
