import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades
from walras.networks.radial import Tree


@pytest.mark.parametrize("method", METHODS)
def test_pjm_five_bus_prices(method):
    """Li and Bo 2010, "Small test systems for power system economic studies"."""
    rows = [(1, 2, 0.0281, 400), (1, 4, 0.0304, None), (1, 5, 0.0064, None), (2, 3, 0.0108, None)]
    rows += [(3, 4, 0.0297, None), (4, 5, 0.0297, 240)]
    grid = {"type": "nodal", "lines": [{"from": a, "to": b, "x": x, "mw": mw} for a, b, x, mw in rows]}
    units = [(1, 40, 14), (1, 170, 15), (3, 520, 30), (4, 200, 40), (5, 600, 10)]
    agents = {f"g{price}": generator(mw, price, f"pjm/{bus}") for bus, mw, price in units}
    agents |= {f"l{bus}": load(mw, f"pjm/{bus}") for bus, mw in [(2, 300), (3, 300), (4, 400)]}
    result = walras.run(scenario(agents, {"pjm": grid}), method=method)
    assert prices(result, "pjm") == pytest.approx([16.98, 26.38, 30, 39.94, 10], abs=0.01)
    assert result.certificate.equilibrium


def test_parallel_lines_share_by_reactance_and_islands_price_apart():
    lines = [
        {"from": "a", "to": "b", "x": 1, "mw": 30},
        {"from": "b", "to": "a", "x": 3},
        {"from": "c", "to": "d", "x": 1},
    ]
    agents = {"cheap": generator(99, 10, "g/a"), "dear": generator(99, 50, "g/b"), "town": load(60, "g/b")}
    agents |= {"isle": generator(9, 70, "g/c"), "hut": load(1, "g/d")}
    result = walras.run(scenario(agents, {"g": {"type": "nodal", "lines": lines}}), method="kkt")
    assert result.network.value.tolist() == pytest.approx([30, -10, 1])
    assert prices(result, "g") == pytest.approx([10, 50, 70, 70])


def feeder(network="ieee33", price=50, agents=None, **keys):
    markets = {"spot": {"type": "fixed", "price": price}}
    markets["f"] = {"type": "feeder", "network": network, "operator": "disco"} | keys
    link = {"type": "link", "from": "spot", "to": "f/1", "mw": 100}
    return scenario({"disco": link} | (agents or {}), markets)


@pytest.mark.parametrize(("network", "loss_kw", "lowest_pu"), [("ieee33", 202.7, 0.9131), ("ieee69", 225.0, 0.9092)])
@pytest.mark.parametrize("parallel", [1, 15])
def test_published_losses_and_voltages(network, loss_kw, lowest_pu, parallel):
    result = walras.run(feeder(network, parallel=parallel), method="kkt")
    assert 1000 * pick(result.network, "value", quantity="loss_mw").sum() / parallel == pytest.approx(loss_kw, abs=0.2)
    assert pick(result.network, "value", quantity="voltage_pu").min() == pytest.approx(lowest_pu, abs=1e-4)
    assert result.certificate.physics["f"]["loss_share"] < 1e-3


def test_feeder_prices_are_marginal_ac_imports():
    grid = walras.load_scenario(feeder()).markets["f"].grid
    demand = np.array([[complex(bus.load_mw, bus.load_mvar)] for bus in grid.buses])
    losses = Tree(grid).power_flow(demand + 1e-5 * np.c_[np.zeros(33), np.eye(33)], 1).loss_mw.sum(axis=0)
    assert losses[0] == pytest.approx(0.2027, abs=1e-4)
    assert prices(walras.run(feeder()), "f") == pytest.approx(50 * (1 + (losses[1:] - losses[0]) / 1e-5), abs=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "part", "idle"),
    [
        ({"min_pu": 0.92}, "voltage", "congestion"),
        ({"limits": [{"from": 16, "to": 17, "mw": 0.05}]}, "congestion", "voltage"),
    ],
)
def test_a_binding_limit_is_its_own_part_of_the_price(method, limit, part, idle):
    result = walras.run(feeder(agents={"dg": generator(2, 90, "f/18")}, **limit), method=method)
    parts = result.price_parts.query("node == '18'").set_index("part").price
    assert result.certificate.equilibrium
    assert trades(result, "dg") > 0.05
    assert parts.sum() == pytest.approx(90, abs=0.01)
    assert (parts["energy"], parts[idle]) == pytest.approx((50, 0), abs=0.01)
    # Marginal losses at bus 18 are 14.7% with no generator, and less with one.
    assert 0 < parts["losses"] < 0.147 * 50
    assert parts[part] > 40 - 0.147 * 50


def test_a_voltage_that_cannot_be_held_is_named():
    with pytest.raises(walras.NoSolutionError, match=r"(?s)period 1.*lower limit of voltage \d+"):
        walras.run(feeder(min_pu=0.95))


def test_rts24_brings_its_loads_and_generators():
    result = walras.run(scenario({}, {"w": {"type": "nodal", "network": "rts24"}}), method="kkt")
    assert trades(result, "w_loads").sum() == pytest.approx(-2650.5)
    # 2,374 MW are offered below unit 3, at 20.70.
    assert prices(result, "w") == pytest.approx(20.7)
