"""pandapower's bundled networks against its own power flow and OPF."""

import numpy as np
import pytest

import walras
from tests.builders import pick, scenario

pytestmark = pytest.mark.filterwarnings("ignore")


def bundled(name, *options):
    import pandapower.networks

    return getattr(pandapower.networks, name)(*options)


def as_feeder(net, **keys):
    grid = walras.from_pandapower(net)
    markets = {"spot": {"type": "fixed", "price": 50}, "f": {"type": "feeder", "network": grid} | keys}
    link = {"type": "link", "from": "spot", "to": f"f/{grid['buses'][0]['name']}", "mw": 999, "reverse_mw": 999}
    return walras.run(scenario({"link": link}, markets), method="kkt")


def require_same_power_flow(net, result):
    import pandapower

    pandapower.runpp(net, numba=False, voltage_depend_loads=False)
    ours = result.network.query("quantity == 'voltage_pu' and not element.str.startswith('aux')", engine="python")
    assert result.certificate.equilibrium, result.certificate
    assert ours.value.to_numpy() == pytest.approx(net.res_bus.vm_pu[ours.element.astype(int)].to_numpy(), abs=1e-4)
    assert result.objective == pytest.approx(50 * net.res_ext_grid.p_mw.sum(), rel=2e-4)


@pytest.mark.parametrize(
    "network",
    [
        ("mv_oberrhein",),
        ("create_cigre_network_mv", "pv_wind"),
        pytest.param(("mv_oberrhein", "generation"), marks=pytest.mark.slow),
        pytest.param(("create_cigre_network_lv",), marks=pytest.mark.slow),
        pytest.param(("create_kerber_dorfnetz",), marks=pytest.mark.slow),
        pytest.param(("panda_four_load_branch",), marks=pytest.mark.slow),
    ],
    ids=lambda network: "-".join(network),
)
@pytest.mark.slow
def test_a_feeder_with_taps_and_open_switches_matches_the_power_flow(network):
    net = bundled(*network)
    # Some of them load a transformer beyond its rating, which a power flow does not mind.
    require_same_power_flow(net, as_feeder(net, limit_scale=2))


def test_parallel_transformers_a_set_voltage_and_static_generators_that_keep_their_size():
    import pandapower

    net = pandapower.create_empty_network()
    high, middle, end = (pandapower.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1) for kv in (110, 20, 20))
    pandapower.create_ext_grid(net, high, vm_pu=1.03)
    for size in (25, 40):
        pandapower.create_transformer(net, high, middle, f"{size} MVA 110/20 kV", tap_pos=-2)
    pandapower.create_line(net, middle, end, 4, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pandapower.create_load(net, end, 3, 1)
    pandapower.create_sgen(net, end, 4, 0.6, scaling=0.5)
    result = as_feeder(net, load_scale=2)
    assert pick(result.trades, "mw", agent="f_fixed") == pytest.approx(2)
    net.load.scaling = 2
    require_same_power_flow(net, result)
    net.bus.loc[end, "min_vm_pu"] = 1.09
    with pytest.raises(walras.NoSolutionError, match="lower limit of voltage 2"):
        as_feeder(net)


def test_a_net_without_costs_keeps_its_ratings():
    net = bundled("create_cigre_network_mv")
    lines = walras.from_pandapower(net)["lines"]
    assert lines[0]["mw"] == pytest.approx(np.sqrt(3) * 20 * net.line.max_i_ka[0])
    assert lines[-1]["mw"] == pytest.approx(25)


@pytest.mark.parametrize(
    "name",
    [
        "case9",
        "case39",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("case5", "case6ww", "case14", "case24_ieee_rts", "case30", "case57", "case118", "case300")
        ),
    ],
)
def test_a_transmission_grid_has_the_objective_and_prices_of_the_dc_opf(name):
    import pandapower

    net = bundled(name)
    net.line.max_loading_percent *= 0.85 if name == "case39" else 1
    result = walras.run(scenario({}, {"g": {"type": "nodal", "network": walras.from_pandapower(net)}}), method="kkt")
    pandapower.rundcopp(net)
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)
    ours = result.prices.set_index("node").price[net.bus.index.astype(str)]
    assert ours.tolist() == pytest.approx(net.res_bus.lam_p.tolist(), abs=0.02)


def test_a_controlled_static_generator_and_load_count_once():
    import pandapower

    net = bundled("case9")
    options = {"controllable": True, "min_p_mw": 0, "max_p_mw": 40, "min_q_mvar": 0, "max_q_mvar": 0}
    pandapower.create_poly_cost(net, pandapower.create_sgen(net, 4, 30, **options), "sgen", 5)
    pandapower.create_poly_cost(net, pandapower.create_load(net, 6, 30, **options), "load", -60)
    pandapower.create_sgen(net, 8, 25, controllable=False)
    result = walras.run(scenario({}, {"g": {"type": "nodal", "network": walras.from_pandapower(net)}}), method="kkt")
    pandapower.rundcopp(net)
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)


@pytest.mark.parametrize("kind", ["line", "trafo"])
def test_iron_losses_stay_with_their_transformer_when_a_branch_is_out_of_service(kind):
    import pandapower

    net = pandapower.create_empty_network()
    high, middle, end = (pandapower.create_bus(net, kv) for kv in (110, 20, 20))
    pandapower.create_ext_grid(net, high)
    for size, in_service in ((63, False), (25, True)):
        if in_service or kind == "trafo":
            pandapower.create_transformer(net, high, middle, f"{size} MVA 110/20 kV", in_service=in_service)
        if in_service or kind == "line":
            pandapower.create_line(net, middle, end, 4, "NA2XS2Y 1x185 RM/25 12/20 kV", in_service=in_service)
    pandapower.create_load(net, end, 3, 1)
    require_same_power_flow(net, as_feeder(net))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["load", "sgen", "storage"])
def test_what_is_controllable_needs_no_reactive_limits(kind):
    import pandapower

    net = bundled("case9")
    options = {"controllable": True, "min_p_mw": 0, "max_p_mw": 40} | ({"max_e_mwh": 9} if kind == "storage" else {})
    index = getattr(pandapower, f"create_{kind}")(net, 6, 30, **options)
    pandapower.create_poly_cost(net, index, kind, 5 if kind == "sgen" else -60)
    result = walras.run(scenario({}, {"g": {"type": "nodal", "network": walras.from_pandapower(net)}}), method="kkt")
    net[kind][["min_q_mvar", "max_q_mvar"]] = 0.0
    pandapower.rundcopp(net)
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)
