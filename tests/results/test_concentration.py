import numpy as np
import pytest

import walras
from tests.builders import blocks, generator, load, merit_order, scenario


def measures(result, owner):
    return result.concentration().set_index("owner").loc[[owner]].to_dict("list")


def test_the_measures_of_a_firm_that_withholds(tmp_path):
    """The firm sells 60 of its 100 MW at 50, and its rivals 60 of their 160. Then 30 at 20, and its rivals nothing."""
    agents = {"firm": generator(100, 10, price_maker_in=["pool"]), "town": load([120, 30])}
    agents["rivals"] = blocks("generator", (60, 20), (100, 50))
    walras.run(scenario(agents, {"pool": {"type": "auction", "price_cap": 500}}, 2), out=tmp_path)
    result = walras.load_result(tmp_path)
    firm = measures(result, "firm")
    rivals = measures(result, "rivals")
    assert set(result.concentration().owner) == {"firm", "rivals"}
    assert firm["share"] == pytest.approx([0.5, 1])
    assert firm["hhi"] == rivals["hhi"] == pytest.approx([5000, 10_000])
    assert firm["rsi"] == pytest.approx([160 / 120, 160 / 30])
    assert (firm["pivotal"], rivals["pivotal"]) == ([False, False], [True, False])
    assert firm["lerner"] == pytest.approx([0.8, 0.5])
    assert rivals["lerner"] == pytest.approx([0.6, np.nan], nan_ok=True)
    assert (firm["withheld_mw"], rivals["withheld_mw"]) == (pytest.approx([40, 70]), [0, 0])
    page = result.report(tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Concentration in pool", "Withheld in pool", "pivotal hours"))


@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_price_takers_withhold_nothing(method):
    result = walras.run(merit_order(), method=method)
    assert not result.concentration().withheld_mw.any()
    assert measures(result, "gas")["lerner"] == pytest.approx([np.nan, 0, 0], nan_ok=True, abs=1e-4)


def test_cournots_lerner_index_is_the_share_over_the_elasticity():
    """Each sells 280 of 560 MW at 44, where the elasticity is 10 x 44 / 560."""
    firm = measures(walras.run("cournot", method="kkt"), "firm1")
    assert firm["lerner"] == pytest.approx([0.5 / (440 / 560)], rel=1e-4)


def test_a_rising_cost_and_permits_count_at_the_margin():
    """At a marginal cost of 10 + 5 + 0.2 q it sells 212.5 MW at 78.75. That price would pay for 318.75."""
    plant = generator(500, 10, quadratic=0.1, emits={"carbon": 0.5}, price_maker_in=["pool"])
    agents = {"firm": plant, "buyers": {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}}
    markets = {"pool": {"type": "auction"}, "carbon": {"type": "fixed", "price": 10}}
    firm = measures(walras.run(scenario(agents, markets, step_minutes=30), method="kkt"), "firm")
    assert firm["lerner"] == pytest.approx([(78.75 - 57.5) / 78.75], rel=1e-4)
    assert firm["withheld_mw"] == pytest.approx([106.25], rel=1e-3)


@pytest.mark.parametrize("groups", [False, True])
def test_a_store_has_capacity_and_no_cost_of_its_own(groups):
    study = merit_order()
    study["agents"]["battery"] = {"type": "storage", "at": "pool", "mw": 5, "mwh": 20}
    study["horizon"]["rolling"] = {"every": 2}
    battery = measures(walras.run(study, groups=groups), "battery")
    assert battery["capacity_mw"] == pytest.approx([5, 5, 5])
    assert np.isnan(battery["lerner"]).all()


def test_an_unknown_market_is_named():
    with pytest.raises(walras.InputError, match="did you mean 'pool'"):
        walras.run(merit_order(), method="kkt").concentration("pol")


def test_equal_owners_do_not_cover_each_other():
    agents = {"one": generator(100, 10), "other": generator(100, 10), "town": load(120)}
    lines = walras.run(scenario(agents, {"pool": {"type": "auction"}}), method="kkt").plot.concentration().data
    assert list(lines[0].y) == list(lines[1].y)
    assert lines[0].marker.symbol != lines[1].marker.symbol
    assert all(line.marker.symbol.endswith("open") for line in lines)
