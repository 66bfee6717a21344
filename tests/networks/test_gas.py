import numpy as np
import pytest
from scipy.optimize import brentq

import walras
from tests.builders import METHODS, blocks, load, pick, prices, scenario, trades


def well(mw, price, at):
    return {"type": "gas_well", "at": f"gas/{at}", "mw": mw, "price": price}


def gas(nodes, pipes, agents, periods=1, model="pressure"):
    network = {"nodes": [{"name": name, "min_bar": low, "max_bar": high} for name, low, high in nodes]}
    network["pipes"] = [{"from": a, "to": b} | more for a, b, more in pipes]
    return scenario(agents, {"gas": {"type": "gas", "model": model, "network": network}}, periods)


@pytest.mark.parametrize("model", ["pressure", "transport"])
def test_belgian_least_supply_cost(model):
    """De Wolf and Smeers 2000 find 91.06, in million m3 a day times dollars per million Btu."""
    result = walras.run(scenario({}, {"gas": {"type": "gas", "network": "belgian20", "model": model}}), method="kkt")
    assert result.objective / (40e6 / 86400) / 3.412142 == pytest.approx(91.06, abs=0.01)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["pressure", "transport"])
@pytest.mark.parametrize(("compression", "mw"), [(1, 80), (1.56, 144)])
def test_a_pipe_carries_what_its_pressures_allow(method, model, compression, mw):
    """2 x sqrt(50² - 30²) = 80, and from 78 bar 2 x 72."""
    agents = {"far": well(500, 10, "a"), "near": well(500, 30, "b"), "town": load(200, "gas/b")}
    pipe = ("a", "b", {"weymouth": 4, "compression": compression})
    result = walras.run(gas([("a", 0, 50), ("b", 30, 60)], [pipe], agents, model=model), method=method)
    assert trades(result, "far") == pytest.approx(mw, rel=0.003)
    assert prices(result, "gas") == pytest.approx([10, 30], abs=0.01)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("method", METHODS)
def test_a_loop_against_the_exact_equations(method):
    pipes = [("a", "b", {"weymouth": 4}), ("c", "a", {"weymouth": 9}), ("b", "c", {"weymouth": 1})]
    agents = {"well": well(500, 10, "a"), "b": load([60, 5], "gas/b"), "c": load([20, 70], "gas/c")}
    result = walras.run(gas([(name, 0, 70) for name in "abc"], pipes, agents, 2), method=method)

    def around(across, b, c):
        return (b + across) ** 2 / 4 + across * abs(across) - (c - across) ** 2 / 9

    exact = [brentq(around, -b, c, (b, c)) for b, c in [(60, 20), (5, 70)]]
    assert pick(result.network, "value", element="b-c") == pytest.approx(exact, rel=0.01)
    assert result.certificate.equilibrium and result.certificate.physics["gas"]["flow_share"] < 0.01


def test_an_unrefined_flow_fails_the_certificate(monkeypatch):
    monkeypatch.setattr("walras.networks.gas.Pressure.refine", lambda network, solution: False)
    agents = {"well": well(500, 10, "a"), "town": load(50, "gas/b")}
    data = gas([("a", 0, 70), ("b", 0, 70)], [("a", "b", {"weymouth": 4})], agents)
    (failure,) = walras.run(data, method="kkt").certificate.failures
    assert "pipe a-b" in failure and "Weymouth" in failure


def test_one_way_pipes():
    agents = {"cheap": well(99, 10, "b"), "dear": well(99, 30, "a"), "town": load(50, "gas/a")}
    for one_way, cost in [(True, 1500), (False, 40 * 10 + 10 * 30)]:
        pipe = ("a", "b", {"capacity": 40, "one_way": one_way})
        data = gas([("a", 0, None), ("b", 0, None)], [pipe], agents, model="transport")
        assert walras.run(data, method="kkt").objective == pytest.approx(cost)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_price_maker_anticipates_a_store(solver):
    """In period 2 the store gives 20 MW at 12 + 1, before the dear well. The buyer stops there: 30 x (40 - 13)."""
    agents = {"wells": blocks("generator", (60, [12, 10]), (99, 30), at="gas/a"), "town": load([20, 50], "gas/b")}
    agents["store"] = {
        "type": "gas_storage",
        "at": "gas/b",
        "mwh": 99,
        "injection_mw": 20,
        "withdrawal_mw": 30,
        "price": 1,
    }
    agents["buyer"] = blocks("load", ([0, 60], 40), at="gas/b", price_maker_in=["gas"])
    data = gas([("a", 0, None), ("b", 0, None)], [("a", "b", {"capacity": 200})], agents, 2, "transport")
    result = walras.run(data, method="kkt", solver=solver)
    assert (result.objective, *np.ravel(trades(result, "store"))) == pytest.approx((-810, -20, 20))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_belgian_pressures_settle_with_equal_offers(method, solver):
    market = {"type": "gas", "network": "belgian20", "model": "pressure", "load_scale": [0.7, 0.85, 1, 1.03]}
    result = walras.run(scenario({}, {"gas": market}, 4), method=method, solver=solver, max_rounds=300)
    assert result.certificate.equilibrium, result.certificate
