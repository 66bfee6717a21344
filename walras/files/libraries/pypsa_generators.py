"""PyPSA's generators as built-in assets, which can roll and bid. None stands for one that would not be exact."""

from collections.abc import Mapping

import numpy as np

from walras.arrays import Floats
from walras.files.libraries.pypsa_assets import RAMPS, SWITCHING_RAMPS, Entry, brief, is_constant
from walras.files.libraries.pypsa_components import Component
from walras.files.libraries.pypsa_equations import Weights


def generator(unit: Component, place: str, emits: Mapping[str, Floats], weights: Weights) -> Entry | None:
    """`emits` are the permits for each MW of PyPSA's dispatch. The asset's output is `sign` times that dispatch."""
    sign = unit["sign"]
    is_switched = bool(unit["committable"])
    if not sign or (sign < 0 and is_switched) or unit.is_set("e_sum_min", "e_sum_max") or "efficiency" in unit.curves:
        return None
    lowest = unit.times_capacity("p_nom", "p_min_pu")
    highest = unit.times_capacity("p_nom", "p_max_pu")
    fixed = unit.series("p_set")
    is_fixed = np.isfinite(fixed)
    # With a set point of 0, a committable unit may be off.
    if (lowest > highest).any() or ((fixed > highest) | (fixed < (0 if is_switched else lowest))).any():
        return None
    bounds = np.where(is_fixed, fixed, 0 if is_switched else lowest), np.where(is_fixed, fixed, highest)
    least, most = np.sort(sign * np.array(bounds), axis=0) + 0.0
    if (most < 0).any():
        return None
    weight = weights.objective / weights.step_hours
    if np.isfinite([least, most]).all():
        parts = [_offer(unit, least, most, weight), _ramps(unit, weights.step_hours)]
        parts.append(_commitment(unit, sign * lowest, most, weights) if is_switched else {})
    else:
        parts = [_without_limit(unit, least, most, weight)]
    entry: Entry = {"type": "generator", "at": place}
    for part in parts:
        if part is None:
            return None
        entry |= part
    return entry | ({"emits": {market: brief(rate / sign) for market, rate in emits.items()}} if emits else {})


def _costs(unit: Component, weight: Floats) -> tuple[Floats, Floats]:
    """Returns the cost of each MWh of its output, and that of its output squared."""
    price = unit.series("marginal_cost") * weight / unit["sign"]
    return price, unit.series("marginal_cost_quadratic") * weight / unit["sign"] ** 2


def _offer(unit: Component, least: Floats, most: Floats, weight: Floats) -> Entry | None:
    price, quadratic = _costs(unit, weight)
    must_run = {"least_mw": brief(least)} if least.any() else {}
    if (quadratic < 0).any():
        return None
    if "marginal_cost" not in unit.curves:
        curved = {"quadratic": brief(quadratic)} if quadratic.any() else {}
        return {"mw": brief(most), "price": brief(price)} | curved | must_run
    mw = unit.breakpoints_mw("marginal_cost")
    prices = unit.curves["marginal_cost"].values[1:]
    if mw[0] or unit["sign"] != 1 or quadratic.any() or (np.diff(prices) < 0).any():
        return None
    sizes = np.diff(np.minimum(mw[:, None], most), axis=0)
    if (least < 0).any() or (least > sizes.sum(axis=0)).any():
        return None
    blocks = [{"mw": brief(size), "price": brief(each * weight)} for size, each in zip(sizes, prices, strict=True)]
    return {"blocks": blocks} | must_run


def _without_limit(unit: Component, least: Floats, most: Floats, weight: Floats) -> Entry | None:
    """Returns a unit of infinite capacity, such as one that sheds load, as a `cost_curve`. Ramps do not bind it."""
    price, quadratic = _costs(unit, weight)
    terms = {"mw": most, "least_mw": least, "price": price, "quadratic": quadratic}
    if unit["committable"] or unit.curves or (quadratic < 0).any() or not all(map(is_constant, terms.values())):
        return None
    return {"type": "cost_curve"} | {
        key: float(each[0]) if np.isfinite(each[0]) else None for key, each in terms.items()
    }


def _ramps(unit: Component, hours: float) -> Entry | None:
    """Each direction has a limit for running and one for switching. If one is given, the other is the capacity."""
    if not unit.is_set(*RAMPS, *SWITCHING_RAMPS):
        return {}
    sign = unit["sign"]
    was_on = unit["up_time_before"] > 0
    initial = sign * unit.series("p_init")[0] if was_on else 0.0
    if initial < 0 or not (was_on or unit["committable"]):
        return None
    capacity = abs(sign) * unit.capacity("p_nom")
    shares = np.concatenate([unit.series("p_min_pu"), unit.series("p_max_pu")])
    whole_range = capacity * np.ptp(np.append(shares, 0)) + np.nan_to_num(initial)
    steps = []
    switches = []
    for key, switching_key in zip(RAMPS, SWITCHING_RAMPS, strict=True):
        given = np.array([unit.series(key), unit.series(switching_key)])
        mw = np.where(np.isnan(given).all(axis=0), whole_range, capacity * np.nan_to_num(given, nan=1))
        steps.append(mw[0])
        switches.append(mw[1])
    if np.min([steps, switches]) < 0 or not np.isfinite([steps, switches]).all():
        return None
    up, down = steps if sign > 0 else steps[::-1]
    terms: Entry = {"ramp_mw_per_h": brief(up / hours), "ramp_down_mw_per_h": brief(down / hours)}
    terms |= {"initial_mw": float(initial) + 0.0} if np.isfinite(initial) else {}
    if not unit["committable"]:
        return terms
    # PyPSA's limit on a rise also holds at a stop, where it becomes a least output. So does that on a fall at a start.
    start, stop = switches
    least = {"stop_least_mw": np.maximum(start - up, 0), "start_least_mw": np.maximum(stop - down, 0)}
    terms |= {"start_mw": brief(start), "stop_mw": brief(stop)}
    return terms | {key: brief(mw) for key, mw in least.items() if mw.any()}


def _commitment(unit: Component, lowest: Floats, most: Floats, weights: Weights) -> Entry | None:
    hours = weights.step_hours
    series = {
        "startup_cost": unit.series("start_up_cost"),
        "shutdown_cost": unit.series("shut_down_cost"),
        "no_load_cost": unit.series("stand_by_cost") * weights.objective / hours,
        "min_mw": lowest,
    }
    was_on = unit["up_time_before"] > 0
    if unit.commits_modules or np.min([*series.values()]) < 0 or lowest.min() > most.max():
        return None
    if was_on and unit["down_time_before"]:
        return None
    terms: Entry = {key: brief(values) for key, values in series.items() if values.any()}
    times = {"min_up_h": unit["min_up_time"], "min_down_h": unit["min_down_time"]}
    if unit["min_up_time" if was_on else "min_down_time"]:
        times["initial_hours"] = unit["up_time_before"] if was_on else unit["down_time_before"]
    terms |= {key: float(periods * hours) for key, periods in times.items() if periods}
    return terms | ({"initial_on": True} if was_on else {})
