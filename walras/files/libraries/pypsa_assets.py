"""PyPSA's links and stores as built-in assets, which users can edit. None stands for one that would not be exact."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.files.libraries.pypsa_components import Component

Entry = dict[str, Any]
RAMPS = ("ramp_limit_up", "ramp_limit_down")
SWITCHING_RAMPS = ("ramp_limit_start_up", "ramp_limit_shut_down")


def brief(series: Floats) -> float | list[float]:
    values: list[float] = (series + 0.0).tolist()
    return values[0] if is_constant(series) else values


def is_constant(series: Floats) -> bool:
    return bool((series == series[0]).all() or np.isnan(series).all())


def _is_linear_and_free(component: Component) -> bool:
    set_points = ("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set", "e_sum_min", "e_sum_max")
    other_costs = ("marginal_cost_quadratic", "marginal_cost_storage", "spill_cost")
    is_priced_otherwise = any(component.series(key, 0).any() for key in other_costs)
    if is_priced_otherwise or component.curves:
        return False
    return component.static.get("sign", 1) == 1 and not component.is_set(*set_points)


def link(unit: Component, ports: Mapping[str, Floats]) -> Entry | None:
    """`ports` are the MW into each place for each MW of its dispatch, with bus0 first."""
    most = unit.times_capacity("p_nom", "p_max_pu")
    least = unit.times_capacity("p_nom", "p_min_pu")
    price = unit.series("marginal_cost")
    start, *others = ports
    if not _is_linear_and_free(unit) or unit["committable"] or unit.is_set(*RAMPS, *SWITCHING_RAMPS):
        return None
    if not np.isfinite([least, most]).all() or (most < 0).any() or (least > 0).any() or (ports[start] != -1).any():
        return None
    if len(others) == 1 and (ports[others[0]] == 1).all() and not price.any():
        return {"type": "link", "from": start, "to": others[0], "mw": brief(most), "reverse_mw": brief(-least)}
    outputs = {place: brief(ports[place]) for place in others if (ports[place] >= 0).all()}
    inputs = {place: brief(-ports[place]) for place in others if place not in outputs and (ports[place] <= 0).all()}
    if least.any() or not outputs or len(outputs) + len(inputs) < len(others):
        return None
    entry = {"type": "converter", "from": start, "mw": brief(most), "to": outputs}
    return entry | ({"also_from": inputs} if inputs else {}) | ({"price": brief(price)} if price.any() else {})


def _level(store: Component, initial: float | None, capacity: float, hours: float) -> Entry | None:
    loss = store.series("standing_loss")
    if not (is_constant(loss) and 0 <= loss[0] < 1 and np.isfinite(capacity)):
        return None
    terms: Entry = {"mwh": capacity} | ({"standing_loss": float(loss[0])} if loss[0] else {})
    if initial is None:
        return terms | {"final_mwh": "cyclic"}
    # PyPSA takes no standing loss from the initial level.
    initial /= (1 - loss[0]) ** hours
    return terms | {"initial_mwh": float(initial), "final_mwh": "free"} if 0 <= initial <= capacity else None


def storage_unit(unit: Component, place: str, hours: float) -> Entry | None:
    initial = None if unit["cyclic_state_of_charge"] else unit["state_of_charge_initial"]
    level = _level(unit, initial, unit.capacity("p_nom") * unit["max_hours"], hours)
    series = {
        "mw": unit.times_capacity("p_nom", "p_max_pu"),
        "charge_mw": -unit.times_capacity("p_nom", "p_min_pu"),
        "charge_efficiency": unit.series("efficiency_store"),
        "discharge_efficiency": unit.series("efficiency_dispatch"),
        "cycling_cost": unit.series("marginal_cost"),
    }
    inflow = unit.series("inflow")
    if level is None or not _is_linear_and_free(unit) or not all(map(is_constant, series.values())):
        return None
    terms = {key: float(values[0]) + 0.0 for key, values in series.items()}
    if not terms["charge_mw"]:
        terms["charge_efficiency"] = 1.0
    efficiencies = terms["charge_efficiency"], terms["discharge_efficiency"]
    if min(terms["mw"], terms["charge_mw"], inflow.min()) < 0 or min(efficiencies) <= 0 or max(efficiencies) > 1:
        return None
    return {"type": "storage", "at": place} | terms | level | ({"inflow_mw": brief(inflow)} if inflow.any() else {})


def store(tank: Component, place: str, hours: float) -> Entry | None:
    least = tank.times_capacity("e_nom", "e_min_pu")
    most = tank.times_capacity("e_nom", "e_max_pu")
    level = _level(tank, None if tank["e_cyclic"] else tank["e_initial"], float(most[0]), hours)
    if level is None or not _is_linear_and_free(tank) or tank.series("marginal_cost").any():
        return None
    if not is_constant(most) or (least < 0).any() or (least > most).any():
        return None
    # No flow can do more than fill or empty it in one period.
    entry = {"type": "storage", "at": place, "mw": float(most[0]) / hours} | level
    return entry | ({"min_mwh": brief(least)} if least.any() else {})
