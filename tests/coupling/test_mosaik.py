from pathlib import Path

import mosaik
import numpy as np
import pandapower
import pandas as pd
import pytest

import walras
from tests.builders import load, pick, scenario
from tests.coupling.plants import Battery, assert_same, rolling, town_with_battery

SIMULATORS = {
    "Walras": {"python": "walras.cosim:Simulator"},
    "Batteries": {"python": "tests.coupling.simulators:Batteries"},
    "Remote batteries": {"cmd": f"%(python)s {Path(__file__).with_name('simulators.py')} %(addr)s"},
    "Power flow": {"python": "tests.coupling.simulators:PowerFlow"},
}
HOUR = 3600


def new_world():
    return mosaik.World(SIMULATORS, {"addr": ("127.0.0.1", 0)}, skip_greetings=True, configure_logging=False)


def couple(world, study, share, batteries="Batteries", **options):
    """Returns Walras's entities by name, and the battery."""
    markets = world.start("Walras", scenario=study, **options).Markets()
    entities = {entity.eid: entity for entity in markets.children}
    battery = world.start(batteries).Battery(share=share)
    agent = entities["agents.battery"]
    world.connect(agent, battery, ("scheduled_mw", "setpoint_mw"))
    measured = ("mw", "measured_mw"), ("level_mwh", "initial_mwh")
    world.connect(battery, agent, *measured, time_shifted=True, initial_data={"mw": 0, "level_mwh": 20})
    return entities, battery


def run_coupled(share, until=6 * HOUR + 1, **options):
    results = []
    with new_world() as world:
        couple(world, town_with_battery(), share, on_result=results.append, **options)
        world.run(until, print_progress=False)
    return results


@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_a_battery_that_does_as_planned_changes_nothing(method):
    (result,) = run_coupled(1.0, method=method)
    assert_same(result, walras.run(town_with_battery(), method=method))
    assert result.certificate.equilibrium


def test_a_weak_battery_is_the_same_plant_as_with_between(tmp_path):
    run_coupled(0.8, out=tmp_path)
    result = walras.load_result(tmp_path)
    wanted = walras.run(town_with_battery(), between=Battery(0.8))
    assert_same(result, wanted)
    pd.testing.assert_frame_equal(result.imbalances, wanted.imbalances, atol=1e-7)


def test_a_world_that_ends_with_the_horizon_has_not_measured_its_last_period():
    (result,) = run_coupled(0.8, until=6 * HOUR)
    assert pick(result.measured, "period", quantity="mw").tolist() == [1, 2, 3, 4, 5]


def test_a_world_that_ends_early_says_that_there_is_no_result(caplog):
    assert not run_coupled(0.8, until=3 * HOUR)
    assert "ended in period 3, before the horizon" in caplog.text


def test_a_battery_in_another_process_and_pandapowers_power_flow():
    net = pandapower.create_empty_network()
    root, end = (pandapower.create_bus(net, 20, name=name) for name in ("root", "end"))
    pandapower.create_ext_grid(net, root)
    pandapower.create_line_from_parameters(net, root, end, 5, 0.2, 0.1, 0, 1)
    markets = {
        "upstream": {"type": "fixed", "price": [20, 60, 20, 60]},
        "grid": {"type": "feeder", "network": walras.from_pandapower(net)},
    }
    near, far = (f"grid/{node}" for node in walras.load_scenario(scenario({}, markets, 4)).markets["grid"].nodes)
    agents = {
        "substation": {"type": "link", "from": "upstream", "to": near, "mw": 20},
        "town": load([3, 4, 5, 6], far),
        "battery": {"type": "storage", "at": far, "mw": 2, "mwh": 40},
    }
    study = rolling(scenario(agents, markets, 4), 2)
    results = []
    supplied = []
    with new_world() as world:
        entities, battery = couple(world, study, 1.0, "Remote batteries", method="kkt", on_result=results.append)
        flow = world.start("Power flow", net=net, on_flow=lambda net: supplied.append(net.res_ext_grid.p_mw[0]))
        bus = flow.Bus(bus=end)
        world.connect(battery, bus, "mw")
        world.connect(entities["agents.town"], bus, ("scheduled_mw", "mw"))
        world.run(4 * HOUR + 1, print_progress=False)
    (result,) = results
    assert_same(result, walras.run(study, method="kkt"))
    assert pick(result.trades, "mw", agent="battery") == pytest.approx([-2, 2, -2, 2])
    bought = pick(result.trades, "mw", agent="substation", market="grid")
    assert (bought > np.array([5, 2, 7, 4])).all()
    assert supplied[:4] == pytest.approx(bought, rel=1e-3)
