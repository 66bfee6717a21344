import pytest

import walras
from tests.builders import blocks, load


@pytest.mark.parametrize("line_mw", [70, 90])
def test_on_a_maker_whose_market_holds_a_fleet(line_mw):
    """The fleet ties the night's periods together, which gives pairs with unbounded multipliers."""
    town, trip = "grid/town", {"arrival": 18, "departure": 8, "miles": 50}
    cars = {"type": "ev_fleet", "at": town, "vehicles": 4000, "battery_kwh": 60, "charger_kw": 7}
    battery = {"type": "storage", "at": town, "mw": 8, "mwh": 32, "charge_efficiency": 0.9}
    agents = {
        "plants": blocks("generator", *((12, price) for price in range(10, 58, 4)), at="grid/far"),
        "homes": load([45, 42, 40, 44, 58, 66, 68, 66, 72, 84, 78, 58], town),
        "cars": cars | {"vehicle_to_grid": False, "outcomes": [trip]},
        "battery": battery | {"price_maker_in": ["grid"]},
        "engine": blocks("generator", (15, 45), (150, 70), at=town),
    }
    markets = {"grid": {"type": "nodal", "lines": [{"from": "town", "to": "far", "x": 0.1, "mw": line_mw}]}}
    study = {"format": 1, "horizon": {"periods": 12, "step_minutes": 120}, "markets": markets, "agents": agents}
    gurobi, highs = (walras.run(study, method="kkt", solver=solver) for solver in ("gurobi", "highs"))
    assert gurobi.agents.solver["battery"] == "gurobi"
    assert gurobi.objective == pytest.approx(highs.objective, rel=1e-4)
