"""At a price of 0, wasting energy costs nothing and gains nothing."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades
from walras.clearing import ties

BATTERY = {"type": "storage", "at": "pool", "mw": 10, "mwh": 10, "charge_efficiency": 0.8}


def sunny(size=1, **more):
    """By hand: solar is curtailed for three hours, and in the fourth the battery's 5 MWh replace gas."""
    agents = {"solar": {"type": "solar", "at": "pool", "mw": [80 * size] * 3 + [0]}, "city": load(50 * size)}
    agents |= {"gas": generator(100 * size, 40), "battery": BATTERY | {"mw": 10 * size, "mwh": 10 * size}}
    return scenario(agents | more, periods=4)


def require_one_way(result, initial_mwh=5.0):
    """The level must follow from the net trades alone."""
    mw = trades(result, "battery")
    level = initial_mwh - np.cumsum(np.where(mw < 0, 0.8 * mw, mw))
    assert pick(result.states, "value", agent="battery") == pytest.approx(level, abs=1e-4 * initial_mwh)
    assert not any("at once" in warning for warning in result.certificate.warnings)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
@pytest.mark.parametrize("solver", ["highs", "auto"])
@pytest.mark.parametrize("method", METHODS)
def test_a_battery_wastes_nothing_at_a_price_of_zero(method, solver, size):
    result = walras.run(sunny(size), method=method, solver=solver)
    require_one_way(result, 5 * size)
    assert result.objective == pytest.approx(45 * 40 * size, rel=1e-5)
    assert prices(result) == pytest.approx([0, 0, 0, 40], abs=1e-3)


def test_an_interior_point_wastes_nothing():
    plant = {"type": "cost_curve", "at": "pool", "least_mw": 0, "mw": 100, "price": 10, "quadratic": 0.1}
    result = walras.run(sunny(gas=plant), method="kkt", solver="highs")
    require_one_way(result)
    assert prices(result) == pytest.approx([0, 0, 0, 10 + 0.2 * 45], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_on_a_feeder_that_cannot_export(method):
    markets = {
        "spot": {"type": "fixed", "price": 50},
        "f": {"type": "feeder", "network": "ieee33", "operator": "disco"},
    }
    agents = {"disco": {"type": "link", "from": "spot", "to": "f/1", "mw": 10}}
    agents["solar"] = {"type": "solar", "at": "f/3", "mw": [8, 8, 0]}
    agents["battery"] = BATTERY | {"at": "f/6", "mw": 1, "mwh": 1}
    require_one_way(walras.run(scenario(agents, markets, 3), method=method, solver="highs"), 0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_makers_trades_stay(method):
    """The maker carries 5 MW to a dearer market, which does not use up the spare solar."""
    data = sunny()
    data["markets"]["far"] = {"type": "auction"}
    link = {"type": "link", "from": "pool", "to": "far", "mw": 5}
    data["agents"] |= {"trader": {"price_maker_in": ["far"], "assets": {"link": link}}}
    data["agents"] |= {"rival": generator(100, 70, "far"), "town": load(50, "far")}
    result = walras.run(data, method=method, solver="highs")
    require_one_way(result)
    assert trades(result, "trader", market="far") == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_waste_that_pays_stays(method):
    agents = {"wind": generator(100, -20), "city": load(50), "battery": BATTERY}
    result = walras.run(scenario(agents), method=method)
    assert trades(result, "battery") == pytest.approx(-2, abs=1e-4)
    assert any("one_way" in warning for warning in result.certificate.warnings)


def test_nothing_is_solved_where_nothing_is_wasted(monkeypatch):
    built = []
    monkeypatch.setattr(ties, "joint_schedule", lambda *given: built.append(given))
    agents = {"coal": generator(60, 10), "gas": generator(100, 40), "city": load([20, 90]), "battery": BATTERY}
    assert walras.run(scenario(agents, periods=2)).certificate.equilibrium
    assert not built


def test_a_tie_that_the_solver_cannot_decide_leaves_the_schedule(monkeypatch):
    """At a negative price the waste pays, so a tie is looked for."""
    asked = []

    def undecided(tie):
        asked.append(tie)
        raise walras.SolverError("HiGHS stopped with status 'Unknown'")

    monkeypatch.setattr(ties._Tie, "solve", undecided)
    result = walras.run(scenario({"battery": BATTERY}, {"pool": {"type": "fixed", "price": -10}}), method="kkt")
    assert asked and result.certificate.equilibrium
    assert trades(result, "battery") == pytest.approx([-2])
