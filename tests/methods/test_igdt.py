import pytest

import walras
from tests.builders import METHODS, blocks, generator, load, scenario, trades


def utility(budget):
    """The cost starts at 600. The first 10 MW short cost 10 each, the next 20 cost 50, and more cannot be met."""
    assets = {"wind": {"type": "wind", "at": "pool", "mw": 40}, "units": blocks("generator", (70, 10), (20, 50))}
    agents = {"utility": {"assets": assets, "igdt": {"budget": budget}}, "town": load(100)}
    agents["battery"] = {"type": "storage", "at": "pool", "mw": 1, "mwh": 1}
    return scenario(agents, {"pool": {"type": "auction", "operator": "utility"}})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("budget", "short_mw"), [(0, 0), (0.1, 6), (1, 20), (5, 30)])
def test_the_radius_by_hand(method, budget, short_mw):
    result = walras.run(utility(budget), method=method)
    found = result.igdt["utility"]
    assert found["radius"] == pytest.approx(short_mw / 40, abs=0.004)
    assert result.objective == pytest.approx(found["cost"])
    assert found["cost"] <= 600 * (1 + budget) + 1e-5
    assert result.dispatch.query("asset == 'wind'").mw.sum() == pytest.approx(40 * (1 - found["radius"]), abs=1e-4)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("customers", "base_cost", "short_mw"), [(True, 550, 5.5), (False, 500, 5)])
def test_whose_cost_the_budget_is_on(method, customers, base_cost, short_mw):
    """The town's own 10 MW cost it 50. The utility makes the other 50 MW, and any shortfall, at 10 each."""
    data = utility(0.1)
    data["agents"]["utility"]["igdt"]["customers"] = customers
    data["agents"]["engine"] = generator(10, 5)
    result = walras.run(data, method=method)
    assert result.igdt["utility"]["base_cost"] == pytest.approx(base_cost, rel=1e-5)
    assert result.igdt["utility"]["radius"] == pytest.approx(short_mw / 40, abs=0.002)


def test_a_taker_that_earns_gives_up_its_share_of_profit():
    agents = {"farm": {"type": "wind", "at": "pool", "mw": 40, "igdt": {"budget": 0.25}}}
    result = walras.run(scenario(agents | {"plant": generator(200, 30), "town": load(100)}))
    assert trades(result, "farm") == pytest.approx(30, abs=0.1)


def test_a_search_cut_short_is_not_certified():
    assert "radius" in walras.run(utility(1), method="kkt", max_rounds=2).certificate.failures[-1]


def test_it_needs_renewables():
    with pytest.raises(walras.InputError, match=r"agents\.plant\.igdt: the agent has no solar or wind"):
        walras.load_scenario(scenario({"plant": generator(1, 1, igdt={"budget": 0.1})}))


def test_wind_behind_the_meter():
    """It buys 6 MW. A fifth more is 1.2 MW, which is 0.3 of its wind."""
    assets = {
        "process": {"type": "load", "at": "own/connection", "mw": 10},
        "wind": {"type": "wind", "at": "own/connection", "mw": 4},
        "meter": {"type": "link", "from": "pool", "to": "own/connection", "mw": 20},
    }
    works = {"buses": ["connection"], "assets": assets, "igdt": {"budget": 0.2}}
    markets = {"pool": {"type": "fixed", "price": 40}}
    result = walras.run({"format": 1, "horizon": {"periods": 2}, "markets": markets, "agents": {"works": works}})
    assert result.igdt["works"]["radius"] == pytest.approx(0.3, rel=0.01)
