"""One line of 1 + 1j ohm at 10 kV, limited to 0.2 kA. At that current it loses 3 x 0.2^2 = 0.12 MW and as many Mvar,
and the root sends sqrt(3) x 10 x 0.2 = sqrt(12) MVA."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, pick, prices, scenario, trades


def two_buses(asset, load_mw=0, load_mvar=0, base_kv=10, **keys):
    buses = [{"name": 1}, {"name": 2, "load_mw": load_mw, "load_mvar": load_mvar}]
    network = {"buses": buses, "lines": [{"from": 1, "to": 2, "r": 1, "x": 1}], "base_kv": base_kv}
    markets = {
        "spot": {"type": "fixed", "price": 50},
        "f": {"type": "feeder", "network": network, "operator": "disco"} | keys,
    }
    link = {"type": "link", "from": "spot", "to": "f/1", "mw": 100, "reverse_mw": 100}
    return scenario({"disco": link, "it": asset}, markets)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("parallel", [1, 4])
@pytest.mark.parametrize("limit", [{"ka": 0.2}, {"ka": 9, "limits": [{"from": 2, "to": 1, "ka": 0.2}]}])
def test_reactive_power_uses_part_of_the_current(method, parallel, limit):
    result = walras.run(two_buses(generator(9, 90, "f/2"), 4, 1, parallel=parallel, **limit), method=method)
    arriving = np.sqrt(12 - 1.12**2) - 0.12
    parts = result.price_parts.query("node == '2'").set_index("part").price
    assert result.certificate.equilibrium
    assert not result.certificate.warnings
    assert trades(result, "it") / parallel == pytest.approx(4 - arriving, abs=1e-3)
    assert pick(result.network, "value", quantity="current_share") == pytest.approx(1, abs=2e-4)
    assert parts.sum() == pytest.approx(90, abs=0.01)
    # One more MW loses about 2 x 3.28 x 0.01 MW more.
    assert parts["losses"] == pytest.approx(50 * 0.072, abs=0.2)
    assert parts["congestion"] == pytest.approx(40 - parts["losses"], abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_exports_are_curtailed_at_the_current_limit(method):
    result = walras.run(two_buses({"type": "solar", "at": "f/2", "mw": 10}, ka=0.2), method=method)
    assert result.certificate.equilibrium
    assert trades(result, "it") == pytest.approx(np.sqrt(12 - 0.12**2) + 0.12, abs=1e-3)
    assert prices(result, "f", node="2") == pytest.approx(0, abs=0.01)


def test_a_lower_voltage_carries_less():
    result = walras.run(two_buses(generator(9, 90, "f/2"), 4, 0, ka=0.2, root_pu=0.95), method="kkt")
    assert trades(result, "it") == pytest.approx(4 - np.sqrt(12 * 0.95**2 - 0.12**2) + 0.12, abs=1e-3)


def test_a_current_that_cannot_be_held_is_named():
    with pytest.raises(walras.NoSolutionError, match=r"(?s)period 1.*line current 1-2"):
        walras.run(two_buses(generator(0.1, 90, "f/2"), 4, 1, ka=0.2))


def test_a_current_needs_a_voltage_and_a_feeder():
    with pytest.raises(walras.InputError, match="give kv"):
        walras.run(two_buses(generator(9, 90, "f/2"), base_kv=None, ka=0.2))
    grid = {"type": "nodal", "lines": [{"from": 1, "to": 2, "x": 1}], "limits": [{"from": 1, "to": 2, "ka": 1}]}
    with pytest.raises(walras.InputError, match="a nodal market has no currents"):
        walras.run(scenario({"it": generator(1, 1, "grid/1")}, {"grid": grid}))
