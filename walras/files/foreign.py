"""Networks from pandapower and PyPSA, as the value of a market's `network`."""

import copy
import warnings
from typing import Any

import numpy as np

from walras.errors import InputError
from walras.files.matpower import as_grid


def _told(grid: dict[str, Any], source: str, left_out: list[str]) -> dict[str, Any]:
    if left_out:
        warnings.warn(f"not carried over from {source}: {'; '.join(left_out)}", stacklevel=3)
    return grid | {"source": source, "left_out": left_out}


def from_pandapower(net: Any) -> dict[str, Any]:
    """The network as pandapower's own OPF sees it. Buses keep their index as their name."""
    from pandapower.converter.pypower import to_ppc

    net = copy.deepcopy(net)
    left_out = []
    for kind in ("storage", "dcline", "svc", "tcsc", "ssc", "vsc", "asymmetric_load", "asymmetric_sgen"):
        if kind in net and (count := int(net[kind].in_service.sum())):
            left_out.append(f"{count} {kind}")
            net[kind] = net[kind].iloc[:0]
            for costs in ("poly_cost", "pwl_cost"):
                net[costs] = net[costs][net[costs].et != kind]
    if not (priced := len(net.poly_cost) + len(net.pwl_cost)):
        left_out.append("the generators' costs, since it has none")
    try:
        case = to_ppc(net, init="flat", mode="opf" if priced else "pf", calculate_voltage_angles=True)
    except Exception as error:  # pandapower raises many kinds.
        raise InputError(f"pandapower cannot convert this network: {error}") from None
    count = len(case["bus"])
    lookup = net["_pd2ppc_lookups"]["bus"]
    names = {int(lookup[index]): str(index) for index in net.bus.index[::-1]}
    left_out += [
        f"bus {i}, which a switch joins to {names[lookup[i]]}" for i in net.bus.index if names[lookup[i]] != str(i)
    ]
    if np.any(case.get("branch_g", 0)):
        left_out.append("the transformers' iron losses")
    if not priced:
        case["gencost"] = None
    return _told(as_grid(case, {i: f"aux{i}" for i in range(count)} | names), "pandapower", left_out)


def from_pypsa(network: Any, snapshot: Any = None) -> dict[str, Any]:
    """The network at one snapshot, by default its first."""
    network = network.copy()
    network.calculate_dependent_values()
    snapshot = network.snapshots[0] if snapshot is None else snapshot
    if snapshot not in network.snapshots:
        raise InputError(f"the network has no snapshot {snapshot!r}")

    def table(kind: str) -> Any:
        static = getattr(network, kind).copy()
        for key, varying in getattr(network, f"{kind}_t").items():
            if key in static and len(varying.columns):
                static.loc[varying.columns, key] = varying.loc[snapshot]
        return static[static.active] if "active" in static else static

    def name(text: str) -> str:
        return str(text).replace("/", "-")

    loads = table("loads").groupby("bus")[["p_set", "q_set"]].sum()
    units = table("generators")
    loads = loads.reindex(network.buses.index, fill_value=0.0)
    buses = [{"name": name(bus), "load_mw": p, "load_mvar": q} for bus, p, q in loads.itertuples()]
    lines = [
        {"from": name(row.bus0), "to": name(row.bus1), "x": row.x_pu_eff, "r": row.r_pu_eff}
        | {"mw": limit if np.isfinite(limit := row.s_nom * row.s_max_pu) else None}
        | {"shift_degrees": getattr(row, "phase_shift", 0.0)}
        for kind in ("lines", "transformers")
        for row in table(kind).itertuples()
    ]
    generators = [
        {"name": name(row.Index), "bus": name(row.bus), "mw": row.p_nom * row.p_max_pu}
        | {"least_mw": 0.0 if row.committable else row.p_nom * row.p_min_pu}
        | {"price": row.marginal_cost, "quadratic": row.marginal_cost_quadratic}
        for row in units.itertuples()
    ]
    kinds = ("links", "storage_units", "stores", "shunt_impedances", "global_constraints")
    counts = {kind.replace("_", " "): len(getattr(network, kind)) for kind in kinds}
    counts["other snapshots"] = len(network.snapshots) - 1
    counts["generators' commitment"] = int(units.committable.sum())
    counts["generators' ramp limits"] = int(units[["ramp_limit_up", "ramp_limit_down"]].notna().any(axis=1).sum())
    counts["generators' energy limits"] = int(np.isfinite(units[["e_sum_min", "e_sum_max"]]).any(axis=1).sum())
    counts["capacity expansions"] = int(units.p_nom_extendable.sum() + network.lines.s_nom_extendable.sum())
    left_out = [f"{count} {kind}" for kind, count in counts.items() if count]
    return _told({"base_mva": 1, "buses": buses, "lines": lines, "generators": generators}, "PyPSA", left_out)
