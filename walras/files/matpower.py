"""A MATPOWER case as the tables of a network, to be priced as MATPOWER's DC OPF prices it."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.files.matlab import read_struct

_WIDTHS = {"bus": 13, "branch": 11, "gen": 10, "gencost": 4}
_ISOLATED = 4
_REFERENCE = 3
#: What case files themselves write for no limit on reactive power.
_NO_LIMIT_MVAR = 9999.0
#: Fields that add constraints or costs to MATPOWER's OPF.
_USER_TERMS = {"A", "l", "u", "N", "H", "Cw", "fparm"}


def read_matpower(path: Path) -> dict[str, Any]:
    case = read_struct(path)
    try:
        if case.get("version", "2") != "2":
            raise InputError("only version 2 of the case format is read")
        if terms := sorted(_USER_TERMS.intersection(case)):
            raise InputError(f"its own constraints or costs (mpc.{terms[0]}) cannot be carried over")
        unread = [
            name
            for name, value in case.items()
            if name not in (*_WIDTHS, "version", "baseMVA", "areas") and value is not None
        ]
        left_out = [f"mpc.{name}, which MATPOWER's OPF also passes over unless asked" for name in unread]
        return as_grid(case) | {"source": path.name, "left_out": left_out + held_angles(case)}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _matrix(case: Mapping[str, Any], name: str) -> Floats:
    matrix = case.get(name)
    width = _WIDTHS[name]
    if not isinstance(matrix, np.ndarray) or not matrix.size:
        if name == "bus":
            raise InputError("it has no mpc.bus, so it is not a case file")
        return np.empty((0, 13))
    if matrix.shape[1] < width:
        raise InputError(f"mpc.{name} has {matrix.shape[1]} columns, but needs {width}")
    return np.asarray(matrix.real, float)


def as_grid(case: Mapping[str, Any], names: Mapping[int, str] | None = None) -> dict[str, Any]:
    """Rows out of service, and isolated buses, are dropped. The reference bus comes first."""
    bus, branch, gen, costs = (_matrix(case, name) for name in _WIDTHS)
    if not isinstance(base := case.get("baseMVA"), np.ndarray | float | int) or np.size(base) != 1:
        raise InputError("it has no mpc.baseMVA")
    if 0 < len(costs) < len(gen):
        raise InputError(f"mpc.gencost has {len(costs)} rows for {len(gen)} generators")
    isolated = set(bus[bus[:, 1] == _ISOLATED, 0])
    name = partial(_bus_name, names=names)
    keys = {"load_mw": 2, "load_mvar": 3, "shunt_mw": 4, "shunt_mvar": 5}
    buses = [
        {"name": name(row[0]), "max_pu": row[11], "min_pu": row[12]} | {key: row[i] for key, i in keys.items()}
        for row in bus[np.argsort(bus[:, 1] != _REFERENCE, kind="stable")].tolist()
        if row[0] not in isolated
    ]
    lines = [
        {"from": name(row[0]), "to": name(row[1])} | _line(row)
        for row in branch.tolist()
        if row[10] != 0 and not isolated.intersection(row[:2])
    ]
    units = [
        {"name": f"gen{i + 1}", "bus": name(row[0]), "mw": _finite(row[8]), "least_mw": _finite(row[9])}
        | {"max_mvar": _within(row[3]), "min_mvar": _within(row[4])}
        | (_cost(costs[i].tolist(), i + 1) if len(costs) else {})
        for i, row in enumerate(gen.tolist())
        if row[7] > 0 and row[0] not in isolated
    ]
    return {"base_mva": np.asarray(base).item(), "buses": buses, "lines": lines, "generators": units}


def held_angles(case: Mapping[str, Any], names: Mapping[int, str] | None = None) -> list[str]:
    """Returns what is left out where an island has several reference buses, whose angles MATPOWER's OPF all holds."""
    bus = _matrix(case, "bus")
    references = set(bus[bus[:, 1] == _REFERENCE, 0].tolist())
    if len(references) < 2:
        return []
    branch = _matrix(case, "branch")
    graph: nx.Graph[float] = nx.Graph()
    graph.add_edges_from(branch[branch[:, 10] != 0, :2].tolist())
    graph.remove_nodes_from(bus[bus[:, 1] == _ISOLATED, 0].tolist())
    islands = [sorted(references & island) for island in nx.connected_components(graph)]
    return [
        f"the fixed angles between the reference buses {', '.join(_bus_name(each, names) for each in held)}. "
        "They share an island, so its flows, costs and prices may differ from those of an OPF that holds them all"
        for held in islands
        if len(held) > 1
    ]


def _bus_name(number: float, names: Mapping[int, str] | None) -> str:
    return names[int(number)] if names else f"{number:.15g}"


def _finite(value: float) -> float | None:
    return None if abs(value) >= 1e9 else value


def _within(mvar: float) -> float | None:
    """Returns a limit on reactive power, and a number far beyond any feeder's flows where there is no limit."""
    return None if np.isnan(mvar) else float(np.clip(mvar, -_NO_LIMIT_MVAR, _NO_LIMIT_MVAR))


def _line(row: list[float]) -> dict[str, Any]:
    line = {
        "r": row[2],
        "x": row[3],
        "b": row[4],
        "mw": _finite(row[5]) or None,
        "tap": row[8] or 1,
        "shift_degrees": row[9],
    }
    if len(row) >= 13 and any(row[11:13]):  # Both limits at zero mean that there is none.
        line |= {"min_degrees": row[11] if row[11] > -360 else None, "max_degrees": row[12] if row[12] < 360 else None}
    return line


def _cost(row: list[float], number: int) -> dict[str, Any]:
    model = row[0]
    count = int(row[3]) if np.isfinite(row[3]) else -1
    terms = row[4 : 4 + count * (2 if model == 1 else 1)]
    if model not in (1, 2) or count < 0 or len(terms) < count * (2 if model == 1 else 1):
        raise InputError(f"row {number} of mpc.gencost is neither a whole piecewise nor a whole polynomial cost")
    if model == 1:
        return {"points": [{"mw": mw, "cost": cost} for mw, cost in zip(terms[::2], terms[1::2], strict=True)]}
    if any(terms[:-3]):
        raise InputError(f"row {number} of mpc.gencost is of a higher degree than quadratic")
    return dict(zip(("quadratic", "price", "hourly_cost"), [0, 0, 0, *terms][-3:], strict=True))
