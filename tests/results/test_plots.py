import numpy as np
import pytest
from typer.testing import CliRunner

import walras
from tests.builders import generator, merit_order, three_levels
from tests.networks.test_electricity import feeder
from walras.cli import app


def test_the_curves_and_the_stack_hold_the_markets_numbers():
    plot = walras.run(merit_order(), method="kkt").plot
    supply, demand, price = plot.supply_demand(period=2).data
    assert (list(supply.x), list(supply.y[:4])) == ([0, 100, 100, 200, 200], [10, 10, 30, 30])
    assert (demand.x[-1], price.y[0]) == (120, 30)
    assert {bar.name: list(bar.y) for bar in plot.dispatch().data} == {
        "city": [-50, -120, -150],
        "coal": [50, 100, 100],
        "gas": [0, 20, 50],
    }


def test_every_axis_has_a_title():
    levels, grid = walras.run(three_levels(0)).plot, walras.run(feeder()).plot
    pictures = [levels.prices, levels.node_prices, levels.dispatch, levels.storage, levels.supply_demand]
    for draw in [*pictures, levels.convergence, levels.residuals, grid.price_parts, grid.voltage]:
        picture = draw()
        assert picture.data and picture.layout.xaxis.title.text and picture.layout.yaxis.title.text, draw
    assert np.min(grid.voltage().data[1].y) == pytest.approx(0.9131, abs=1e-4)


def test_a_picture_of_nothing_says_so():
    plot = walras.run(merit_order()).plot
    for draw, cause in [
        (plot.voltage, "no feeder"),
        (plot.temperature, "no indoor"),
        (lambda: plot.prices("pol"), "'pool'"),
    ]:
        with pytest.raises(walras.InputError, match=cause):
            draw()


def test_reports_from_the_command_line(tmp_path):
    walras.compare(merit_order(), {"<i>a</i>": {}, "b": {"agents.gas.price": 40}}).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "6 of 6 runs are certified" in page and "<td>&lt;i&gt;a&lt;/i&gt;</td>" in page
    assert CliRunner().invoke(app, ["report", str(tmp_path / "b/kkt")]).exit_code == 0
    (tmp_path / "b/kkt/report.html").write_text("mine")
    assert "left alone" in CliRunner().invoke(app, ["report", str(tmp_path / "b/kkt")]).output
    assert "not a Walras result" in CliRunner().invoke(app, ["report", str(tmp_path)]).output


@pytest.mark.parametrize("case", ["together", "in-turn"])
def test_a_plant_that_balances_offers_at_its_cost(case):
    """The study's plants cost 10, 30 and 35, and its wind nothing."""
    supply = walras.run("wind-balancing", case=case, method="kkt").plot.supply_demand().data[0]
    assert {10, 30, 35} <= set(supply.y)


def test_small_assets_of_another_type_are_not_lost_among_the_plants():
    agents = {f"plant {n}": generator(100 + n, n) for n in range(12)}
    agents["town"] = {"type": "load", "at": "pool", "mw": 1250}
    agents |= {f"roof {n}": {"type": "cost_curve", "at": "pool", "mw": 2, "price": 0} for n in range(3)}
    data = {"format": 1, "horizon": {"periods": 1}, "markets": {"pool": {"type": "auction"}}, "agents": agents}
    bars = {bar.name: bar.y[0] for bar in walras.run(data, method="kkt").plot.dispatch().data}
    assert bars["3 of type cost_curve"] == pytest.approx(6)
    assert sum(bars.values()) == pytest.approx(0, abs=1e-6) and len(bars) <= 9
