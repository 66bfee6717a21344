"""Feeders on which the convex relaxation would invent losses, against pandapower's AC power flow and brute force."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import walras
from tests.builders import METHODS, generator, pick, prices, scenario, trades

pandapower = pytest.importorskip("pandapower")


def solar(bus, mw, **more):
    return {"type": "solar", "at": f"f/{bus}", "mw": mw} | more


def feeder(agents, price=50, network="ieee33", export_mw=20, **keys):
    markets = {"spot": {"type": "fixed", "price": price}}
    markets["f"] = {"type": "feeder", "network": network, "operator": "disco", "min_pu": 0.9, "max_pu": 1.05} | keys
    link = {"type": "link", "from": "spot", "to": "f/1", "mw": 20, "reverse_mw": export_mw}
    return scenario({"disco": link} | agents, markets, np.size(price))


class AcFlow:
    """The feeder of a scenario in pandapower, by Newton's method. Buses count from 1."""

    def __init__(self, data, load_scale=1):
        grid = walras.load_scenario(data).markets["f"].grid
        self.net = net = pandapower.create_empty_network()
        buses = pandapower.create_buses(net, len(grid.buses), vn_kv=1)
        at = dict(zip(grid.nodes, buses, strict=True))
        r, x = np.array([(line.r, line.x) for line in grid.lines]).T / grid.impedance_base
        starts, ends = zip(*((at[line.start], at[line.end]) for line in grid.lines), strict=True)
        pandapower.create_lines_from_parameters(net, starts, ends, 1, r, x, 0, 1)
        mw, mvar = np.array([(bus.load_mw, bus.load_mvar) for bus in grid.buses]).T * load_scale
        pandapower.create_loads(net, buses, mw, mvar)
        pandapower.create_sgens(net, buses, 0.0)
        pandapower.create_ext_grid(net, buses[0])

    def at(self, injections):
        self.net.sgen.p_mw = [float(injections.get(bus + 1, 0)) for bus in self.net.sgen.bus]
        pandapower.runpp(self.net, numba=False, tolerance_mva=1e-9)
        return self

    @property
    def voltage(self):
        return self.net.res_bus.vm_pu.to_numpy()

    @property
    def imported(self):
        return self.net.res_ext_grid.p_mw.sum()

    def most(self, bus, others=None, below=3):
        """The output at which a voltage reaches 1.05."""
        return brentq(lambda mw: self.at((others or {}) | {bus: mw}).voltage.max() - 1.05, 0, below, xtol=below * 1e-8)


@pytest.fixture(scope="module")
def at_the_limit():
    """The most that bus 18 takes, and the cost of one more MW at buses 6 and 33 when its solar plant makes room."""
    flow = AcFlow(feeder({}))
    most = flow.most(18)
    before = flow.at({18: most}).imported
    after = [flow.at({bus: -1e-3, 18: flow.most(18, {bus: -1e-3})}).imported for bus in (6, 33)]
    return most, 50 * (np.array(after) - before) / 1e-3


@pytest.mark.parametrize("solver", ["highs", "auto"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mw", [2.087, 2.1, 3])
@pytest.mark.slow
def test_solar_stops_at_the_voltage_limit_and_sets_the_price(mw, method, solver, at_the_limit):
    result = walras.run(feeder({"pv": solar(18, mw)}), method=method, solver=solver)
    assert result.certificate.equilibrium
    assert trades(result, "pv") == pytest.approx(at_the_limit[0], abs=1e-4)
    assert prices(result, "f")[[17, 5, 32]] == pytest.approx([0, *at_the_limit[1]], abs=0.05)
    assert any("optimum is local" in warning for warning in result.certificate.warnings)


def test_just_inside_the_limit_nothing_is_local():
    result = walras.run(feeder({"pv": solar(18, 2.08)}), method="kkt")
    assert not any("local" in warning for warning in result.certificate.warnings)
    assert prices(result, "f")[17] > 40


def test_a_few_invented_losses_fail_the_check():
    model = walras.MarketModel(walras.load_scenario(feeder({"pv": solar(18, 2.09)})), method="kkt")
    with model.markets.cleared["f"].network.relaxed():
        model.step()
        model.step()
    failures = model.certificate.failures
    assert any("invents losses on line" in failure for failure in failures)


@pytest.mark.parametrize("method", METHODS)
def test_negative_prices_are_marginal_ac_imports(method):
    data = feeder({}, price=-20)
    flow = AcFlow(data)
    base = flow.at({}).imported
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(-20 * base, rel=1e-5)
    assert prices(result, "f")[17] == pytest.approx(-20 * (flow.at({18: -1e-4}).imported - base) / 1e-4, abs=0.02)


@pytest.fixture(scope="module")
def between_corners():
    """Bus 18 is at its voltage limit, and marginal losses decide how much a dear plant on another branch makes."""
    flow = AcFlow(feeder({}))

    def cost(mw):
        return 50 * flow.at({22: mw, 18: flow.most(18, {22: mw})}).imported + 48 * mw

    return minimize_scalar(cost, bounds=(0, 2), method="bounded", options={"xatol": 5e-3})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_an_optimum_that_is_no_corner(method, between_corners):
    result = walras.run(feeder({"pv": solar(18, 3), "dg": generator(2, 48, "f/22")}), method=method)
    assert result.certificate.equilibrium
    assert 0.1 < between_corners.x < 1.9
    assert trades(result, "dg") == pytest.approx(between_corners.x, abs=0.02)
    assert result.objective == pytest.approx(between_corners.fun, abs=1e-3)


@pytest.mark.parametrize("solver", ["highs", "auto"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_day_with_a_battery_and_an_export_limit_is_ac_feasible(method, solver):
    battery = {"type": "storage", "at": "f/65", "mw": 0.5, "mwh": 1}
    agents = {"a": solar(27, [3, 3, 2, 0]), "b": solar(65, [4, 3, 4, 0]), "c": solar(50, 1), "battery": battery}
    data = feeder(agents, [40, 0, -20, 80], "ieee69", export_mw=1, load_scale=0.5)
    result = walras.run(data, method=method, solver=solver)
    assert result.certificate.equilibrium
    flow = AcFlow(data, 0.5)
    for period in range(1, 5):
        put = {name: trades(result, name, period=period)[0] for name in agents}
        flow.at({27: put["a"], 65: put["b"] + put["battery"], 50: put["c"]})
        assert flow.voltage.max() <= 1.05 + 1e-5
        assert trades(result, "disco", market="f", period=period) == pytest.approx(flow.imported, abs=2e-4)
    # Curtailed solar fills the export limit in period 1.
    assert trades(result, "disco", market="f", period=1) == pytest.approx(-1)
    assert prices(result, "f", period=1) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_reverse_line_limit_curtails(method):
    result = walras.run(feeder({"pv": solar(18, 1)}, limits=[{"from": 16, "to": 17, "mw": 0.5}]), method=method)
    assert result.certificate.equilibrium
    flow = AcFlow(feeder({})).at({18: trades(result, "pv")[0]})
    assert flow.net.res_line.p_to_mw[15] == pytest.approx(0.5, abs=1e-5)
    assert prices(result, "f")[17] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_feeder_of_kilowatts(method, at_the_limit):
    """A thousandth of every load behind a thousand times every impedance has the same voltages and prices."""
    grid = walras.load_scenario(feeder({})).markets["f"].grid.model_dump(by_alias=True)
    grid["lines"] = [line | {"r": 1000 * line["r"], "x": 1000 * line["x"]} for line in grid["lines"]]
    result = walras.run(feeder({"pv": solar(18, 0.0021)}, network=grid, load_scale=1e-3), method=method)
    assert result.certificate.equilibrium
    assert 1000 * trades(result, "pv") == pytest.approx(at_the_limit[0], abs=1e-3)
    assert prices(result, "f")[[17, 5, 32]] == pytest.approx([0, *at_the_limit[1]], abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_plant_that_must_run_just_fits(method):
    agents = {"pv": solar(33, 5, price=-200)}
    agents["must"] = {"type": "cost_curve", "at": "f/18", "least_mw": 2.08, "mw": 2.08, "price": 0}
    result = walras.run(feeder(agents), method=method)
    assert result.certificate.equilibrium
    assert trades(result, "pv") == pytest.approx(AcFlow(feeder({})).most(33, {18: 2.08}), abs=1e-3)


def test_a_plant_that_must_run_beyond_the_limit_is_named():
    plant = {"type": "cost_curve", "at": "f/18", "least_mw": 2.2, "mw": 2.2, "price": 0}
    with pytest.raises(walras.NoSolutionError, match="upper limit of voltage 18"):
        walras.run(feeder({"must": plant}), method="kkt")


def test_price_parts_put_curtailment_down_to_the_voltage():
    parts = walras.run(feeder({"pv": solar(18, 3)}), method="kkt").price_parts
    flow = AcFlow(feeder({}))
    most = flow.most(18)
    marginal = (flow.at({18: most - 1e-4}).imported - flow.at({18: most}).imported) / 1e-4
    assert pick(parts, "price", node="18", part="voltage") == pytest.approx(-50 * marginal, abs=0.05)
