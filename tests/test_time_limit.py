"""When the time is up in the middle of a solve. The clock is the test's own."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, SOLVERS, merit_order, random_grid
from walras import settlement
from walras.clock import Deadlines
from walras.errors import OutOfTimeError
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.backends.highs import Highs


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_with_no_schedule_says_so(method, solver, monkeypatch, tmp_path):
    monkeypatch.setattr(Deadlines, "of", lambda *_: Deadlines(0, 0, 0))
    result = walras.run(merit_order(), method=method, solver=solver, time_limit=5, out=tmp_path)
    for each in (result, walras.load_result(tmp_path)):
        assert each.certificate.failures == ["time_limit = 5 s ran out before every agent had a schedule"]
        assert not each.certificate.equilibrium and each.objective is None
        assert each.prices.price.isna().all()
        assert "ran out" in repr(each)
    result.report(tmp_path / "report.html")
    monkeypatch.undo()
    assert walras.run(merit_order(), method=method, solver=solver, out=tmp_path, resume=True).certificate.equilibrium


def test_an_unfinished_certificate_keeps_the_schedule(monkeypatch):
    certify = settlement.certify

    def too_late(markets, *more):
        markets.solvers.stop = 0
        return certify(markets, *more)

    monkeypatch.setattr(settlement, "certify", too_late)
    result = walras.run(merit_order(), method="kkt", time_limit=5)
    assert result.certificate.failures == ["time_limit = 5 s ran out before the certificate was finished"]
    assert result.objective == pytest.approx(4600)
    assert np.isinf(result.agents.regret).all()


def test_highs_gives_up_a_linear_program(monkeypatch):
    markets = walras.MarketModel(random_grid(0, 48)).markets
    problem = markets.problem(list(markets.agents.values()), markets.places["grid"])
    monkeypatch.setattr(SearchLimits, "seconds_left", lambda _: 1e-9)
    with pytest.raises(OutOfTimeError):
        Highs().solve(problem.pinned(problem.form, 0), SearchLimits(stop=1), None)
