"""No figure is derived from a solve that was left unfinished."""

import numpy as np
import pytest

import walras
from tests.builders import blocks, generator, load, merit_order, scenario
from walras.results.summary import facts
from walras.stages.budget import Budget
from walras.tools.comparison import figures


def firm_and_rivals(periods=1):
    """Each hour the firm earns 2,400 on 60 MW in place of 1,000 on 100 MW. Rivals make the 40 MW at 10 more."""
    agents = {"firm": generator(100, 10, price_maker_in=["pool"]), "rivals": blocks("generator", (60, 20), (100, 50))}
    data = scenario(agents | {"town": load(120)}, periods=periods)
    if periods > 1:
        data["horizon"]["rolling"] = {"every": 1}
    return data


def late_in(*chosen, but=None):
    """A progress function that ends the time of the chosen models, or of all but one, after their first round."""

    def progress(model):
        if model in chosen or (but and model is not but):
            model.budget.run_out()

    return progress


def test_a_finished_baseline_gives_the_figures():
    power = walras.run(firm_and_rivals(3), method="kkt", market_power=True).market_power
    assert power["gain"]["firm"] == pytest.approx(3 * 1400)
    assert power["welfare_lost"] == pytest.approx(3 * 400)


def test_a_baseline_that_is_cut_short_gives_none(tmp_path):
    model = walras.MarketModel(firm_and_rivals(4), method="kkt", market_power=True, time_limit=100)
    result = walras.run(model, progress=late_in(but=model), out=tmp_path)
    assert result.certificate.equilibrium
    assert result.market_power is None
    assert any("market_power is null" in note and "time_limit" in note for note in result.notes)
    resumed = walras.run(firm_and_rivals(4), method="kkt", market_power=True, out=tmp_path, resume=True)
    assert resumed.market_power["welfare_lost"] == pytest.approx(4 * 400)


def test_a_baseline_with_no_equilibrium_gives_none():
    """As a price-taker the firm sells 120 MW at its cost of 10, and loses its start."""
    changes = {"agents.firm.mw": 200, "agents.firm.startup_cost": 100}
    result = walras.run(firm_and_rivals(), changes=changes, method="kkt", market_power=True)
    assert result.certificate.equilibrium
    assert result.market_power is None
    assert any("baseline is not a certified equilibrium" in note for note in result.notes)


def test_a_result_that_is_cut_short_has_no_market_power_and_no_totals():
    model = walras.MarketModel(firm_and_rivals(4), method="kkt", market_power=True, time_limit=100)
    result = walras.run(model, progress=late_in(model))
    assert (result.market_power, result.objective, result.gap) == (None, None, None)
    assert result.windows.objective.tolist() == pytest.approx([-2400])
    row = figures(result)
    assert row["note"] == "time_limit ran out after period 1"
    assert "pool price" not in row


def test_a_black_box_is_refused_before_anything_is_solved():
    class Town:
        def respond(self, message):
            raise AssertionError("it was asked")

    box = walras.BlackBox(at="pool", agent=Town(), min_mw=-40, max_mw=0)
    with pytest.raises(walras.InputError, match="market_power cannot be found beside the black box 'box'"):
        walras.run(merit_order(), changes={"agents.box": box}, market_power=True)


def test_a_comparison_has_no_gap_for_a_run_that_was_stopped():
    table = walras.compare(merit_order(), methods=["kkt", "admm"], max_rounds=2).table.set_index("method")
    assert table.above_kkt["kkt"] == 0
    assert np.isnan(table.above_kkt["admm"])
    assert table.note["admm"] == "it did not converge"


def test_a_sweep_tries_again_where_time_ran_out(tmp_path, monkeypatch):
    def swept():
        return walras.sweep(firm_and_rivals(3), {"agents.town.mw": [120]}, out=tmp_path, method="kkt", time_limit=100)

    with monkeypatch.context() as patch:
        patch.setattr(Budget, "is_late", lambda budget: True)
        assert "firm cost" not in swept()
    assert swept()["firm cost"].tolist() == pytest.approx([-3 * 2400])


def test_a_benchmark_that_lacks_a_day_is_not_averaged():
    agents = {"firm": generator(100, 10, bids={"rule": "truthful"}), "other": generator(100, 30), "town": load(50)}
    data = scenario(agents, periods=20)
    data["horizon"]["rolling"] = {"every": 1}
    result = walras.run(data)
    assert "competitive 10.00" in next(facts(result))
    result.days.loc[19, "competitive_price"] = np.nan
    assert "competitive" not in next(facts(result))
