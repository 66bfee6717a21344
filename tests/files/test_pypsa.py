"""Random networks against PyPSA's own optimisation."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import walras
from tests.builders import exhaustive, prices, scenario
from walras.cli import app

pytestmark = pytest.mark.filterwarnings("ignore")
PERIODS = 6


def solved(network):
    assert network.optimize(log_to_console=False, solver_options={"mip_rel_gap": 1e-9})[1] == "optimal"
    return network.objective


def blank(periods=PERIODS):
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2025-01-06", periods=periods, freq="h"))
    return network


def random_network(seed):
    """Every attribute is drawn in some networks. Dear imports and a sink at each bus keep them feasible."""
    rng = np.random.default_rng(seed)
    network = blank()
    is_discrete = seed % 4 == 1
    is_quadratic = seed % 4 == 2

    def series(low, high):
        return rng.uniform(low, high, PERIODS) if rng.random() < 0.4 else rng.uniform(low, high)

    def some(chance=0.25, **options):
        return {key: value for key, value in options.items() if rng.random() < chance}

    def at_times(low, high):
        return np.where(rng.random(PERIODS) < 0.3, rng.uniform(low, high), np.nan)

    def unit():
        terms = some(ramp_limit_up=series(0.2, 0.6), ramp_limit_down=series(0.2, 0.6), p_max_pu=series(0.8, 1))
        if is_discrete and rng.random() < 0.7:
            was_on = rng.random() < 0.5
            terms |= {"committable": True, "p_min_pu": 0.2, "up_time_before": was_on, "down_time_before": not was_on}
            terms |= some(0.5, start_up_cost=90, shut_down_cost=40, stand_by_cost=series(5, 30), min_up_time=3)
            return terms | some(min_down_time=2, ramp_limit_start_up=0.5, ramp_limit_shut_down=0.6)
        terms |= some(0.15, p_min_pu=series(0, 0.1), p_set=at_times(8, 9), p_init=9)
        return terms | some(0.5 * is_quadratic, marginal_cost_quadratic=series(0.01, 0.2))

    if seed % 5 == 3:
        network.snapshot_weightings.loc[:] = rng.integers(1, 4, (PERIODS, 1 if seed % 2 else 3)) * np.ones((1, 3))
    elif seed % 5 == 4:
        network.snapshot_weightings.loc[:] = [3.0, 3.0 if seed % 2 else 1.0, 3.0]
    network.add("Carrier", ["coal", "gas", "water"], co2_emissions=[0.34, 0.2, 0])
    network.add("Bus", ["a", "b/1", "b-1"], v_nom=[380, 380, 220])
    network.add("Bus", ["d", "e"], carrier="DC", v_nom=200)
    network.add("Bus", "heat", carrier="heat")
    network.add("Line", "ab", bus0="a", bus1="b/1", x=30, s_nom=40, s_max_pu=0.7)
    network.add("Transformer", ["t1", "t2"], bus0=["a", "b/1"], bus1="b-1", x=0.1, s_nom=[60, 50], tap_ratio=[1, 1.05])
    network.transformers.loc["t1", "phase_shift"] = 5.0 * (seed % 2)
    network.add("Line", ["de1", "de2"], bus0="d", bus1="e", r=[1, 3], x=[5, 1], s_nom=15)
    buses = list(network.buses.index)
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=rng.uniform(10, 60, PERIODS))
        network.add("Generator", bus, bus=bus, p_nom=np.inf if bus == "a" else 999, marginal_cost=series(200, 300))
        network.add("Generator", f"{bus} sink", bus=bus, p_nom=999, sign=-1, marginal_cost=series(1, 9))
    network.add("Load", "closed", bus="a", p_set=50, active=False)
    for name in ("grid_operator", "loads", "<<", "plant"):
        terms = {"p_nom": rng.uniform(40, 90), "marginal_cost": series(10, 80), "efficiency": series(0.3, 0.6)}
        terms |= unit() | some(0.15, e_sum_max=300, e_sum_min=30)
        network.add("Generator", name, bus=buses[rng.integers(6)], carrier=["coal", "gas"][rng.integers(2)], **terms)
    network.add("Link", "cable", bus0="a", bus1="d", p_nom=50, p_min_pu=-1, **some(0.4, efficiency=series(0.9, 1)))
    terms = some(0.5, marginal_cost=series(0, 3)) | unit()
    third = {"bus2": "e", "efficiency2": series(0.2, 0.3) * rng.choice([1, -1])}
    network.add("Link", "pump", bus0="b/1", bus1="heat", p_nom=30, efficiency=series(2, 3), **terms, **third)
    if seed % 3 == 0:
        network.add("Process", "works", bus0="a", bus1="heat", p_nom=20, rate0=-0.8, rate1=series(1, 2))
    terms = some(0.5, efficiency_store=0.9, efficiency_dispatch=0.85, standing_loss=0.02, inflow=series(0, 30))
    terms |= some(0.5, marginal_cost=2, p_min_pu=-0.5, cyclic_state_of_charge=True, state_of_charge_initial=60)
    terms |= some(0.08, spill_cost=3, marginal_cost_storage=0.1, state_of_charge_set=at_times(10, 12), carrier="gas")
    terms |= some(0.08, p_max_pu=series(0.5, 1), p_dispatch_set=at_times(0, 0), p_store_set=at_times(1, 2))
    network.add("StorageUnit", "plant", bus=buses[rng.integers(6)], p_nom=20, max_hours=3, **terms)
    terms = some(0.5, e_cyclic=True, e_initial=30, standing_loss=0.03, e_min_pu=series(0, 0.2))
    terms |= some(0.1, e_max_pu=series(0.8, 1), marginal_cost=series(0, 2), e_set=at_times(30, 40), carrier="coal")
    network.add("Store", "plant", bus="heat", e_nom=90, **terms)
    if rng.random() < 0.5:
        network.add("GlobalConstraint", "CO2", sense="<=", constant=90 * network.snapshot_weightings.generators.sum())
    if rng.random() < 0.3 and (network.generators.query("active").carrier == "gas").any():
        limit = 40 * network.snapshot_weightings.generators.sum()
        network.add(
            "GlobalConstraint", "grid", type="operational_limit", carrier_attribute="gas", sense="<=", constant=limit
        )
    return network


def compare(seed):
    network = random_network(seed)
    data = walras.scenario_from_pypsa(network)
    result = walras.run(data, method="kkt", gap=1e-8, solver="highs")
    assert result.objective == pytest.approx(solved(network), rel=2e-6)
    if network.generators.committable.any() or network.links.committable.any():
        return
    assert result.certificate.equilibrium, result.certificate
    if not any("not unique" in warning for warning in result.certificate.warnings):
        weights = network.snapshot_weightings.objective
        theirs = network.buses_t.marginal_price.mul(weights / weights.mean(), axis=0)
        assert prices(result, "grid") == pytest.approx(theirs.to_numpy().T.ravel(), abs=0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_random_network_has_pypsas_objective_and_prices(seed):
    compare(seed)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(4, 40))
def test_more_random_networks(seed):
    compare(seed)


def rolling_network(seed):
    """Returns a random network without what no window can see: totals over all snapshots, and cyclic levels."""
    network = random_network(seed)
    network.remove("GlobalConstraint", network.global_constraints.index)
    network.generators[["e_sum_min", "e_sum_max"]] = [-np.inf, np.inf]
    network.storage_units["cyclic_state_of_charge"] = False
    network.stores["e_cyclic"] = False
    return network


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, *map(exhaustive, (1, 5, 9, 13))])
def test_windows_that_see_to_the_end_have_pypsas_objective(seed):
    network = rolling_network(seed)
    data = walras.scenario_from_pypsa(network)
    rolling = {"horizon.rolling": {"every": 1 + seed % 2, "look_ahead": PERIODS}}
    result = walras.run(data, method="kkt", gap=1e-8, solver="highs", changes=rolling)
    assert result.objective == pytest.approx(solved(network), rel=2e-6)
    assert {data["agents"][name]["type"] for name in ("loads", "<<", "plant")} == {"generator"}


def pivotal():
    """The town needs 100 MW. `cheap` has 120 at a cost of 10, and `dear` asks 50."""
    network = blank(2)
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=[100, 80])
    network.add("Generator", ["cheap", "dear"], bus="a", p_nom=[120, 200], marginal_cost=[10, 50])
    return network


@pytest.mark.parametrize(
    ("terms", "cost"),
    [
        ({"marginal_cost": 20, "p_min_pu": 0.3}, 60 * 20 + 120 * 10),
        ({"marginal_cost": 5, "ramp_limit_up": 0.2, "p_init": 10}, 80 * 5 + 100 * 10),
        ({"marginal_cost": 5, "committable": True, "up_time_before": 0, "ramp_limit_start_up": 0.4}, 120 * 5 + 60 * 10),
        ({"marginal_cost": 0, "marginal_cost_quadratic": 0.5}, 100 + 160 * 10),
        ({"marginal_cost": -30, "sign": -1, "p_max_pu": 0.1}, -20 * 30 + 200 * 10),
    ],
)
def test_a_generator_rolls(terms, cost):
    network = pivotal()
    network.add("Generator", "it", bus="a", p_nom=100, **terms)
    data = walras.scenario_from_pypsa(network)
    assert data["agents"]["it"]["type"] == "generator"
    assert walras.run(data, method="kkt", changes={"horizon.rolling": {"every": 1}}).objective == pytest.approx(cost)


def test_a_link_with_a_ramp_rolls_and_a_total_does_not():
    network = pivotal()
    network.add("Bus", "b")
    network.add("Generator", "wind", bus="b", p_nom=100)
    network.add("Link", "cable", bus0="b", bus1="a", p_nom=100, ramp_limit_up=0.2, p_init=10)
    rolling = {"horizon.rolling": {"every": 1}}
    result = walras.run(walras.scenario_from_pypsa(network), method="kkt", changes=rolling)
    assert result.objective == pytest.approx((100 - 30 + 80 - 50) * 10)
    network.generators.loc["wind", "e_sum_max"] = 60
    with pytest.raises(walras.InputError, match=r"wind.* a formulation"):
        walras.run(walras.scenario_from_pypsa(network), method="kkt", changes=rolling)


@pytest.mark.parametrize(
    ("rolling", "saved"), [({"every": 4}, 780), ({"every": 2}, 0), ({"every": 1, "look_ahead": 3}, 780)]
)
def test_a_cyclic_store_ends_each_window_where_it_began(rolling, saved):
    """Only a window that sees a cheap and a dear snapshot can move energy. A set point makes it a formulation."""
    network = blank(4)
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=50)
    network.add("Generator", "plant", bus="a", p_nom=100, marginal_cost=[10, 10, 50, 50])
    terms = {"p_nom": 20, "max_hours": 1, "cyclic_state_of_charge": True, "marginal_cost": [2, 2, 1, 1]}
    network.add("StorageUnit", "tank", bus="a", state_of_charge_set=[0, *[np.nan] * 3], **terms)
    result = walras.run(walras.scenario_from_pypsa(network), method="kkt", changes={"horizon.rolling": rolling})
    assert result.objective == pytest.approx(50 * 120 - saved)


def test_a_store_can_make_up_for_its_losses_at_its_floor():
    """It is paid to fill up in the second snapshot, from the half of its floor that is left."""
    network = pivotal()
    terms = {"e_nom": 20, "e_initial": 10, "e_min_pu": 0.5, "standing_loss": 0.5, "marginal_cost": [0, 30]}
    network.add("Store", "tank", bus="a", **terms)
    result = walras.run(walras.scenario_from_pypsa(network), method="kkt")
    assert result.objective == pytest.approx(180 * 10 - 15 * (30 - 10))


def test_market_power_is_one_line_away():
    data = walras.scenario_from_pypsa(pivotal())
    assert prices(walras.run(data), "grid") == pytest.approx([10, 10])
    result = walras.run(data, changes={"agents.cheap.price_maker_in": ["grid"]})
    assert result.agents.cost["cheap"] == pytest.approx(-40 * 180)


def test_an_extendable_part_needs_its_solved_capacity():
    network = pivotal()
    network.add("Generator", "new", bus="a", p_nom_extendable=True, marginal_cost=0, capital_cost=15)
    with pytest.raises(walras.InputError, match="generator 'new' has p_nom_extendable"):
        walras.scenario_from_pypsa(network)
    solved(network)
    with pytest.warns(UserWarning, match="the investment in 1 components.* prices are not PyPSA's"):
        data = walras.scenario_from_pypsa(network)
    # 80 MW save 20 each for a cost of 15, and the next 20 would save only 10.
    assert walras.run(data, method="kkt").objective == pytest.approx(20 * 10)


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        ("Link", {"bus0": "a", "bus1": "b", "p_nom": 1, "delay": 1}, "link 'x' has the attribute delay"),
        ("Line", {"bus0": "a", "bus1": "b", "x": 1, "s_nom": 9, "s_max_pu": [1, 0.5]}, "s_max_pu that varies"),
        ("GlobalConstraint", {"sense": "=="}, "with the sense =="),
        ("Load", {"bus": "c"}, "has the bus 'c'"),
    ],
)
def test_the_rest_is_refused_by_name(kind, terms, message):
    network = pivotal()
    network.add("Bus", "b")
    network.add(kind, "x", **terms)
    with pytest.raises(walras.InputError, match=message):
        walras.scenario_from_pypsa(network)


def test_one_snapshot_with_signs_set_points_and_dc_lines():
    network = random_network(0)
    for kind in ("Link", "Process", "StorageUnit", "Store", "GlobalConstraint"):
        network.remove(kind, network.components[kind].static.index)
    network.set_snapshots(network.snapshots[:1])
    network.generators[["e_sum_min", "e_sum_max", "p_init"]] = [-np.inf, np.inf, np.nan]
    objective = solved(network)
    result = walras.run(scenario({}, {"grid": {"type": "nodal", "network": walras.from_pypsa(network)}}), method="kkt")
    assert result.objective == pytest.approx(objective)
    assert {"grid_loads", "grid_loads_unit"} <= set(result.agents.index)


@pytest.mark.slow
def test_init_writes_a_scenario_that_runs_and_saves(tmp_path):
    network = random_network(0)
    network.export_to_netcdf(tmp_path / "model.nc")
    folder = tmp_path / "mine"
    assert CliRunner().invoke(app, ["init", str(folder), "--from", str(tmp_path / "model.nc")]).exit_code == 0
    result = walras.run(folder, method="kkt", out=tmp_path / "out")
    assert result.objective == pytest.approx(solved(network))
    assert "<<" in walras.run(tmp_path / "out", method="kkt").agents.index
    assert CliRunner().invoke(app, ["init", str(folder), "--from", str(tmp_path / "model.nc")]).exit_code == 2


@pytest.mark.slow
def test_init_writes_the_blocks_of_a_piecewise_cost(tmp_path):
    network = pivotal()
    if not hasattr(network.components["generators"], "piecewise"):
        pytest.skip("this PyPSA has no piecewise attributes")
    curve = {0.0: 0.0, 0.3: 4.0, 1.0: 6.0}
    network.add("Generator", "curved", bus="a", p_nom=100, p_max_pu=[0.2, 0.5], marginal_cost=curve)
    network.export_to_netcdf(tmp_path / "model.nc")
    command = ["init", str(tmp_path / "mine"), "--from", str(tmp_path / "model.nc")]
    assert CliRunner().invoke(app, command).exit_code == 0
    assert walras.run(tmp_path / "mine", method="kkt").objective == pytest.approx(50 * 4 + 20 * 6 + 110 * 10)


def test_a_newer_pypsa_is_noted(monkeypatch):
    import pypsa

    monkeypatch.setattr(pypsa, "__version__", "7.0.1")
    for read in (walras.scenario_from_pypsa, walras.from_pypsa):
        with pytest.warns(UserWarning, match="whatever is new in PyPSA 7.0.1"):
            read(pivotal())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model.nc", "folder"])
def test_a_file_from_a_newer_pypsa_is_noted(monkeypatch, tmp_path, name):
    import pypsa

    network = pivotal()
    (network.export_to_netcdf if name.endswith(".nc") else network.export_to_csv_folder)(tmp_path / name)
    assert "has saved" not in str(walras.scenario_from_pypsa(tmp_path / name)["markets"]["grid"])
    monkeypatch.setattr(pypsa, "__version__", "1.0.0")
    with pytest.warns(UserWarning, match="has saved in the file that PyPSA 1.0.0 does not read"):
        walras.scenario_from_pypsa(tmp_path / name)


def test_a_form_that_is_not_listed_is_refused():
    network = pivotal()
    network.components["generators"].stepwise = {"marginal_cost": pd.DataFrame({"dear": [1.0]})}
    with pytest.raises(walras.InputError, match="generator 'dear' has a stepwise marginal_cost"):
        walras.scenario_from_pypsa(network)


def test_one_snapshot_has_a_piecewise_cost():
    network = pivotal()
    if not hasattr(network.components["generators"], "piecewise"):
        pytest.skip("this PyPSA has no piecewise attributes")
    network.add("Generator", "curved", bus="a", p_nom=100, marginal_cost={0.0: 0.0, 0.3: 4.0, 1.0: 60.0})
    result = walras.run(scenario({}, {"grid": {"type": "nodal", "network": walras.from_pypsa(network)}}), method="kkt")
    assert result.objective == pytest.approx(30 * 4 + 70 * 10)
