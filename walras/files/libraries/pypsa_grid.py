"""A PyPSA network at one snapshot, as the value of a market's `network`."""

from dataclasses import replace
from typing import Any

import numpy as np

from walras.errors import InputError
from walras.files.libraries.leaving_out import told
from walras.files.libraries.pypsa_components import KINDS, Component, components, opened, safe_names


def bus_names(network: Any) -> dict[str, str]:
    return safe_names([str(name) for name in network.buses.index], set())


def lines_of(network: Any, snapshots: Any, left_out: list[str], may_invest: bool = False) -> list[dict[str, Any]]:
    """With `may_invest`, one whose capacity is yet to be chosen keeps its present one."""
    names = bus_names(network)
    lines = []
    shifts = 0
    for kind in ("lines", "transformers"):
        for line in components(network, kind, snapshots):
            limits = (_as_built(line, "s_nom") if may_invest else line).times_capacity("s_nom", "s_max_pu")
            if (limits != limits[0]).any():
                raise InputError(f"{line} has an s_max_pu that varies, and a line's limit in Walras does not")
            # On a DC line the resistance does what the reactance does on an AC line.
            is_direct = network.buses.carrier[line["bus0"]] != "AC"
            ends = {"from": names[line["bus0"]], "to": names[line["bus1"]]}
            impedance = {"x": line["r_pu_eff" if is_direct else "x_pu_eff"], "r": line["r_pu_eff"]}
            lines.append(ends | impedance | {"mw": _finite(limits[0])})
            shifts += bool(line.static.get("phase_shift"))
    if shifts:
        left_out.append(f"{shifts} transformers' phase_shift, which PyPSA's optimisation passes over too")
    if count := len(network.shunt_impedances):
        left_out.append(f"{count} shunt impedances, which PyPSA's optimisation passes over too")
    return lines


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _as_built(component: Component, key: str) -> Component:
    if component.is_solved:
        return component
    return replace(component, static=component.static | {f"{key}_extendable": False})


def _generator(unit: Component, name: str, bus: str) -> dict[str, Any]:
    """PyPSA puts `sign` times the dispatch into the bus."""
    unit = _as_built(unit, "p_nom")
    sign = unit["sign"]
    most = unit.times_capacity("p_nom", "p_max_pu")[0]
    least = 0.0 if unit["committable"] else unit.times_capacity("p_nom", "p_min_pu")[0]
    if unit.is_set("p_set"):
        most = least = unit.series("p_set")[0]
    if not sign:
        raise InputError(f"{unit} has a sign of 0")
    least, most = sorted((sign * least + 0.0, sign * most + 0.0))
    price = unit.series("marginal_cost")[0] / sign
    quadratic = unit.series("marginal_cost_quadratic")[0] / sign**2
    return {
        "name": name,
        "bus": bus,
        "mw": _finite(most),
        "least_mw": _finite(least),
        "price": price,
        "quadratic": quadratic,
    }


def from_pypsa(network: Any, snapshot: Any = None) -> dict[str, Any]:
    """The lines, loads and generators at one snapshot, by default the first. `scenario_from_pypsa` takes everything."""
    network = opened(network)
    snapshot = network.snapshots[0] if snapshot is None else snapshot
    if snapshot not in network.snapshots:
        raise InputError(f"the network has no snapshot {snapshot!r}")
    at = network.snapshots[[network.snapshots.get_loc(snapshot)]]
    names = bus_names(network)
    buses: dict[str, dict[str, Any]] = {
        bus: {"name": names[bus], "load_mw": 0.0, "load_mvar": 0.0} for bus in map(str, network.buses.index)
    }
    for load in components(network, "loads", at):
        buses[load["bus"]]["load_mw"] -= load["sign"] * load.series("p_set")[0]
        buses[load["bus"]]["load_mvar"] -= load["sign"] * load.series("q_set")[0]
    units = list(components(network, "generators", at))
    unit_names = safe_names([unit.name for unit in units], set())
    generators = [_generator(unit, unit_names[unit.name], names[unit["bus"]]) for unit in units]
    left_out = _left_out(network, units)
    lines = lines_of(network, at, left_out, may_invest=True)
    grid = {"base_mva": 1, "buses": list(buses.values()), "lines": lines, "generators": generators}
    return told(grid, "PyPSA", left_out)


def _left_out(network: Any, units: list[Component]) -> list[str]:
    kinds = ("links", "processes", "storage_units", "stores", "global_constraints")
    counts = {kind.replace("_", " "): len(getattr(network, kind, ())) for kind in kinds}
    counts["other snapshots"] = len(network.snapshots) - 1
    counts["generators' commitment"] = sum(unit["committable"] for unit in units)
    counts["generators' ramp limits"] = sum(unit.is_set("ramp_limit_up", "ramp_limit_down") for unit in units)
    counts["generators' energy limits"] = sum(unit.is_set("e_sum_min", "e_sum_max") for unit in units)
    if not getattr(network, "is_solved", False):
        counts["capacity expansions"] = count_extendable(network)
    return [f"{count} {kind}" for kind, count in counts.items() if count]


def count_extendable(network: Any) -> int:
    tables = [getattr(network, kind) for kind in KINDS if hasattr(network, kind)]
    return sum(int(table.filter(like="_nom_extendable").to_numpy().sum()) for table in tables)
