"""What the page is told of lines, peers and pricing rules, in scenarios that are no lessons."""

import pytest

import walras
from tests.builders import generator, load, scenario
from walras.replay.parts import Replay


def test_each_line_has_its_own_limit_whichever_way_it_is_written():
    lines = [
        {"from": "b", "to": "a", "x": 0.1, "mw": 30},
        {"from": "b", "to": "c", "x": 0.1},
        {"from": "a", "to": "b", "x": 0.2, "mw": 20},
    ]
    grid = {"type": "nodal", "lines": lines, "limit_scale": 2}
    data = scenario({"plant": generator(100, 10, "grid/a"), "town": load(45, "grid/c")}, {"grid": grid})
    replay = Replay(walras.load_scenario(data))
    assert replay.part("market")["limits"] == [60, None, 40]
    assert replay.part("run/kkt")["rounds"][-1]["flows"] == [[-30], [45], [15]]


def test_a_rule_that_a_scenario_refuses_is_explained_beside_the_others():
    """A price-maker cannot foresee restricted prices where a rival has on/off decisions."""
    agents = {
        "coal": generator(100, 10, price_maker_in=["pool"]),
        "gas": generator(200, 30, startup_cost=400),
        "town": load(150),
    }
    pool = {"type": "auction", "pricing": "relaxed", "price_cap": 100, "price_floor": 0}
    restricted, relaxed, _ = Replay(walras.load_scenario(scenario(agents, {"pool": pool}))).part("pricing")["rules"]
    assert "error" in restricted
    assert relaxed["is_chosen"] and relaxed["price"] == [[pytest.approx(30 + 400 / 200)]]
