import numpy as np
import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades


def one_pipe(pipe_kg_per_s=2, periods=1):
    nodes = [{"name": "plant", "source_kg_per_s": 2, "supply_min_c": 100}, {"name": "town", "load_kg_per_s": 2}]
    pipe = {"from": "plant", "to": "town", "kg_per_s": pipe_kg_per_s, "length_m": 1000, "loss_w_per_m_k": 0.5}
    markets = {"heat": {"type": "heat", "network": {"nodes": nodes, "pipes": [pipe]}, "ambient_c": 10}}
    return scenario({"boiler": generator(9, 30, "heat/plant"), "homes": load(0.25, "heat/town")}, markets, periods)


@pytest.mark.parametrize("method", METHODS)
def test_one_pipe_by_hand(method):
    """8,400 W/K flow through a pipe that leaks 500 W/K, from 100 °C into an ambient of 10."""
    result, kept = walras.run(one_pipe(), method=method), np.exp(-500 / 8400)
    arrives = 10 + 90 * kept
    returns = 10 + (arrives - 250_000 / 8400 - 10) * kept
    assert pick(result.network, "value", quantity="supply_c") == pytest.approx([100, arrives], abs=1e-3)
    assert trades(result, "boiler") == pytest.approx(8400 * (100 - returns) / 1e6, abs=1e-5)
    # More load cools the return pipe, which then loses less.
    assert prices(result, "heat") == pytest.approx([30, 30 * kept], abs=1e-3)
    assert result.certificate.equilibrium


def test_heat_in_is_heat_out_plus_losses():
    markets = {"heat": {"type": "heat", "network": "heat8", "load_scale": [1, 0.64], "scale": 2}}
    agents = {"boiler": generator(9, 30, "heat/1"), "booster": generator(0.1, 5, "heat/3")}
    result = walras.run(scenario(agents, markets, 2), method="kkt")
    losses = pick(result.network, "value", quantity="loss_mw").reshape(7, 2).sum(axis=0)
    assert trades(result, "boiler") + 0.1 == pytest.approx(np.array([2.5, 1.6]) + losses)
    # Seven kilometres at 0.5 W/(m K), with the supply at 90 to 120 °C and the return at 60 to 80.
    assert (losses > 3.5e-3 * (75 + 45) * 0.99).all() and (losses < 3.5e-3 * (105 + 65)).all()
    assert result.certificate.equilibrium and result.certificate.physics["heat"]["temperature_k"] < 1e-6


def test_mass_flows_that_do_not_balance():
    with pytest.raises(
        walras.InputError, match="at node plant do not balance in period 2: 2 kg/s enter and 3 kg/s leave"
    ):
        walras.load_scenario(one_pipe([2, 3], periods=2))
