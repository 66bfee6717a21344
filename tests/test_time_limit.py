"""When the time is up in the middle of a solve. The clock is the test's own."""

import threading
import time
import weakref

import numpy as np
import pytest

import walras
from tests.builders import METHODS, SOLVERS, generator, load, merit_order, prices, random_grid, scenario, trades
from walras.agents.groups import batch
from walras.clearing.offers import OfferBook
from walras.errors import OutOfTimeError
from walras.machine import clock
from walras.machine.clock import Deadlines
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.backends.highs import Highs
from walras.stages import budget, equilibrium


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
    """The ramp never binds. With it, the plant's regret takes a solver and not just arithmetic."""
    certify = equilibrium.certify

    def too_late(markets, *more):
        markets.solvers.stop = 0
        return certify(markets, *more)

    monkeypatch.setattr(equilibrium, "certify", too_late)
    result = walras.run(merit_order(), changes={"agents.gas.ramp_mw_per_h": 60}, method="kkt", time_limit=5)
    assert result.certificate.failures == ["time_limit = 5 s ran out before the certificate was finished"]
    assert result.objective == pytest.approx(4600)
    assert np.isinf(result.agents.regret).all()


def test_highs_gives_up_a_linear_program(monkeypatch):
    markets = walras.MarketModel(random_grid(0, 48)).markets
    problem = markets.problem(list(markets.agents.values()), markets.places["grid"])
    monkeypatch.setattr(SearchLimits, "seconds_left", lambda _: 1e-9)
    with pytest.raises(OutOfTimeError):
        Highs().solve(problem.pinned(problem.form, 0), SearchLimits(stop=1), None)


@pytest.mark.parametrize("joins_later", [False, True])
def test_compiling_the_kernel_is_off_the_clock(joins_later, monkeypatch):
    """The first call of the kernel takes an hour, by a clock that the test moves."""
    real_time = time.monotonic
    real_run = batch._run
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: real_time() + 3600 * bool(calls))
    monkeypatch.setattr(batch, "_run", lambda *arguments: calls.append(1) or real_run(*arguments))
    monkeypatch.setattr(batch, "_is_compiled", threading.Event())
    monkeypatch.setattr(clock, "_pauses", [])
    monkeypatch.setattr(clock, "timed_runs", runs := weakref.WeakSet())
    monkeypatch.setattr(budget, "timed_runs", runs)
    battery = {"type": "storage", "at": "pool", "mw": 5, "mwh": 10}
    model = walras.MarketModel(
        merit_order(), changes={} if joins_later else {"agents.battery": battery}, groups=True, time_limit=100
    )
    if joins_later:
        walras.Participant(model, "battery", battery)
    result = walras.run(model)
    assert calls
    assert result.certificate.equilibrium
    assert result.agents.cost["battery"] == pytest.approx(-5 * (30 - 10), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_that_runs_out_of_time_takes_prices(method, monkeypatch):
    """By hand: the firm's 100 MW at 10 and 20 MW at 30 serve the town."""

    def too_late(*_):
        raise OutOfTimeError

    monkeypatch.setattr(OfferBook, "show_market", too_late)
    agents = {"firm": generator(100, 10, price_maker_in=["pool"]), "gas": generator(200, 30), "town": load(120)}
    result = walras.run(scenario(agents), method=method, time_limit=500)
    assert not result.certificate.equilibrium
    assert result.certificate.failures[0].endswith("so this is the one in which they take prices")
    assert prices(result) == pytest.approx([30])
    assert trades(result, "firm") == pytest.approx([100])
    assert trades(result, "gas") == pytest.approx([20])
