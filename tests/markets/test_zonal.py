"""The study `zones`, worked by hand. Line 1-3 carries 2/3 of hydro's output and 1/3 of coal's, up to 100 MW."""

import numpy as np
import pandas as pd
import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades

#: Hydro, coal and gas make 120, 0, 0; then 120, 60, 0; then 75, 150, 105.
NODAL_COST = 1200 + 2700 + 10_800


@pytest.mark.parametrize("method", METHODS)
def test_two_zones(method):
    result = walras.run("zones", method=method)
    assert result.certificate.equilibrium
    assert prices(result, "grid", period=3) == pytest.approx([10, 10, 60], abs=0.01)
    assert trades(result, "hydro") == pytest.approx([120, 180, 200], abs=0.01)
    assert pick(result.redispatch, "final_mw", agent="hydro") == pytest.approx([120, 120, 75], abs=0.01)
    zonal_cost = 500 * 10 + 130 * 60
    assert result.redispatch_cost == pytest.approx(NODAL_COST - zonal_cost, rel=1e-4)
    assert result.objective == pytest.approx(NODAL_COST, rel=1e-5)
    assert result.agents.cost["tso"] == pytest.approx(NODAL_COST - zonal_cost - 200 * 50, rel=1e-4)
    assert result.agents.cost["coal"] == pytest.approx(0, abs=0.5)
    assert pick(result.network, "value", element="1-3") == pytest.approx([80, 100, 100], abs=0.01)


def test_the_three_designs_side_by_side(tmp_path):
    comparison = walras.compare("zones", methods="kkt", out=tmp_path)
    table = comparison.table.set_index("case")
    assert table.objective.tolist() == pytest.approx([NODAL_COST] * 3)
    assert table.redispatch["one-zone"] == pytest.approx(NODAL_COST - 630 * 10)
    result = comparison.results["one-zone", "kkt"]
    stored = walras.load_result(tmp_path / "one-zone" / "kkt")
    pd.testing.assert_frame_equal(stored.redispatch, result.redispatch)
    assert stored.redispatch_cost == result.redispatch_cost
    assert "Redispatch in grid" in stored.report(tmp_path / "one.html").read_text(encoding="utf-8")


def test_where_the_lines_hold_nobody_is_moved():
    result = walras.run("zones", method="kkt", changes={"markets.grid.transfers.1.mw": 50})
    assert result.certificate.equilibrium and result.redispatch_cost == 0
    assert not result.redispatch.change_mw.any()


def test_of_equal_plants_no_more_are_moved_than_need_be():
    twin = {"type": "generator", "at": "grid/3", "mw": 300, "price": 60}
    store = {"type": "storage", "at": "grid/1", "mw": 10, "mwh": 10}
    result = walras.run("zones", method="kkt", changes={"agents.twin": twin, "agents.store": store})
    moved = result.redispatch.query("period == 3 and agent in ['gas', 'twin']").change_mw
    assert moved.abs().sum() == pytest.approx(25)


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_bids_by_the_zones_price(method):
    """Hydro leaves the last MW to coal, whose 25 is then the price in the north."""
    result = walras.run("zones", method=method, changes={"agents.hydro.price_maker_in": ["grid"], "agents.gas.mw": 400})
    assert result.certificate.equilibrium
    assert result.agents.cost["hydro"] == pytest.approx(-(120 * 15 + 180 * 15 + 200 * 15))


def test_permits_still_hold_after_the_redispatch():
    changes = {"markets.co2": {"type": "permits", "cap": 100}, "agents.coal.emits": {"co2": 1}}
    result = walras.run("zones", method="kkt", changes=changes)
    assert result.certificate.equilibrium
    assert pick(result.redispatch, "final_mw", market="co2").sum() == pytest.approx(-100)


def test_lines_that_no_redispatch_can_make_hold():
    with pytest.raises(walras.NoSolutionError, match="no redispatch"):
        walras.run("zones", "one-zone", method="kkt", changes={"agents.gas.mw": 10})


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"markets.grid.zones.north": [1]}, "bus 2 is listed 0 times"),
        ({"markets.grid.zones.south": [2, 3]}, "bus 2 is listed 2 times"),
        ({"markets.grid.zones.south": [3, 4]}, "bus"),
        ({"markets.grid.transfers.1.to": "suoth"}, "did you mean 'south'"),
        ({"markets.grid.balancing": {"outcomes": "a", "clearing": "together"}}, "no set of outcomes"),
    ],
)
def test_refusals(changes, why):
    with pytest.raises(walras.InputError, match=why):
        walras.run("zones", changes=changes)


def two_zones(*transfers):
    """The west is cheap in period 1, and the east in period 2. Each needs 500 MW."""
    grid = {"type": "zonal", "zones": {"west": ["w"], "east": ["e"]}, "lines": [{"from": "w", "to": "e", "x": 0.1}]}
    grid["transfers"] = [{"from": start, "to": end, "mw": mw} for start, end, mw in transfers]
    agents = {"a": generator(2000, [10, 50], "grid/w"), "b": generator(2000, [50, 10], "grid/e")}
    agents |= {"town": load(500, "grid/w"), "city": load(500, "grid/e")}
    return scenario(agents, {"grid": grid}, periods=2)


@pytest.mark.parametrize(
    ("transfers", "rows"),
    [
        ([("west", "east", 100)], {"west-east": [100, -100]}),
        ([("west", "east", 100), ("west", "east", 50)], {"west-east": [150, -150]}),
        ([("west", "east", 100), ("east", "west", 300)], {"west-east": [100, 0], "east-west": [0, 300]}),
        ([("east", "west", 0), ("west", "east", None)], {"west-east": [500, 0], "east-west": [0, 0]}),
        ([("west", "east", [70, 9]), ("east", "west", [8, 60])], {"west-east": [70, 0], "east-west": [0, 60]}),
    ],
)
def test_a_transfer_holds_either_way_unless_the_other_way_is_listed(transfers, rows):
    result = walras.run(two_zones(*transfers), method="kkt")
    assert result.certificate.equilibrium
    for element, mw in rows.items():
        assert pick(result.network, "value", element=element, quantity="transfer_mw") == pytest.approx(mw)
    exports = np.subtract(rows["west-east"], rows.get("east-west", 0))
    assert trades(result, "a") == pytest.approx(500 + exports)
