"""Each input in the installed PyPSA's own tables, in each of its forms: Walras has PyPSA's objective, or refuses it."""

import logging
import re

import numpy as np
import pandas as pd
import pytest

import walras
from walras.machine.versions import release_of, untested_changes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
LOAD = [30.0, 120.0, 55.0, 140.0]
#: The kinds that have no effect of their own. A standard type acts through the `type` of a line.
IDLE_KINDS = ("LineType", "TransformerType", "Shape", "SubNetwork", "Network")
#: These may be refused. Every other input of a PyPSA that Walras was tested with must be carried over.
REFUSED = r"delay\d*|maintainable|investment_period|series of (s_max_pu|phase_shift)"
#: A value that matters in the network below, by attribute. One that is not listed gets half of 1 or of its default.
VALUES = {
    "bus": "b", "bus0": "a", "bus1": "a", "carrier": "gas", "control": "PV", "model": "pi", "type": None,
    "carrier_attribute": "other", "sense": ">=", "constant": 30, "investment_period": 2030, "co2_emissions": 0.6,
    "p_nom": 45, "e_nom": 45, "s_nom": 25, "p_nom_mod": 20, "e_nom_mod": 20, "s_nom_mod": 20, "v_nom": 110,
    "p_set": 3, "p_init": 5, "e_set": 20, "e_initial": 30, "state_of_charge_initial": 30, "state_of_charge_set": 20,
    "p_dispatch_set": 2, "p_store_set": 3, "inflow": 25, "e_sum_min": 290, "e_sum_max": 100, "max_hours": 3,
    "marginal_cost": 27, "marginal_cost_quadratic": 0.2, "start_up_cost": 900, "shut_down_cost": 700,
    "stand_by_cost": 300, "min_up_time": 4, "min_down_time": 3, "up_time_before": 0, "down_time_before": 1,
    "ramp_limit_up": 0.1, "ramp_limit_down": 0.1, "standing_loss": 0.1, "sign": -0.5, "num_parallel": 2,
    "v_ang_min": -0.2, "v_ang_max": 0.2, "phase_shift": 1.5, "phase_shift_min": -1, "phase_shift_max": 1,
    "tap_ratio": 1.3, "x": 0.3,
}  # fmt: skip
CURVES = {
    "marginal_cost": [{0.0: 0.0, 0.4: 5.0, 1.0: 70.0}, {0.0: 0.0, 0.5: 65.0, 1.0: 5.0}],
    "efficiency": [{0.0: 0.0, 0.5: 0.3, 1.0: 0.6}],
    "rate0": [{0.0: 0.0, 0.5: -1.5, 1.0: -1.1}],
    "rate1": [{0.0: 0.0, 0.5: 0.9, 1.0: 0.6}],
}
SWITCHED = {"committable": True, "p_min_pu": 0.6, "start_up_cost": 200, "shut_down_cost": 100}
TIMED = {"min_up_time": 2, "min_down_time": 2, "ramp_limit_up": 0.7, "ramp_limit_down": 0.7}
#: Attributes that count only beside others, and the settings in which they are tried as well.
SETTINGS = {
    r"committable|start_up_cost|shut_down_cost|stand_by_cost|min_\w+_time|p_nom_mod|marginal_cost|efficiency": [
        SWITCHED
    ],
    r"\w+_time_before|p_init|ramp_limit_\w+|p_nom_mod": [SWITCHED | TIMED, {"ramp_limit_up": 0.2}],
    r"v_ang_max": [{"phase_shift": 0.1}, {"phase_shift_min": -0.1, "phase_shift_max": 0.3}],
}
#: With these attributes PyPSA solves nothing, or they have no effect, unless others are set too.
NEEDS = {
    "sense": {"constant": 47},
    "p_nom_set": {"p_nom_extendable": True},
    "e_nom_set": {"e_nom_extendable": True},
    "s_nom_set": {"s_nom_extendable": True},
    "overnight_cost": {"discount_rate": 0.05, "lifetime": 20},
    "maintainable": {"maintenance_duration": 1},
}
#: PyPSA takes a second for any network, so this many trials share one, each on an island of its own.
ISLANDS = 12
SUBJECTS = {
    "Generator": {"bus": "c", "p_nom": 80, "marginal_cost": 20, "carrier": "coal"},
    "Link": {"bus0": "b", "bus1": "c", "p_nom": 60, "marginal_cost": 1},
    "Process": {"bus0": "b", "bus1": "c", "p_nom": 60, "marginal_cost": 1},
    "StorageUnit": {"bus": "c", "p_nom": 30, "inflow": 5},
    "Store": {"bus": "c", "e_nom": 60, "e_initial": 15},
    "Load": {"bus": "c", "p_set": 15},
    "Line": {"bus0": "b", "bus1": "c", "x": 0.0005, "s_nom": 20},
    "Transformer": {"bus0": "b", "bus1": "c", "x": 0.02, "s_nom": 20},
    "ShuntImpedance": {"bus": "c"},
    "GlobalConstraint": {"sense": "<=", "constant": 40},
}


def network_with(kind, trials):
    """Returns a congested grid for each trial, with prices that differ by bus and snapshot, and a cap on CO2."""
    import pypsa

    def each(name):
        return [f"{name} {island}" for island in range(len(trials))]

    network = pypsa.Network()
    network.set_snapshots(range(len(LOAD)))
    network.add("Carrier", "gas", co2_emissions=0.1, other=0.0)
    own = {"Carrier": {"co2_emissions": 0.3, "other": 0.5}}
    for island, attributes in enumerate(trials):
        subject = own.get(kind, {}) | SUBJECTS.get(kind, {}) | attributes
        subject |= {key: f"{bus} {island}" for key, bus in subject.items() if key.startswith("bus")}
        network.add(kind, {"Bus": f"a {island}", "Carrier": "coal"}.get(kind, f"subject {island}"), **subject)
    if kind != "Carrier":
        network.add("Carrier", "coal", **own["Carrier"])
    network.add("Bus", each("a") * (kind != "Bus") + each("b") + each("c"))
    for end, limit in (("b", 100), ("c", 40)):
        network.add("Line", each(f"to {end}"), bus0=each("a"), bus1=each(end), x=0.001, r=0.002, s_nom=limit)
    network.add("Load", each("town"), bus=each("c"), p_set=pd.DataFrame(dict.fromkeys(each("town"), LOAD)))
    network.add("Generator", each("cheap"), bus=each("a"), p_nom=300, marginal_cost=10, carrier="coal")
    network.add("Generator", each("dear"), bus=each("c"), p_nom=300, marginal_cost=60)
    network.add("Generator", each("sink"), bus=each("c"), p_nom=300, sign=-1, marginal_cost=3)
    network.add("GlobalConstraint", "CO2", sense="<=", constant=80 * len(trials))
    return network


def inputs_of(kind):
    import pypsa

    table = pypsa.Network().components[kind].defaults
    return table[table.status.str.startswith("Input")].drop("name", errors="ignore")


def forms_of(key, row):
    """Yields a value in each form that PyPSA allows."""
    default = row.default
    if isinstance(default, bool | np.bool_):
        value = not default
    elif key in VALUES:
        value = VALUES[key]
    elif isinstance(default, str):
        value = "text"
    else:
        value = 2 if row.type == "int" else 0.5 * (default if np.isfinite(default) and default else 1)
    if value is not None:
        yield value
    if "series" in row.type:
        yield pd.Series(value * np.array([1, 0.4, 0.9, 0.7]))
    if "piecewise" in row.type:
        yield from CURVES.get(key, [{0.0: 0.0, 0.5: 0.5, 1.0: 0.8}])


def trials_of(kind):
    inputs = inputs_of(kind)
    for key, row in inputs.iterrows():
        settings = [each for pattern, listed in SETTINGS.items() if re.fullmatch(pattern, key) for each in listed]
        for setting in [NEEDS.get(key, {}), *(each for each in settings if set(each) <= set(inputs.index))]:
            for value in forms_of(key, row):
                yield setting | {key: value}


def may_be_refused(attributes):
    import pypsa

    if "p_nom_mod" in attributes and "committable" in attributes:
        return "min_up_time" in attributes or release_of(pypsa.__version__) < (1, 4)
    if "down_time_before" in attributes and "min_up_time" in attributes:
        return release_of(pypsa.__version__) < (1, 4)  # The unit must then stay both on and off, and PyPSA fails too.
    forms = [f"series of {key}" if isinstance(value, pd.Series) else key for key, value in attributes.items()]
    return any(re.fullmatch(REFUSED, form) for form in forms)


def without_inactive_parts(network):
    """Before 1.4, PyPSA keeps an inactive branch in its loops, and fails if no store is active. So it gets a copy."""
    import pypsa

    tables = {"Line": network.lines, "Transformer": network.transformers, "Store": network.stores}
    inactive = {kind: table.index[~table.active] for kind, table in tables.items() if not table.active.all()}
    if release_of(pypsa.__version__) >= (1, 4) or not inactive:
        return network
    if inactive.keys() - {"Store"}:
        with pytest.warns(UserWarning, match="inactive branches"):
            walras.scenario_from_pypsa(network)
    copy = network.copy()
    for kind, names in inactive.items():
        copy.remove(kind, names)
    return copy


def verdict(kind, trials):
    """Returns `same`, `unsolved` if PyPSA finds no optimum, or else what Walras has done."""
    options = {"log_to_console": False, "io_api": "direct", "solver_options": {"mip_rel_gap": 1e-9}}
    if any(isinstance(value, dict) for attributes in trials for value in attributes.values()):
        options["reformulate_sos"] = True
    network = network_with(kind, trials)
    try:
        if not any(key.endswith("_extendable") for attributes in trials for key in attributes):
            walras.scenario_from_pypsa(network)  # A refusal spares the solve.
        judge = without_inactive_parts(network)
        if judge.optimize(**options)[1] != "optimal":
            return "unsolved"
        result = walras.run(walras.scenario_from_pypsa(network), method="kkt", solver="highs", gap=1e-9)
    except walras.WalrasError as error:
        return f"refused: {error}"
    is_same = result.objective == pytest.approx(judge.objective, rel=1e-7)
    return "same" if is_same else f"{result.objective} against PyPSA's {judge.objective}"


def differences(kind, trials):
    """Yields each trial that does not give PyPSA's objective, found by halving, with its verdict."""
    found = verdict(kind, trials)
    if found != "same" and len(trials) == 1:
        yield trials[0], found
    elif found != "same":
        yield from differences(kind, trials[::2])
        yield from differences(kind, trials[1::2])


def batches(kind):
    """Yields the trials in lists that can share a network. HiGHS solves no squares beside integers."""
    shared = {}
    for attributes in trials_of(kind):
        if kind in ("Carrier", "GlobalConstraint") or "active" in attributes or may_be_refused(attributes):
            yield [attributes]
        else:
            shared.setdefault("marginal_cost_quadratic" in attributes, []).append(attributes)
    for trials in shared.values():
        yield from (trials[start : start + ISLANDS] for start in range(0, len(trials), ISLANDS))


KINDS = [*SUBJECTS, "Bus", "Carrier"]


@pytest.mark.exhaustive  # CI runs it in .ci/study, with the newest PyPSA.
@pytest.mark.parametrize("kind", KINDS)
def test_each_input_gives_pypsas_objective_or_is_refused(kind, caplog):
    import pypsa

    if kind == "Process" and not hasattr(pypsa.Network(), "processes"):
        pytest.skip("this PyPSA has no processes")
    caplog.set_level(logging.CRITICAL)
    is_untested = untested_changes("PyPSA", pypsa.__version__)
    faults = []
    for trials in batches(kind):
        for attributes, found in differences(kind, trials):
            is_named = found.startswith("refused") and any(key in found for key in attributes)
            if not (is_named and (is_untested or may_be_refused(attributes))):
                faults.append(f"{attributes}: {found}")
    assert not faults, "\n".join(faults)


def test_every_kind_of_component_is_tried():
    import pypsa

    assert {table.name for table in pypsa.Network().components.values()} <= {*KINDS, *IDLE_KINDS}
