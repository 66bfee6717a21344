"""A pandapower net, as the value of a market's `network`."""

import copy
from typing import Any

import numpy as np

from walras.errors import InputError
from walras.files.libraries.leaving_out import told
from walras.files.matpower import as_grid, held_angles
from walras.machine.versions import untested_changes

_CARRIED: tuple[str, ...] = (
    "bus",
    "line",
    "trafo",
    "trafo3w",
    "impedance",
    "switch",
    "shunt",
    "load",
    "motor",
    "ward",
    "xward",
)
_CARRIED += ("ext_grid", "gen", "sgen", "storage", "asymmetric_load", "asymmetric_sgen")
#: Elements of other kinds are left out, and so are those of a kind that pandapower may add later.
_NO_ELEMENTS = ("group", "measurement", "poly_cost", "pwl_cost")
#: Columns of pandapower's case arrays.
_BUS_TYPE, _REFERENCE, _VOLTAGE = 1, 3, 7
_SET_POINT = 1


def from_pandapower(net: Any) -> dict[str, Any]:
    """Returns a pandapower network as the `network` of a market. Its buses are named by their index.

    The network is the one that pandapower's own OPF sees or, if it has no costs, the one that its power flow sees.

    Args:
        net: The pandapower network, which is left as it is.

    Examples:
        >>> import pandapower.networks
        >>> market = {"type": "nodal", "network": walras.from_pandapower(pandapower.networks.case9())}
        >>> result = walras.run({"format": 1, "horizon": {"periods": 1}, "markets": {"grid": market}}, method="kkt")
        >>> len(result.prices)
        9
    """
    import pandapower
    from pandapower.converter.pypower import to_ppc

    net = copy.deepcopy(net)
    left_out = untested_changes("pandapower", pandapower.__version__) + _drop_other_elements(net) + _simplified(net)
    is_priced = bool(len(net.poly_cost) + len(net.pwl_cost))
    if not is_priced:
        left_out.append("the generators' costs, since it has none")
    _set_ratings(net, is_priced)
    _free_reactive_limits(net)
    fixed = _take_fixed_injections(net, is_priced)
    try:
        case = to_ppc(net, init="flat", mode="opf" if is_priced else "pf", calculate_voltage_angles=True)
    except Exception as error:  # pandapower raises many kinds.
        raise InputError(f"pandapower cannot convert this network: {error}") from None
    if any(np.any(case.get(f"branch_{part}_asym", 0)) for part in "rx"):
        raise InputError("an impedance of this network differs by direction (rft and rtf, or xft and xtf)")
    count = len(case["bus"])
    position = net["_pd2ppc_lookups"]["bus"]
    live = [index for index in net.bus.index if 0 <= position[index] < count]
    names = {i: f"aux{i}" for i in range(count)} | {int(position[index]): str(index) for index in live[::-1]}
    left_out += _missing_buses(net, live, {index: names[position[index]] for index in live})
    if not is_priced:
        case["gencost"] = None
        _set_generator_ranges(net, case)
    elif len(case["gencost"]) > len(case["gen"]):
        left_out.append("the costs of reactive power")
    grid = as_grid(case, names)
    left_out += held_angles(case, names)
    buses = {bus["name"]: bus for bus in grid["buses"]}
    _set_voltages(
        net, case, {index: buses[names[position[index]]] for index in live}, [buses[names[i]] for i in range(count)]
    )
    for index, (mw, mvar) in fixed.items():
        if 0 <= position[index] < count:
            bus = buses[names[position[index]]]
            bus["fixed_mw"] = bus.get("fixed_mw", 0) + mw
            bus["fixed_mvar"] = bus.get("fixed_mvar", 0) + mvar
    _set_line_shunts(case, grid)
    return told(grid, "pandapower", left_out)


def _drop_other_elements(net: Any) -> list[str]:
    left_out = []
    for kind in list(net):
        table = net[kind]
        if kind in (*_CARRIED, *_NO_ELEMENTS) or kind.startswith(("_", "res_")):
            continue
        if "in_service" in getattr(table, "columns", ()) and (count := int(table.in_service.sum())):
            left_out.append(f"{count} {kind}")
            net[kind] = table.iloc[:0]
            for costs in ("poly_cost", "pwl_cost"):
                net[costs] = net[costs][net[costs].et != kind]
    return left_out


def _simplified(net: Any) -> list[str]:
    """What the carried elements have beyond their part in a balanced power flow."""
    loads = net.load[net.load.in_service]
    counts = {
        "loads' dependence on the voltage": int(loads.filter(regex="^const_[zi]").any(axis=1).sum()),
        "asymmetric elements' differences by phase": len(net.asymmetric_load) + len(net.asymmetric_sgen),
        "extended wards' voltage control": len(net.xward),
        "storages' energy limits: each has only its power": int(net.storage.in_service.sum()),
    }
    return [f"{count} {what}" for what, count in counts.items() if count]


def _set_ratings(net: Any, is_priced: bool) -> None:
    """Where a loading has no limit, pandapower's OPF has none either. Without costs, a branch keeps its rating."""
    for kind in ("line", "trafo", "trafo3w"):
        table = net[kind]
        given = table["max_loading_percent"] if "max_loading_percent" in table else np.full(len(table), np.nan)
        table["max_loading_percent"] = np.nan_to_num(np.asarray(given, float), nan=0 if is_priced else 100)


def _free_reactive_limits(net: Any) -> None:
    """pandapower's conversion wants these columns for whatever is controllable, though a DC OPF has no use for them."""
    for kind in ("gen", "sgen", "load", "storage"):
        for key in ("min_q_mvar", "max_q_mvar"):
            if key not in net[kind]:
                net[kind][key] = np.nan


def _take_fixed_injections(net: Any, is_priced: bool) -> dict[int, tuple[float, float]]:
    """MW and Mvar by bus, of static generators and storages that nobody controls, apart from the load."""
    fixed: dict[int, tuple[float, float]] = {}
    for kind, sign in (("sgen", 1), ("storage", -1)):
        table = net[kind]
        is_controlled = is_priced & (table["controllable"].eq(True) if "controllable" in table else False)
        taken = table.in_service & ~np.asarray(is_controlled, bool)
        for row in table[taken].itertuples():
            mw, mvar = fixed.get(row.bus, (0.0, 0.0))
            fixed[row.bus] = mw + sign * row.p_mw * row.scaling, mvar + sign * row.q_mvar * row.scaling
        # In an OPF, pandapower dispatches the controlled ones and leaves their set points out of the load.
        table.loc[taken, ["p_mw", "q_mvar"]] = 0.0
        table.loc[taken, table.columns.intersection(["min_q_mvar", "max_q_mvar"])] = np.nan
    for kind, sign in (("asymmetric_sgen", 1), ("asymmetric_load", -1)) if is_priced else ():
        for row in net[kind][net[kind].in_service].itertuples():
            mw, mvar = fixed.get(row.bus, (0.0, 0.0))
            mw += sign * (row.p_a_mw + row.p_b_mw + row.p_c_mw) * row.scaling
            fixed[row.bus] = mw, mvar + sign * (row.q_a_mvar + row.q_b_mvar + row.q_c_mvar) * row.scaling
    return fixed


def _missing_buses(net: Any, live: list[int], names: dict[int, str]) -> list[str]:
    joined = [f"bus {index}, which a switch joins to {name}" for index, name in names.items() if name != str(index)]
    cut_off = net.bus.index[net.bus.in_service].difference(live)
    return joined + [f"bus {index}, which no supply reaches" for index in cut_off]


def _set_generator_ranges(net: Any, case: dict[str, Any]) -> None:
    """Without costs, a power flow's case has no ranges. They are the net's own, or else the set point in MW."""
    first, last = net._gen_order.get("gen", (0, 0))
    units = net.gen[net._is_elements["gen"]]
    for column, key in ((8, "max_p_mw"), (9, "min_p_mw")):
        given = units[key].to_numpy(float) if key in units else np.full(len(units), np.nan)
        otherwise = np.where(units.slack, case["gen"][first:last, column], case["gen"][first:last, _SET_POINT])
        case["gen"][first:last, column] = np.where(np.isnan(given), otherwise, given)
    for column, key in ((3, "max_q_mvar"), (4, "min_q_mvar")):
        given = units[key].to_numpy(float)
        case["gen"][first:last, column] = np.where(np.isnan(given), case["gen"][first:last, column], given)


def _set_voltages(
    net: Any, case: dict[str, Any], by_index: dict[int, dict[str, Any]], in_order: list[dict[str, Any]]
) -> None:
    for bus, row in zip(in_order, case["bus"].real, strict=True):
        if row[_BUS_TYPE] == _REFERENCE:
            bus["set_pu"] = float(row[_VOLTAGE])
    for key, own, tighter in (("min_pu", "min_vm_pu", max), ("max_pu", "max_vm_pu", min)):
        for index, limit in net.bus[own].dropna().items() if own in net.bus else ():
            if index in by_index:
                by_index[index][key] = tighter(by_index[index][key], float(limit))


def _set_line_shunts(case: dict[str, Any], grid: dict[str, Any]) -> None:
    """Iron losses. pandapower lists some of these for every branch, and others only for those in service."""
    in_service = case["internal"]["branch_is"]
    parts = {}
    for name in ("g", "g_asym", "b_asym"):
        values = np.asarray(case.get(f"branch_{name}", np.zeros(len(in_service)))).real
        parts[name] = values[in_service] if len(values) == len(in_service) else values
    for number, line in enumerate(grid["lines"]):
        line["b"] += parts["b_asym"][number] / 2
        if conductance := parts["g"][number] + parts["g_asym"][number] / 2:
            line["g"] = float(conductance)
