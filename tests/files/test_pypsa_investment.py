"""Investors build what PyPSA's planner builds, at its prices."""

import numpy as np
import pytest

import walras
from tests.builders import prices
from walras.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore")


def planning(seed):
    import pypsa

    rng = np.random.default_rng(seed)
    network = pypsa.Network()
    network.set_snapshots(range(6))
    network.snapshot_weightings["objective"] = rng.uniform(1, 9, 6)
    network.snapshot_weightings["generators"] = rng.uniform(1, 9, 6)
    network.snapshot_weightings["stores"] = rng.uniform(1, 3, 6) if seed % 2 else 2.0
    network.add("Bus", ["a", "b", "c", "tank"])
    network.add("Carrier", "gas", co2_emissions=0.4)
    network.add("GlobalConstraint", "co2", sense="<=", constant=500)
    network.add("Load", "town", bus="c", p_set=rng.uniform(40, 100, 6))
    network.add("Generator", "shed", bus="c", p_nom=200, marginal_cost=300)
    grown = {"p_nom_extendable": True}
    network.add("Generator", "wind", bus="a", p_max_pu=rng.uniform(0, 1, 6), capital_cost=400, p_nom=5, **grown)
    ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.4, "p_min_pu": 0.1, "p_nom_min": 10, "p_nom_max": 70}
    network.add("Generator", "gas", bus="b", carrier="gas", marginal_cost=30, capital_cost=200, **ramps, **grown)
    network.add("StorageUnit", "battery", bus="c", max_hours=3, efficiency_store=0.9, capital_cost=250, **grown)
    lake = {"inflow": rng.uniform(0, 9, 6), "p_min_pu": 0, "max_hours": 4, "cyclic_state_of_charge": True}
    network.add("StorageUnit", "lake", bus="b", capital_cost=100, **lake, **grown)
    network.add("Link", "pump", bus0="a", bus1="tank", p_min_pu=-1, capital_cost=20, marginal_cost=0.5, **grown)
    network.add("Store", "tank", bus="tank", e_nom_extendable=True, e_cyclic=True, standing_loss=0.01, capital_cost=9)
    network.add("Line", "ab", bus0="a", bus1="b", x=0.1, s_nom=30)
    for start in "ab":
        terms = {"s_nom_extendable": True, "s_max_pu": 0.7, "capital_cost": rng.uniform(20, 60)}
        network.add("Line", f"{start}c", bus0=start, bus1="c", x=0.2, **terms)
    return network


def agree(network):
    result = walras.run(walras.scenario_from_pypsa(network, invest=True), method="kkt")
    network.optimize(log_to_console=False, solver_options={"mip_rel_gap": 0})
    assert result.objective == pytest.approx(network.objective + network.objective_constant, rel=1e-6)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_capacities_and_prices_are_pypsas(seed):
    network = planning(seed)
    result = agree(network)
    assert result.certificate.equilibrium
    units = result.investments.set_index("asset").units
    assert units[["wind", "gas"]].tolist() == pytest.approx(network.generators.p_nom_opt[["wind", "gas"]].tolist())
    assert units["grid line a-c"] == pytest.approx(network.lines.s_nom_opt["ac"])
    assert prices(result, "grid", node="c") == pytest.approx(network.buses_t.marginal_price["c"].to_numpy(), abs=1e-4)


@pytest.mark.slow
def test_modules_set_points_starts_and_totals_are_pypsas():
    network = planning(2)
    network.generators.loc["wind", "p_nom_mod"] = 25
    network.storage_units_t.state_of_charge_set["lake"] = [np.nan, 30, *[np.nan] * 4]
    switching = {"committable": True, "p_min_pu": 0.5, "start_up_cost": 100, "stand_by_cost": 5, "up_time_before": 0}
    network.add("Generator", "old", bus="c", p_nom=30, marginal_cost=15, **switching)
    network.add("Generator", "waste", bus="c", p_nom=10, marginal_cost=3, e_sum_max=100)
    agree(network)


def test_what_does_not_grow_with_the_capacity_is_refused():
    import pypsa

    network = pypsa.Network()
    network.add("Bus", "a")
    network.add("StorageUnit", "lake", bus="a", p_nom_extendable=True, state_of_charge_initial=3)
    with pytest.raises(InputError, match="'lake' is extendable and has state_of_charge_initial"):
        walras.scenario_from_pypsa(network, invest=True)
