"""A PyPSA network's components as plain values, and which of their attributes Walras carries over."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError

#: They describe a component, its investment or its AC power flow, and have no part in PyPSA's linear dispatch.
_IDLE = """name type carrier control q_set build_year lifetime capital_cost overnight_cost discount_rate fom_cost weight
    length terrain_factor unit location x y v_mag_pu_set v_mag_pu_min v_mag_pu_max v_ang_min v_ang_max b g
    state_of_charge_initial_per_period cyclic_state_of_charge_per_period e_initial_per_period e_cyclic_per_period
    cyclic_delay cyclic_delay0 cyclic_delay1"""
_CAPACITY = "{0} {0}_mod {0}_extendable {0}_min {0}_max {0}_set"
_UNIT = f"""{_CAPACITY.format("p_nom")} p_min_pu p_max_pu p_set p_init marginal_cost marginal_cost_quadratic committable
    start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before ramp_limit_up
    ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"""
_BRANCH = f"{_CAPACITY.format('s_nom')} bus0 bus1 r s_max_pu num_parallel"
_STORE = "bus sign p_set marginal_cost marginal_cost_quadratic marginal_cost_storage standing_loss"
_CARRIED = {
    "buses": "v_nom",
    "lines": _BRANCH,
    "transformers": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift",
    "loads": "bus p_set sign",
    "generators": f"{_UNIT} bus sign efficiency e_sum_min e_sum_max",
    "links": f"{_UNIT} bus efficiency",
    "processes": f"{_UNIT} bus rate",
    "storage_units": f"""{_STORE} {_CAPACITY.format("p_nom")} p_min_pu p_max_pu p_dispatch_set p_store_set spill_cost
        state_of_charge_initial state_of_charge_set cyclic_state_of_charge max_hours efficiency_store
        efficiency_dispatch inflow""",
    "stores": f"{_STORE} {_CAPACITY.format('e_nom')} e_min_pu e_max_pu e_initial e_cyclic e_set",
}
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
}


@dataclass(frozen=True)
class Component:
    """`component["p_nom"]` is an attribute as it stands, and `component.series("p_max_pu")` its value by snapshot."""

    kind: str
    name: str
    static: dict[str, Any]
    varying: dict[str, Floats]
    periods: int
    is_solved: bool

    def __getitem__(self, key: str) -> Any:
        return self.static[key]

    def __str__(self) -> str:
        return f"PyPSA's {KINDS[self.kind]} '{self.name}'"

    def series(self, key: str, otherwise: float = np.nan) -> Floats:
        if key in self.varying:
            return self.varying[key]
        return np.full(self.periods, self.static.get(key, otherwise), float)

    def is_set(self, *keys: str) -> bool:
        return any(np.isfinite(self.series(key)).any() for key in keys)

    def capacity(self, key: str) -> float:
        if not self[f"{key}_extendable"]:
            return float(self[key])
        if not self.is_solved:
            raise InputError(
                f"{self} has {key}_extendable, and Walras does not invest: optimize the network first, or fix its {key}"
            )
        if self.static.get("committable") and self.static.get(f"{key}_mod"):
            raise InputError(f"{self} commits modules of {key}_mod, which Walras cannot carry over")
        return float(self[f"{key}_opt"])

    def times_capacity(self, key: str, per_unit: str) -> Floats:
        """An infinite capacity times 0 is 0."""
        shares = self.series(per_unit)
        return shares * np.where(shares == 0, 0, self.capacity(key))


def opened(network: Any) -> Any:
    """A network, or the path of its netCDF or HDF5 file or its folder of CSV files."""
    if isinstance(network, str | Path):
        network = _read(Path(network))
    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"this should be a PyPSA network or its file, not {type(network).__name__}")
    if getattr(network, "has_scenarios", False):
        raise InputError("the PyPSA network has scenarios: pick one with get_scenario")
    if len(network.investment_periods):
        raise InputError("the PyPSA network has investment_periods, and Walras does not invest: keep one of them")
    if not hasattr(network.components["buses"], "static"):
        raise InputError("this PyPSA is too old: install version 1.0 or later")
    network.calculate_dependent_values()
    return network


def _read(path: Path) -> Any:
    try:
        import pypsa
    except ImportError:
        raise InputError(f"to read {path}, install PyPSA") from None
    if not path.exists():
        raise InputError(f"there is no file {path}")
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    try:
        return pypsa.Network(path.resolve())
    except Exception as error:  # Each format has errors of its own.
        raise InputError(f"PyPSA cannot read {path}: {error}") from None


def components(network: Any, kind: str, snapshots: Any) -> Iterator[Component]:
    """Those that are active. Refuses an attribute that is in use and that Walras does not know."""
    if not hasattr(network, kind):
        return
    static = network.components[kind].static
    dynamic = network.components[kind].dynamic
    varying = {key: table.loc[snapshots] for key, table in dynamic.items() if len(table.columns)}
    unknown = _unknown_inputs(network, kind)
    is_solved = bool(getattr(network, "is_solved", False))
    for name, row in zip(static.index, static.to_dict("records"), strict=True):
        if not row.get("active", True):
            continue
        own = {key: table[name].to_numpy(float) for key, table in varying.items() if name in table}
        component = Component(kind, str(name), row, own, len(snapshots), is_solved)
        for key, default in unknown.items():
            value = row.get(key, default)
            if key in own or (value != default and value == value and value != ""):
                raise InputError(f"{component} has a {key}, which Walras cannot carry over")
        yield component


def _unknown_inputs(network: Any, kind: str) -> dict[str, Any]:
    """With their defaults. The number of a link's port does not count."""
    known = {"active", *_IDLE.split(), *_CARRIED[kind].split()}
    defaults = network.components[kind].defaults
    inputs = defaults[defaults.status.str.startswith("Input")]
    return {key: default for key, default in inputs.default.items() if not {key, key.rstrip("0123456789")} & known}


def safe_names(names: list[str], taken: set[str]) -> dict[str, str]:
    """Names that are free of '/' and not yet taken. They are added to `taken`."""
    safe = {}
    for name in sorted(names, key=lambda name: "/" in name):
        stem = (
            "".join(letter if letter.isprintable() else " " for letter in name.replace("/", "-")).strip() or "unnamed"
        )
        candidate = stem
        number = 1
        while candidate in taken:
            number += 1
            candidate = f"{stem} ({number})"
        taken.add(candidate)
        safe[name] = candidate
    return {name: safe[name] for name in names}
