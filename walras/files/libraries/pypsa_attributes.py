"""What Walras understands of a PyPSA network. Anything else that is set is refused by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from walras.errors import InputError

KINDS = {
    "generators": "generator",
    "links": "link",
    "processes": "process",
    "storage_units": "storage unit",
    "stores": "store",
    "loads": "load",
    "lines": "line",
    "transformers": "transformer",
    "buses": "bus",
    "shunt_impedances": "shunt impedance",
    "carriers": "carrier",
    "global_constraints": "global constraint",
}
#: These kinds hold standard types, maps and the topology that PyPSA derives.
_IDLE_KINDS = ("line_types", "transformer_types", "shapes", "sub_networks")
#: They describe a component, its investment or its AC power flow, or count only beside an attribute that is refused.
_IDLE = """name q_set control build_year lifetime capital_cost overnight_cost discount_rate fom_cost weight length
    terrain_factor unit location x y v_mag_pu_set v_mag_pu_min v_mag_pu_max v_ang_min b g color nice_name max_growth
    max_relative_growth state_of_charge_initial_per_period cyclic_state_of_charge_per_period e_initial_per_period
    e_cyclic_per_period cyclic_delay maintenance_duration maintenance_pu maintenance_events"""

_CAPACITY = "{0} {0}_mod {0}_extendable {0}_min {0}_max {0}_set"
_UNIT = f"""{_CAPACITY.format("p_nom")} bus p_init committable min_up_time min_down_time up_time_before
    down_time_before ramp_limit_start_up ramp_limit_shut_down"""
_BRANCH = f"{_CAPACITY.format('s_nom')} bus r x num_parallel v_ang_max"
#: The attributes that are carried over as one value.
_CONSTANTS = {
    "buses": "v_nom",
    "lines": _BRANCH,
    "transformers": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift_min phase_shift_max",
    "loads": "bus sign",
    "generators": f"{_UNIT} sign e_sum_min e_sum_max",
    "links": _UNIT,
    "processes": _UNIT,
    "storage_units": f"{_CAPACITY.format('p_nom')} bus sign state_of_charge_initial cyclic_state_of_charge max_hours",
    "stores": f"{_CAPACITY.format('e_nom')} bus sign e_initial e_cyclic",
    "shunt_impedances": "bus sign",
    "carriers": "co2_emissions",
    "global_constraints": "bus carrier_attribute sense constant",
}
_PRICED = "p_set marginal_cost marginal_cost_quadratic"
_UNIT_SERIES = f"{_PRICED} p_min_pu p_max_pu start_up_cost shut_down_cost stand_by_cost ramp_limit_up ramp_limit_down"
_STORE_SERIES = f"{_PRICED} marginal_cost_storage standing_loss"
#: Those that are carried over as one value or as a series.
_SERIES = {
    "lines": "s_max_pu",
    "transformers": "s_max_pu phase_shift",
    "loads": "p_set",
    "generators": f"{_UNIT_SERIES} efficiency",
    "links": f"{_UNIT_SERIES} efficiency",
    "processes": f"{_UNIT_SERIES} rate",
    "storage_units": f"""{_STORE_SERIES} p_min_pu p_max_pu p_dispatch_set p_store_set spill_cost state_of_charge_set
        efficiency_store efficiency_dispatch inflow""",
    "stores": f"{_STORE_SERIES} e_min_pu e_max_pu e_set",
}
#: Those that are also carried over as a piecewise curve.
_CURVES = {
    "generators": "marginal_cost efficiency",
    "links": "marginal_cost efficiency",
    "processes": "marginal_cost rate",
    "storage_units": "marginal_cost",
    "stores": "marginal_cost",
}


def require_understood(network: Any) -> None:
    """Refuses the first kind of component, attribute or form of an attribute that is in use and not listed above."""
    for table in network.components.values():
        kind = table.list_name
        if table.static.empty or kind in _IDLE_KINDS:
            continue
        if kind not in KINDS:
            raise InputError(f"the PyPSA network has {kind}, which Walras cannot carry over")
        active = table.static.index[table.static.active] if "active" in table.static else table.static.index
        for what, names in (*_other_constants(table), *_other_forms(table)):
            if len(found := active.intersection(names)):
                raise InputError(f"PyPSA's {KINDS[kind]} '{found[0]}' has {what}, which Walras cannot carry over")


def _is_among(key: str, *lists: str) -> bool:
    """The number of a link's port does not count."""
    return not {key, key.rstrip("0123456789")}.isdisjoint(" ".join((_IDLE, *lists)).split())


def _other_constants(table: Any) -> Iterator[tuple[str, pd.Index]]:
    """Yields each input that is not listed, with the components in which it is not at its default."""
    kind = table.list_name
    inputs = table.defaults[table.defaults.status.str.startswith("Input")]
    for key, default in inputs.default.items():
        if key in table.static and not _is_among(key, "active type carrier", _CONSTANTS[kind], _SERIES.get(kind, "")):
            values = table.static[key]
            yield f"the attribute {key}", values.index[values.notna() & (values != default) & (values != "")]


def _other_forms(table: Any) -> Iterator[tuple[str, pd.Index]]:
    """PyPSA keeps each form of its attributes, but for the constants, in a mapping of DataFrames."""
    outputs = table.defaults.index[~table.defaults.status.str.startswith("Input")]
    listed = {"dynamic": _SERIES.get(table.list_name, ""), "piecewise": _CURVES.get(table.list_name, "")}
    for form, frames in vars(table).items():
        if not isinstance(frames, Mapping):
            continue
        for key, frame in frames.items():
            # A series under a name that PyPSA does not define is the user's own, and has no effect.
            is_passed_over = key in outputs or (form == "dynamic" and key not in table.defaults.index)
            if isinstance(frame, pd.DataFrame) and not is_passed_over and not _is_among(key, listed.get(form, "")):
                what = f"a series of {key}" if form == "dynamic" else f"a {form} {key}"
                yield what, frame.columns.get_level_values(0)
