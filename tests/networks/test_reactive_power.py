"""One line of 1 + 1j ohm at 10 kV, which is 0.01 + 0.01j p.u. on 1 MVA. Expected values are from `exact`."""

import numpy as np
import pytest

import walras
from tests.builders import METHODS, certify_again, generator, pick, prices, scenario, trades
from walras.errors import InputError

MVAR = "f (reactive)"
#: What the polygon keeps of a rating, at worst.
KEPT = np.cos(np.pi / 32)


def two_buses(asset, periods=1, load_mvar=3, **keys):
    buses = [{"name": 1}, {"name": 2, "load_mw": 4, "load_mvar": load_mvar}]
    network = {"buses": buses, "lines": [{"from": 1, "to": 2, "r": 1, "x": 1}], "base_kv": 10, "impedances": "ohm"}
    markets = {
        "spot": {"type": "fixed", "price": 50},
        "f": {"type": "feeder", "network": network, "operator": "disco"} | keys,
    }
    link = {"type": "link", "from": "spot", "to": "f/1", "mw": 100, "reverse_mw": 100}
    return scenario({"disco": link, "it": {"at": "f/2"} | asset}, markets, periods)


def exact(mw, mvar):
    """Returns the MW that the root sends for this net load, from the quadratic for the far end's squared voltage."""
    half = 0.5 - 0.01 * (mw + mvar)
    squared = half + np.sqrt(half**2 - 2e-4 * (mw**2 + mvar**2))
    return mw + 0.01 * (mw**2 + mvar**2) / squared


def mvar_of(result):
    return trades(result, "it", market=MVAR)


def idle(**keys):
    return generator(1, 500, "f/2", **keys)


@pytest.mark.parametrize("method", METHODS)
def test_reactive_power_is_paid_the_losses_that_it_saves(method):
    result = walras.run(two_buses(idle(max_mvar=1)), method=method)
    price = 50 * (exact(4, 2.001) - exact(4, 1.999)) / 0.002
    assert result.certificate.equilibrium
    assert mvar_of(result) == pytest.approx(1, abs=1e-3)
    assert result.objective == pytest.approx(50 * exact(4, 2), rel=1e-4)
    assert prices(result, MVAR) == pytest.approx([0, price], abs=0.1)
    assert result.agents.cost["it"] == pytest.approx(-price, abs=0.1)
    assert result.agents.cost.sum() == pytest.approx(result.objective, rel=1e-4)


def test_a_feeder_with_no_offer_has_no_such_market():
    result = walras.run(two_buses(idle()), method="kkt")
    assert set(result.prices.market) == {"spot", "f"}
    assert result.objective == pytest.approx(50 * exact(4, 3), rel=1e-4)


@pytest.mark.parametrize("mw", [0, 0.1, 0.6, 0.9])
@pytest.mark.parametrize("side", [1, -1])
def test_a_rating_is_kept_and_nearly_reached(mw, side):
    result = walras.run(two_buses({"type": "solar", "mw": mw, "mva": 1}, load_mvar=3 * side), method="kkt")
    assert trades(result, "it", market="f") == pytest.approx(mw)
    assert KEPT - 1e-6 <= np.hypot(mw, mvar_of(result)) <= 1 + 1e-6
    assert side * mvar_of(result) > 0


def test_a_unit_gives_none_while_off_and_less_in_an_outage():
    unit = generator(1, [500, 10, 10], "f/2", min_mw=0.2, max_mvar=1, outage=[0, 0, 0.5])
    assert mvar_of(walras.run(two_buses(unit, 3), method="kkt")) == pytest.approx([0, 1, 0.5], abs=1e-6)


@pytest.mark.parametrize("charging", ["smart", "dumb"])
def test_a_car_gives_it_while_plugged_in(charging):
    car = {"type": "ev", "arrival": 0.5, "departure": 2, "need_kwh": 1, "max_mvar": 0.01, "charging": charging}
    result = walras.run(two_buses(car, 3), method="kkt", groups=True)
    assert mvar_of(result) == pytest.approx([0.005, 0.01, 0], abs=1e-7)


def test_each_outcome_of_a_fleet_keeps_to_the_rating():
    """In one outcome the cars are full, and in the other they charge at their rating. On the mean it would be 0.087."""
    stays = [{"arrival": 0, "departure": 2, "miles": miles, "probability": 0.5} for miles in (0, 1000)]
    fleet = {"type": "ev_fleet", "vehicles": 10, "battery_kwh": 100, "charger_kw": 10, "outcomes": stays, "mva": 0.1}
    result = walras.run(two_buses(fleet | {"charging": "dumb"}, 3), method="kkt")
    assert trades(result, "it", market="f") == pytest.approx([-0.05, -0.05, 0], abs=1e-7)
    assert mvar_of(result) == pytest.approx([0.05, 0.05, 0], abs=1e-7)


def test_reserve_counts_against_the_rating():
    data = two_buses(idle(mva=1, reserve=[{"in": "reserve", "mw": 1}]))
    data["markets"]["reserve"] = {"type": "reserve", "direction": "up", "mw": 0.6}
    assert KEPT <= np.hypot(0.6, mvar_of(walras.run(data, method="kkt"))) <= 1


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_withholds_reactive_power(method):
    data = two_buses(idle(max_mvar=3, price_maker_in=["f"]))
    offers = np.linspace(0, 3, 301)
    profits = offers * 50 * (exact(4, 3.001 - offers) - exact(4, 2.999 - offers)) / 0.002
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium
    assert mvar_of(result) == pytest.approx(offers[profits.argmax()], abs=0.2)
    assert -result.agents.cost["it"] == pytest.approx(profits.max(), rel=0.1)


def test_a_rolling_run_cuts_the_limits():
    data = two_buses({"type": "storage", "mw": 0.1, "mwh": 1, "max_mvar": [1, 0.5, 2]}, 3)
    result = walras.run(data, method="kkt", changes={"horizon.rolling": {"every": 1, "look_ahead": 1}})
    assert result.certificate.equilibrium
    assert mvar_of(result) == pytest.approx([1, 0.5, 2])


def test_a_peer_gives_it_at_its_bus():
    data = two_buses(generator(1, 500, "p2p/b", max_mvar=1))
    data["markets"]["p2p"] = {"type": "peers", "feeder": "f", "buses": {"a": 1, "b": 2}}
    result = walras.run(data, method="kkt")
    assert trades(result, "it", market=MVAR, node="2") == pytest.approx(1)
    assert result.objective == pytest.approx(50 * exact(4, 2), rel=1e-4)


def test_the_certificate_finds_reactive_power_that_is_not_delivered():
    model = walras.MarketModel(two_buses(idle(max_mvar=3)), method="kkt")
    model.run_model()
    agent = model.markets.agents["it"]
    solver = agent.problem(agent.places).solver
    agent.plan = solver.at(np.zeros(solver.form.width))
    failures = " ".join(certify_again(model).failures)
    assert "'f (reactive)/2' is out of balance by 3 Mvar" in failures
    assert "the voltage at bus 2" in failures


def test_the_certificate_finds_a_wrong_price():
    model = walras.MarketModel(two_buses(idle(max_mvar=1)), method="kkt")
    model.run_model()
    model.markets.set_prices([f"{MVAR}/2"], np.array([-5.0]))
    assert certify_again(model).regret["it"]["regret"] == pytest.approx(5)


def test_pictures_and_saved_results_have_its_units(tmp_path):
    walras.run(two_buses(idle(max_mvar=1)), method="kkt").save(tmp_path / "out")
    result = walras.load_result(tmp_path / "out")
    assert "per Mvarh" in repr(result)
    assert result.plot.prices(MVAR).layout.yaxis.title.text == "Price (per Mvarh)"
    assert "Mvar" in result.plot.dispatch(MVAR).layout.yaxis.title.text
    assert "balance, Mvar" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert pick(result.network, "value", quantity="flow_mvar") == pytest.approx(2 + exact(4, 2) - 4, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_mvar": 1}, "min_mvar is above max_mvar"),
        ({"min_mvar": 2, "max_mvar": 3, "mva": 1}, "leave it no reactive power in period 1"),
        ({"max_mvar": 1, "at": "spot"}, "need a bus of a feeder, and 'spot' is none"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        walras.run(two_buses(idle() | keys))


CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 4 3 0 0 1 1 0 10 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 1 1 9 0; 2 0 0 1 -Inf 1 1 1 1 0];
mpc.branch = [1 2 0.01 0.01 0 0 0 0 0 0 1];
mpc.gencost = [2 0 0 2 50 0; 2 0 0 2 500 0];
"""


@pytest.mark.parametrize(("keys", "mvar"), [({}, 0), ({"reactive_generators": True}, 1)])
@pytest.mark.parametrize("parallel", [1, 3])
def test_a_case_files_generators_offer_it_on_request(tmp_path, keys, mvar, parallel):
    (tmp_path / "two.m").write_text(CASE)
    data = two_buses(idle(), network=str(tmp_path / "two.m"), parallel=parallel, **keys)
    assert walras.run(data, method="kkt").objective == pytest.approx(parallel * 50 * exact(4, 3 - mvar), rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("price", "mw", "mvar", "band"),
    [(50, 1, 0.5, (0.93, 1.1)), (50, 1, 0.2, (0.95, 1.1)), (5, 0.5, 2, (0.9, 1.1)), (0, 3, 0.3, (0.9, 1.03))],
    ids=["support", "low voltage", "losses", "curtailment"],
)
def test_inverters_agree_with_pandapowers_optimal_power_flow(price, mw, mvar, band):
    import pandapower
    import pandapower.networks

    net = pandapower.networks.case33bw()
    net.bus.loc[1:, ["min_vm_pu", "max_vm_pu"]] = band
    net.ext_grid["min_p_mw"] = -10.0
    for bus in (17, 32):
        limits = {"min_p_mw": 0, "max_p_mw": mw, "min_q_mvar": -mvar, "max_q_mvar": mvar}
        unit = pandapower.create_sgen(net, bus, 0, controllable=True, **limits)
        pandapower.create_poly_cost(net, unit, "sgen", cp1_eur_per_mw=price)
    feeder = {"type": "feeder", "network": walras.from_pandapower(net), "reactive_generators": True}
    link = {"type": "link", "from": "spot", "to": "f/0", "mw": 10, "reverse_mw": 10}
    data = scenario({"link": link}, {"spot": {"type": "fixed", "price": 20}, "f": feeder})
    tight = dict.fromkeys(("PDIPM_COSTTOL", "PDIPM_GRADTOL", "PDIPM_COMPTOL"), 1e-9)
    pandapower.runopp(net, numba=False, **tight)
    for method in METHODS:
        result = walras.run(data, method=method)
        assert result.certificate.equilibrium
        assert result.objective == pytest.approx(net.res_cost, rel=0.003)
        for market, theirs in (("f", net.res_bus.lam_p), (MVAR, net.res_bus.lam_q)):
            assert prices(result, market) == pytest.approx(theirs.to_numpy(), abs=0.003 * net.res_bus.lam_p.max())


@pytest.mark.filterwarnings("ignore")
def test_a_pandapower_net_without_costs_keeps_its_generators_limits():
    import pandapower
    import pandapower.networks

    net = pandapower.networks.simple_four_bus_system()
    pandapower.create_gen(net, 3, 0.01, min_q_mvar=-0.02, max_q_mvar=0.03)
    unit = walras.from_pandapower(net)["generators"][-1]
    assert (unit["min_mvar"], unit["max_mvar"]) == pytest.approx((-0.02, 0.03))
