"""Bilateral trades. The answers are found by hand."""

import networkx as nx
import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, load, prices, scenario


def street(pairs=None, periods=1, **keys):
    """The farm's 6 MW reach the mill directly up to 4 MW at a cost of 2, and else through the shop at 3 + 3."""
    direct = {"between": ["farm", "mill"], "cost": 2, "mw": 4}
    around = [{"between": ["farm", "shop"], "cost": 3}, {"between": ["shop", "mill"], "cost": 3}]
    market = {"type": "peers", "pairs": [direct, *around] if pairs is None else pairs} | keys
    agents = {"farm": generator(9, 10, "p2p/farm"), "diesel": generator(9, 50, "p2p/shop"), "mill": load(6, "p2p/mill")}
    return scenario(agents, {"p2p": market}, periods)


def deals(result):
    return {(row.seller, row.buyer): (round(row.mw, 3), round(row.price, 2)) for row in result.bilateral.itertuples()}


@pytest.mark.parametrize("method", METHODS)
def test_a_peer_sells_on_and_each_side_bears_half_of_the_cost(method):
    result = walras.run(street(), method=method)
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(6 * 10 + 4 * 2 + 2 * 6, rel=1e-4)
    found = deals(result)
    assert (found["farm", "shop"], found["shop", "mill"]) == ((2, 11.5), (2, 14.5))
    assert found["farm", "mill"][0] == 4 and 11 <= found["farm", "mill"][1] <= 15
    assert prices(result, "p2p", node="mill") == pytest.approx([16], rel=1e-3)
    assert result.agents.cost[["diesel", "p2p_operator"]].tolist() == pytest.approx([0, 0], abs=1e-3)


def test_under_admm_only_neighbours_hear_from_each_other():
    chain = [{"between": ["farm", "shop"], "cost": 3}, {"between": ["shop", "mill"], "cost": 3}]
    result = walras.run(street(chain))
    assert result.certificate.equilibrium
    assert set(result.rounds.stage) == {"negotiation", "settlement"}
    heard = set(map(frozenset, result.messages[["sender", "receiver"]].to_numpy()))
    assert heard == {frozenset(("farm", "diesel")), frozenset(("diesel", "mill"))}


def test_pairs_come_from_a_graph_or_a_table(tmp_path):
    graph = nx.Graph(
        [("farm", "mill", {"cost": 2, "mw": 4}), ("farm", "shop", {"cost": 3}), ("shop", "mill", {"cost": 3})]
    )
    (tmp_path / "pairs.csv").write_text("From;To;Cost;MW\nfarm;mill;2,0;4\nfarm;shop;3;\nshop;mill;3;\n")
    for pairs in (graph, str(tmp_path / "pairs.csv")):
        walras.run(street(pairs), method="kkt", out=tmp_path / "out")
        stored = walras.load_result(tmp_path / "out")
        assert (stored.objective, len(stored.bilateral)) == (pytest.approx(80), 3)
        assert walras.run(stored.scenario, method="kkt").objective == pytest.approx(80)
    assert len(stored.plot.peers().data) == 3 + 2


def test_a_node_with_two_agents_gets_a_trader_of_its_own():
    result = walras.run(street(), changes={"agents.oven": load(1, "p2p/mill")}, method="kkt")
    assert result.objective == pytest.approx(80 + 16)
    assert result.agents.cost["oven"] == pytest.approx(16)
    assert "p2p_mill" in result.agents.index


@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_trades_on_a_network_keep_its_limits_and_pay_by_distance(method):
    """A MW costs 1 from the shop to the mill, and 4 from the farm, whose line takes only 5 MW."""
    data = street([], feeder="grid", buses={"farm": 1, "shop": 2, "mill": 3}, distance_cost=10)
    lines = [{"from": 1, "to": 2, "x": 0.3, "mw": 5}, {"from": 2, "to": 3, "x": 0.1}]
    data["markets"]["grid"] = {"type": "nodal", "lines": lines}
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(5 * 14 + 51, rel=1e-4)
    assert result.agents.cost["grid_operator"] == pytest.approx(-5 * (51 - 14), rel=1e-3)


def test_peers_roll_and_bear_a_poor_channel():
    data = street(periods=2)
    data["horizon"]["rolling"] = {"every": 1}
    data["markets"]["p2p"]["pairs"][0]["mw"] = [4, 6]
    result = walras.run(data, channel={"delay_rounds": 1, "loss": 0.2})
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(80 + 72, rel=1e-4)
    assert np.bincount(result.bilateral.period).tolist() == [0, 3, 1]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (street([]), "it needs pairs"),
        (street([{"between": ["farm", "mill"]}, {"between": ["mill", "farm"]}]), "listed twice"),
        (street([{"between": ["farm", "farm"]}]), "pairs with itself"),
        (street(feeder="p2p"), "feeder and buses go together"),
        (street(feeder="p2p", buses={"farm": 1, "mill": 1, "shop": 1}), "has no electric network"),
    ],
)
def test_bad_pairs_are_refused(data, words):
    with pytest.raises(walras.InputError, match=words):
        walras.run(data)


def test_a_bidder_and_a_newcomer_get_a_trader():
    bidding = walras.run(street(), changes={"agents.farm.bids": {"rule": "markup", "markup": 0.5}})
    assert prices(bidding, "p2p", node="mill") == pytest.approx([15 + 6])
    model = walras.MarketModel(street())
    model.step()
    oven = walras.Participant(model, name="oven", assets={"oven": load(1, "p2p/mill")})
    assert walras.run(model).objective == pytest.approx(80 + 16, rel=1e-4)
    oven.remove()
    assert walras.run(model).objective == pytest.approx(80, rel=1e-4)
    assert "p2p_mill" not in [agent.name for agent in model.agents]


def test_peers_on_typical_days():
    result = walras.run(street(periods=2), changes={"horizon.weights": [2, 3], "horizon.cycle": 1}, method="kkt")
    assert result.objective == pytest.approx(5 * 80)
