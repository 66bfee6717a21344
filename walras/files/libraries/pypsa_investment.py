"""PyPSA's extendable components, each as one unit with the key `invest`."""

from dataclasses import replace
from typing import Any

import numpy as np

from walras.errors import InputError
from walras.files.libraries.pypsa_components import Component

_CAPACITIES = {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}
#: These do not grow with the number of units. A storage unit's set points are constraints that can stay as they are.
_SET_POINTS = ("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set")
_ABSOLUTE = ("e_set", "e_sum_min", "e_sum_max", "p_init", "marginal_cost_quadratic")


def capital_costs(network: Any, kind: str) -> dict[str, float]:
    """Returns what a MW or MWh of each component costs over all snapshots, with any annuity and fixed costs."""
    if not len(getattr(network, kind, ())) or kind == "loads":
        return {}
    table = network.components[kind]
    if len(curves := getattr(table, "piecewise", {}).get("capital_cost", ())):
        raise InputError(f"PyPSA's '{curves.columns[0][0]}' has a piecewise capital_cost, and a unit has one cost")
    costs = table.periodized_cost if hasattr(table, "periodized_cost") else table.static.capital_cost
    return dict(zip(map(str, table.static.index), np.asarray(costs, float).tolist(), strict=True))


def as_unit(component: Component, costs: dict[str, float]) -> tuple[Component, dict[str, Any]]:
    """Returns it at the size of one unit, which is its module or else 1, with the keys to add to its entry.

    One that is not extendable, or has no entry in `costs`, stays as it is.
    """
    key = _CAPACITIES.get(component.kind, "p_nom")
    if component.name not in costs or not component[f"{key}_extendable"]:
        return component, {}
    _require_proportional(component)
    module = float(component.static.get(f"{key}_mod", 0))
    size = module or 1.0
    least, most = component[f"{key}_min"] / size, component[f"{key}_max"] / size
    if np.isfinite(fixed := component.static.get(f"{key}_set", np.nan)):
        least, most = max(least, fixed / size), min(most, fixed / size)
    if module:
        # A limit such as 0.3 is not quite three modules of 0.1.
        least, most = np.ceil(np.round(least, 9)), np.floor(np.round(most, 9))
    if not 0 <= least <= most or costs[component.name] < 0:
        raise InputError(f"{component} needs a capital cost of 0 or more, and limits that allow a {key} of 0 or more")
    terms: dict[str, Any] = {"cost": costs[component.name] * size, "most": float(most) if np.isfinite(most) else None}
    terms |= {"least": float(least)} if least else {}
    terms |= {"whole": True} if module else {}
    static = component.static | {key: size, f"{key}_extendable": False}
    return replace(component, static=static), {"invest": terms}


def with_investment(entry: dict[str, Any], unit: Component, keys: dict[str, Any]) -> dict[str, Any]:
    """Returns an asset's entry with the `keys` from `as_unit`. An inflow or a set point does not grow."""
    if not keys or unit.kind != "storage_units":
        return entry | keys
    unscaled = [key for key in _SET_POINTS if unit.is_set(key)]
    if unit.series("inflow").any():
        unscaled += ["spill", "energy balance" if entry["type"] == "storage" else "energy_balance"]
        if entry["type"] != "storage" and unit["cyclic_state_of_charge"]:
            unscaled.append("cyclic_level")
    return entry | {"invest": keys["invest"] | ({"unscaled": unscaled} if unscaled else {})}


def _require_proportional(component: Component) -> None:
    keys = list(_ABSOLUTE)
    keys += [] if component.kind == "storage_units" else _SET_POINTS
    keys += [] if component.static.get("cyclic_state_of_charge") else ["state_of_charge_initial"]
    keys += [] if component.static.get("e_cyclic") else ["e_initial"]
    found = [key for key in keys if np.nan_to_num(component.series(key, 0), posinf=0, neginf=0).any()]
    found += ["committable"] if component.static.get("committable") else []
    found += [f"a piecewise {key}" for key in component.curves]
    if found:
        raise InputError(
            f"{component} is extendable and has {found[0]}, which is not in proportion to its capacity, as all of an "
            "asset with invest must be. Drop that, or fix its capacity"
        )
