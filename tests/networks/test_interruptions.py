"""A line brings 10 MW to loads of 6 MW at bus 2 and 8 MW at bus 3. The other 4 are cut at 100, or made at 300."""

import pytest

import walras
from tests.builders import generator, pick, scenario


def grid(**keys):
    buses = [{"name": 1}, {"name": 2, "load_mw": 6}, {"name": 3, "load_mw": 8}]
    lines = [{"from": 1, "to": 2, "x": 0.1, "mw": 10}, {"from": 2, "to": 3, "x": 0.1}]
    market = {"type": "nodal", "network": {"buses": buses, "lines": lines}, "interruption_price": 100} | keys
    return scenario({"plant": generator(50, 10, "grid/1"), "engine": generator(50, 300, "grid/3")}, {"grid": market})


@pytest.mark.parametrize(
    ("most", "cut"), [(None, 4), ({3: 1}, 1), ({2: 1, 3: 2}, 3), ({2: 50}, 4), ({2: 0, 3: 1}, 1), ({}, 0)]
)
def test_only_the_named_loads_are_cut_and_by_no_more(most, cut):
    result = walras.run(grid(interruption_mw=most), method="kkt")
    assert pick(result.states, "value", quantity="interrupted_mw").sum() == pytest.approx(cut)
    assert result.objective == pytest.approx(10 * 10 + 100 * cut + 300 * (4 - cut))


def test_no_more_is_cut_than_the_load():
    data = grid(interruption_mw={2: 50}, limits=[{"from": 1, "to": 2, "mw": 5}])
    assert walras.run(data, method="kkt").objective == pytest.approx(10 * 5 + 100 * 6 + 300 * 3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interruption_mw": {1: 3}}, "node 1, at which the network has no load"),
        ({"interruption_mw": {9: 3}}, "node 9, at which the network has no load"),
        ({"interruption_mw": {2: 3}, "interruption_price": None}, "needs an interruption_price"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(walras.InputError, match=message):
        walras.load_scenario(grid(**keys))
