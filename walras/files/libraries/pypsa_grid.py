"""A PyPSA network at one snapshot, as the value of a market's `network`."""

from dataclasses import replace
from typing import Any

import numpy as np

from walras.errors import InputError
from walras.files.libraries.leaving_out import told
from walras.files.libraries.pypsa_attributes import KINDS
from walras.files.libraries.pypsa_components import (
    ANGLE_LIMITS_SINCE,
    OPEN_BRANCHES_SINCE,
    PHASE_SHIFTS_SINCE,
    Component,
    components,
    installed_release,
    opened,
    safe_names,
    version_doubts,
)
from walras.files.libraries.pypsa_investment import as_unit, capital_costs


def bus_names(network: Any) -> dict[str, str]:
    return safe_names([str(name) for name in network.buses.index], set())


def lines_of(
    network: Any, snapshots: Any, left_out: list[str], as_built: bool = False, invest: bool = False
) -> list[dict[str, Any]]:
    """One whose capacity is yet to be chosen keeps its present one with `as_built`, or gets the key `invest`."""
    names = bus_names(network)
    lines = []
    shifts = 0
    angle_limits = 0
    release = installed_release()
    for kind in ("lines", "transformers"):
        costs = capital_costs(network, kind) if invest else {}
        for component in components(network, kind, snapshots):
            line, investment = as_unit(component, costs)
            share = line.constant("s_max_pu")
            limit = share and share * (_as_built(line, "s_nom") if as_built else line).capacity("s_nom")
            # On a DC line the resistance does what the reactance does on an AC line.
            is_direct = network.buses.carrier[line["bus0"]] != "AC"
            ends = {"from": names[line["bus0"]], "to": names[line["bus1"]]}
            impedance = {"x": line["r_pu_eff" if is_direct else "x_pu_eff"], "r": line["r_pu_eff"]}
            entry = ends | impedance | {"mw": _finite(limit)} | investment
            if release >= PHASE_SHIFTS_SINCE:
                entry |= _shift(line)
            else:
                shifts += bool(line.series("phase_shift", 0).any())
            if release >= ANGLE_LIMITS_SINCE:
                entry |= _angle_limits(line, impedance["x"])
            else:
                angle_limits += line.is_set("v_ang_min", "v_ang_max")
            lines.append(entry)
    passed_over = {
        "transformers' phase_shift": shifts,
        "branches' angle limits": angle_limits,
        "shunt impedances": len(network.shunt_impedances),
    }
    left_out += [
        f"{count} {what}, which this PyPSA's optimisation passes over too"
        for what, count in passed_over.items()
        if count
    ]
    inactive = int((~network.lines.active).sum() + (~network.transformers.active).sum())
    if inactive and release < OPEN_BRANCHES_SINCE:
        left_out.append(
            f"{inactive} inactive branches. This PyPSA's optimisation still holds the angles at their ends equal, so "
            "its flows and its objective may differ"
        )
    return lines


def _shift(line: Component) -> dict[str, float]:
    if line.kind == "lines":
        return {}
    if line["phase_shift_min"] < line["phase_shift_max"]:
        if not np.isfinite([line["phase_shift_min"], line["phase_shift_max"]]).all():
            raise InputError(f"{line} needs a finite phase_shift_min and phase_shift_max")
        return {"shift_degrees": line["phase_shift_min"], "max_shift_degrees": line["phase_shift_max"]}
    shift = line.constant("phase_shift")
    return {"shift_degrees": shift} if shift else {}


def _angle_limits(line: Component, reactance: float) -> dict[str, float]:
    """PyPSA limits the angle that the line's own reactance gives, either way, unless its carrier is not AC."""
    if not line.is_set("v_ang_max") or not line["x_pu_eff"] or (line.kind == "lines" and line["carrier"] != "AC"):
        return {}
    most = line["v_ang_max"] * reactance / line["x_pu_eff"]
    return {"min_degrees": -most, "max_degrees": most}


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
    entry = {"name": name, "bus": bus, "mw": _finite(most), "least_mw": _finite(least)}
    if "marginal_cost" in unit.curves:
        return entry | _piecewise_cost(unit, least, most)
    return entry | {"price": price, "quadratic": quadratic}


def _piecewise_cost(unit: Component, least: float, most: float) -> dict[str, Any]:
    """PyPSA also keeps the dispatch between the first and the last breakpoint."""
    mw = unit.breakpoints_mw("marginal_cost")
    prices = unit.curves["marginal_cost"].values[1:]
    if (np.diff(prices) < 0).any() or unit["sign"] != 1 or unit.series("marginal_cost_quadratic").any():
        raise InputError(
            f"{unit} has a piecewise marginal_cost that falls, or one beside a sign or a quadratic cost. "
            "Only scenario_from_pypsa carries that over"
        )
    costs = np.append(0, np.cumsum(prices * np.diff(mw)))
    points = [{"mw": x, "cost": y} for x, y in zip(mw.tolist(), costs.tolist(), strict=True)]
    return {"mw": float(min(most, mw[-1])), "least_mw": float(max(least, mw[0])), "points": points}


def from_pypsa(network: Any, snapshot: Any = None) -> dict[str, Any]:
    """Returns the lines, loads and generators of a PyPSA network at one snapshot, as the `network` of a market.

    `scenario_from_pypsa` takes all snapshots and components instead.

    Args:
        network: A PyPSA network, or its file.
        snapshot: One of its snapshots. By default it is the first.

    Examples:
        >>> market = {"type": "nodal", "network": walras.from_pypsa("network.nc")}  # doctest: +SKIP
    """
    source = network
    network = opened(source)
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
    left_out = version_doubts(source) + _left_out(network, units)
    lines = lines_of(network, at, left_out, as_built=True)
    grid = {"base_mva": 1, "buses": list(buses.values()), "lines": lines, "generators": generators}
    return told(grid, "PyPSA", left_out)


def _left_out(network: Any, units: list[Component]) -> list[str]:
    kinds = ("links", "processes", "storage_units", "stores", "global_constraints")
    counts = {kind.replace("_", " "): len(getattr(network, kind, ())) for kind in kinds}
    counts["other snapshots"] = len(network.snapshots) - 1
    counts["generators' commitment"] = sum(unit["committable"] for unit in units)
    counts["generators' ramp limits"] = sum(unit.is_set("ramp_limit_up", "ramp_limit_down") for unit in units)
    counts["generators' energy limits"] = sum(unit.is_set("e_sum_min", "e_sum_max") for unit in units)
    is_solved = getattr(network, "is_solved", False)
    counts["capacity expansions"] = 0 if is_solved else _count_extendable(network)
    left_out = [f"{count} {kind}" for kind, count in counts.items() if count]
    return left_out + (fixed_investments(network) if is_solved else [])


def fixed_investments(network: Any) -> list[str]:
    """Returns what is lost by holding the extendable parts of a solved network at their capacities, if it has any."""
    count = _count_extendable(network)
    if not count:
        return []
    return [
        f"the investment in {count} components, which have their solved capacity and no capital cost. So the prices "
        "are not PyPSA's, which recover that cost: where a capacity just suffices they are not unique, and may be far "
        "lower"
    ]


def _count_extendable(network: Any) -> int:
    tables = [getattr(network, kind) for kind in KINDS if hasattr(network, kind)]
    return sum(int(table.filter(like="_nom_extendable").to_numpy().sum()) for table in tables)
