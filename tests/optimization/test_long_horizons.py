"""A long horizon starts from the bases of its weeks. That may change the time, but not the result."""

import highspy
import numpy as np
import pytest
from scipy import sparse

import walras
from walras.errors import NoSolutionError
from walras.optimization.modelling.form import Form
from walras.optimization.solving.backends import first_basis, highs

DAYS = 22


def market(peak_mw=150, **plant):
    """Nights need 50 MW and days `peak_mw`. The first 100 MW cost 10, and the next 100 cost 50."""
    agents = {
        "cheap": {"type": "generator", "at": "pool", "mw": 100, "price": 10} | plant,
        "dear": {"type": "generator", "at": "pool", "mw": 100, "price": 50},
        "town": {"type": "load", "at": "pool", "mw": np.tile(np.repeat([50, peak_mw], 12), DAYS).tolist()},
        "store": {"type": "storage", "at": "pool", "mw": 20, "mwh": 80, "initial_mwh": 0, "charge_efficiency": 0.8},
    }
    return {"format": 1, "horizon": {"periods": 24 * DAYS}, "markets": {"pool": {"type": "auction"}}, "agents": agents}


@pytest.fixture
def bases(monkeypatch):
    """The first basis of each program of the whole horizon, or None."""
    found = []

    def watched(form, new_solver):
        basis = first_basis.first_basis(form, new_solver)
        if form.periods is not None and form.periods.max() + 1 == 24 * DAYS:
            found.append(basis)
        return basis

    monkeypatch.setattr(first_basis, "_SMALLEST", 0)
    monkeypatch.setattr(highs, "first_basis", watched)
    return found


def test_a_store_cycles_each_day_across_the_cuts(bases, monkeypatch):
    steps, run = [], highspy.Highs.run

    def counted(solver):
        run(solver)
        if solver.getNumRow() > 2 * 24 * DAYS and not steps:
            steps.append(solver.getInfo())

    monkeypatch.setattr(highspy.Highs, "run", counted)
    result = walras.run(market(), method="kkt", solver="highs")
    without_store = 12 * 50 * 10 + 12 * (100 * 10 + 50 * 50)
    assert result.objective == pytest.approx(DAYS * (without_store + 100 * 10 - 80 * 50))
    assert result.certificate.equilibrium
    assert bases[0] is not None
    assert steps[0].ipm_iteration_count == 0 and steps[0].simplex_iteration_count < 24 * DAYS / 4
    assert bases[-1] is None  # The store when it is idle, which presolve settles.


def test_ramps_across_the_cuts_give_the_optimum_of_a_cold_start(bases, monkeypatch):
    warm = walras.run(market(ramp_mw_per_h=3), method="kkt", solver="highs")
    assert bases[0] is not None
    monkeypatch.setattr(highs, "first_basis", lambda *_: None)
    cold = walras.run(market(ramp_mw_per_h=3), method="kkt", solver="highs")
    assert warm.certificate.equilibrium and warm.objective == pytest.approx(cold.objective, rel=1e-9)


def test_markets_that_are_solved_apart_each_start_from_their_weeks(bases):
    data = market()
    data["markets"]["island"] = {"type": "auction"}
    data["agents"] |= {f"island_{name}": agent | {"at": "island"} for name, agent in data["agents"].items()}
    both = walras.run(data, method="kkt", solver="highs")
    assert bases[0] is not None
    assert both.objective == pytest.approx(2 * DAYS * (12 * 50 * 10 + 12 * (100 * 10 + 50 * 50) + 100 * 10 - 80 * 50))


def test_a_shortage_that_only_the_whole_shows_is_refused(bases):
    """The store must be emptied just before the second week, which needs it too."""
    data = market()
    data["agents"]["town"]["mw"][:169] = [50] * 12 + [200] * 145 + [210] * 8 + [200] * 3 + [210]
    with pytest.raises(NoSolutionError):
        walras.run(data, method="kkt", solver="highs")
    assert bases[0] is not None


@pytest.mark.parametrize(("least_change", "is_expected"), [(0, True), (-5, False)], ids=["stores", "ramps"])
def test_only_stores_turn_a_grid_over_to_the_interior_point_method(least_change, is_expected):
    """Each of 24 hours has 1,000 columns with a row each. In 100 of those, one more row links it to the next hour."""
    columns = np.arange(24_000).reshape(24, 1000)
    unit = sparse.eye_array(columns.size, format="csr")
    links = unit[columns[1:, :100].ravel()] - unit[columns[:-1, :100].ravel()]
    form = Form.linear(unit, 0, 1, 0, 1).with_rows(links, least_change, -least_change)
    assert first_basis.has_many_stores(form.but(periods=columns.ravel() // 1000)) is is_expected
