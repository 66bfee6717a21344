"""What each limit is worth, by hand."""

import pytest

import walras
from tests.builders import METHODS, facing, generator, load, merit_order, pick, scenario
from walras.errors import InputError


def worth(table, limit, column="worth", **labels):
    rows = table[table.limit == limit]
    return dict(zip(pick(rows, "period", **labels), pick(rows, column, **labels), strict=True))


@pytest.mark.parametrize("method", METHODS)
def test_one_more_mw_earns_the_margin(method):
    table = walras.run(merit_order(), method=method).shadow_prices("coal")
    found = worth(table, "upper limit of block")
    assert [found.get(period, 0) for period in (1, 2, 3)] == pytest.approx([0, 20, 20], abs=0.1)
    assert table.exact.all()


def test_water_is_worth_the_price_at_which_it_is_last_used(tmp_path):
    lake = {"type": "storage", "mw": 10, "charge_mw": 0, "mwh": 100, "initial_mwh": 7, "final_mwh": "free"}
    walras.run(facing([10, 50, 30], lake, step_minutes=30)).save(tmp_path)
    table = walras.load_result(tmp_path).shadow_prices()
    assert worth(table, "energy balance") == pytest.approx({1: 30, 2: 30, 3: 30})
    assert worth(table, "upper limit of discharge") == pytest.approx({2: 10})
    assert worth(table, "upper limit of discharge", "worth_per_hour") == pytest.approx({2: 20})


def test_a_line_in_a_loop_is_worth_more_than_the_price_gap():
    """Two thirds of what goes from 1 to 3 take the direct line, so one more MW there moves 1.5 MW, and saves 45."""
    lines = [{"from": a, "to": b, "x": 0.1, "mw": mw} for a, b, mw in ((1, 2, None), (2, 3, None), (1, 3, 40))]
    agents = {"cheap": generator(200, 10, "grid/1"), "dear": generator(200, 40, "grid/3"), "town": load(100, "grid/3")}
    table = walras.run(scenario(agents, {"grid": {"type": "nodal", "lines": lines}})).shadow_prices()
    assert worth(table, "upper limit of line flow", asset="grid", element="1-3") == pytest.approx({1: 45})


def test_a_private_bus_has_a_price():
    link = {"type": "link", "from": "pool", "to": "own/home", "mw": 10, "efficiency": 0.8}
    home = {"buses": ["home"], "assets": {"link": link, "lamp": load(1, "own/home")}}
    result = walras.run(scenario({"home": home}, {"pool": {"type": "fixed", "price": [20, 40]}}, 2))
    assert worth(result.shadow_prices(), "balance", asset="own/home") == pytest.approx({1: 25, 2: 50})


def test_built_capacity_is_worth_its_rent_on_typical_days():
    built = facing([5, 30, 50, 5], generator(1, 10, invest={"cost": 100, "most": 3}))
    built["horizon"] |= {"weights": [2, 2, 5, 5], "cycle": 2}
    table = walras.run(built).shadow_prices()
    assert worth(table, "upper limit of block") == pytest.approx({2: 40, 3: 200})
    assert pick(table, "worth", limit="upper limit of units") == pytest.approx([140])


def test_on_off_decisions_are_the_runs():
    """At its own cost as the price, the unit would rather stay off. It is on, and full in period 2."""
    agents = {
        "unit": generator(100, 10, min_mw=20, startup_cost=5000),
        "gas": generator(30, 40),
        "town": load([50, 120]),
    }
    table = walras.run(scenario(agents, periods=2), method="kkt").shadow_prices("unit")
    assert table[table.period == 2].query("limit in ('capacity', 'upper limit of block')").worth.sum() == pytest.approx(
        30
    )


def test_a_rolling_run_is_judged_in_hindsight_and_says_so():
    rolling = merit_order()
    rolling["horizon"]["rolling"] = {"every": 1}
    result = walras.run(rolling)
    assert result.shadow_prices("coal").exact.unique().tolist() == [False]
    with pytest.raises(InputError, match="did you mean 'coal'"):
        result.shadow_prices("col")
