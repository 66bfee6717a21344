"""PyPSA's equations, for a component that no built-in asset matches. It then becomes a `formulation`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from walras.agents.assets.formulation import Formulation
from walras.arrays import Floats
from walras.errors import InputError
from walras.files.libraries.pypsa_components import MODULES_SINCE, Component, installed_release
from walras.files.libraries.pypsa_curves import cost_along, product_along
from walras.optimization import Expression, Program
from walras.optimization.modelling.expression import Quadratic
from walras.optimization.modelling.imported import ImportedModel
from walras.optimization.modelling.layout import Layout

_CYCLE = "cyclic_level"


@dataclass(frozen=True)
class Weights:
    """The hours that each snapshot counts for: in costs, in stores' levels, and in totals of energy."""

    objective: Floats
    stores: Floats
    generators: Floats
    #: The horizon's `weights`, by which the run multiplies each snapshot's costs and trades once more.
    repeats: Floats

    @property
    def counted_hours(self) -> Floats:
        return self.step_hours * self.repeats

    @property
    def step_hours(self) -> float:
        return float(self.objective[0] if (self.objective == self.objective[0]).all() else self.objective.mean())


class Port(NamedTuple):
    """What a unit puts into one place: `factor` times its dispatch, or else times what a piecewise attribute gives."""

    place: str
    factor: Floats
    curve: str | None = None


def linear_ports(ports: Sequence[Port]) -> dict[str, Floats]:
    """Returns the MW into each place for each MW of dispatch, of ports without a curve."""
    ratios: dict[str, Floats] = {}
    for port in ports:
        ratios[port.place] = ratios.get(port.place, 0) + port.factor
    return ratios


def _as_asset(program: Program, injections: Mapping[str, Expression], weights: Weights) -> dict[str, Any]:
    """Returns a formulation by period, unless it has a total over all snapshots, which no window could keep.

    A horizon with weights has no windows, and needs the periods to weigh the costs.
    """
    model = ImportedModel.of(program, injections, program.total_cost())
    entry = Formulation.of(model).model_dump(mode="json")
    has_total = not program.constraints.keys().isdisjoint(("e_sum_min", "e_sum_max"))
    if has_total and (weights.repeats == 1).all():
        return entry
    dates = Layout(list(program.variables.values())).periods(len(weights.repeats))
    closing = [row for row, name in enumerate(model.constraints) if name.startswith(f"{_CYCLE}[")]
    return entry | {"type": "period_formulation", "periods": dates.tolist(), "closing": closing}


def _add_cost(program: Program, cost: Expression | Quadratic) -> None:
    program.minimize(program.cost + cost)


def _pay(
    program: Program, component: Component, amount: Expression, weights: Weights, status: Expression | float = 1.0
) -> None:
    if "marginal_cost" in component.curves:
        _add_cost(program, weights.objective @ cost_along(program, component, amount, status))
    else:
        _add_cost(program, (component.series("marginal_cost") * weights.objective) @ amount)
    quadratic = component.series("marginal_cost_quadratic") * weights.objective
    if (quadratic < 0).any():
        raise InputError(f"{component} has a negative marginal_cost_quadratic, which is not convex")
    if quadratic.any():
        _add_cost(program, (quadratic * (amount * amount)).sum())


def _follow_set_points(program: Program, component: Component, key: str, amount: Expression) -> None:
    points = component.series(key)
    given = np.flatnonzero(np.isfinite(points))
    if len(given):
        program.require(key, amount[given] == points[given])


def unit_formulation(unit: Component, ports: Sequence[Port], weights: Weights) -> dict[str, Any]:
    """States a generator, link or process."""
    program = Program()
    least = unit.times_capacity("p_nom", "p_min_pu")
    most = unit.times_capacity("p_nom", "p_max_pu")
    if unit["committable"]:
        if not np.isfinite([least, most]).all():
            raise InputError(f"{unit} is committable, so it needs a finite p_nom")
        dispatch = program.variable("p", unit.periods, lower=np.minimum(least, 0), upper=np.maximum(most, 0))
        modules = _modules(unit)
        status: Expression = _commit(program, unit, modules, weights)
        program.require("p_min_pu", dispatch >= least / max(modules, 1) * status)
        program.require("p_max_pu", dispatch <= most / max(modules, 1) * status)
    else:
        dispatch = program.variable("p", unit.periods, lower=least, upper=most)
        status = Expression.of(np.ones(unit.periods))
    _follow_set_points(program, unit, "p_set", dispatch)
    _limit_ramps(program, unit, dispatch, status)
    if unit.is_set("e_sum_min"):
        program.require("e_sum_min", weights.generators @ dispatch >= unit["e_sum_min"])
    if unit.is_set("e_sum_max"):
        program.require("e_sum_max", weights.generators @ dispatch <= unit["e_sum_max"])
    _pay(program, unit, dispatch, weights, status)
    along = {key: product_along(program, unit, key, dispatch, status) for key in unit.curves if key != "marginal_cost"}
    injections: dict[str, Expression] = {}
    for place, factor, curve in ports:
        injections[place] = Expression.of(injections.get(place, 0) + factor * (along[curve] if curve else dispatch))
    return _as_asset(program, injections, weights)


def _modules(unit: Component) -> int:
    """Returns how many equal modules of a committable unit can be on."""
    if not unit.commits_modules:
        return 1
    count = unit.capacity("p_nom") / float(unit["p_nom_mod"])
    if not np.isclose(count, round(count)):
        raise InputError(f"{unit} has a capacity that is no multiple of its p_nom_mod")
    if round(count) == 1:
        return 1
    # With any of these, PyPSA's equations treat the number of modules that are on as if it were 0 or 1.
    ramps = unit.is_set("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
    if ramps or unit["min_up_time"] or unit["min_down_time"] or unit.curves or installed_release() < MODULES_SINCE:
        raise InputError(
            f"{unit} commits modules of p_nom_mod. Walras carries those over only from PyPSA 1.4 on, and without ramp "
            "limits, minimum times or piecewise curves"
        )
    return round(count)


def _commit(program: Program, unit: Component, modules: int, weights: Weights) -> Expression:
    periods = unit.periods
    for key in ("start_up_cost", "shut_down_cost"):
        if (unit.series(key) < 0).any():
            raise InputError(f"{unit} has a negative {key}, which PyPSA would earn without any switching")
    was_on = unit["up_time_before"] > 0
    count = np.arange(periods)
    must_run = was_on & (count < unit["min_up_time"] - unit["up_time_before"])
    must_rest = (unit["down_time_before"] > 0) & (count < unit["min_down_time"] - unit["down_time_before"])
    if (must_run & must_rest).any():
        raise InputError(f"{unit} must stay both on and off, by its up_time_before and down_time_before")
    status = program.variable("status", periods, lower=must_run, upper=modules * ~must_rest, integer=True)
    start = program.variable("start_up", periods, lower=0, upper=modules)
    stop = program.variable("shut_down", periods, lower=0, upper=max(modules, 1))
    program.require("switching", status - status.previous(was_on) == start - stop)
    for key, events, room in (("min_up_time", start, status), ("min_down_time", stop, max(modules, 1) - status)):
        lags = range(min(max(int(unit[key]), 1), periods))
        window = sparse.diags_array([1.0] * len(lags), offsets=[-lag for lag in lags], shape=(periods, periods))
        program.require(key, window @ events <= room)
    _add_cost(program, unit.series("start_up_cost") @ start + unit.series("shut_down_cost") @ stop)
    _add_cost(program, (unit.series("stand_by_cost") * weights.objective) @ status)
    return status


def _limit_ramps(program: Program, unit: Component, dispatch: Expression, status: Expression) -> None:
    """A limit that is not given is the whole capacity. Without p_init, a unit that was on is free in snapshot 1."""
    was_on = unit["up_time_before"] > 0
    initial = unit.series("p_init")[0] if was_on else 0.0
    rise = dispatch - dispatch.previous(np.nan_to_num(initial))
    before = status.previous(float(was_on))
    switch = (status - before) * unit.has_switching_ramps
    sides = (
        ("ramp_limit_up", "ramp_limit_start_up", rise, before, switch),
        ("ramp_limit_down", "ramp_limit_shut_down", -rise, status, -switch),
    )
    for key, switching_key, change, running, switching in sides:
        rate = unit.series(key)
        switching_rate = unit.series(switching_key)
        applies = np.isfinite(rate) | np.isfinite(switching_rate)
        applies[0] &= np.isfinite(initial)
        capacity = unit.capacity("p_nom")
        if applies.any() and np.isfinite(capacity):
            allowed = np.nan_to_num(rate, nan=1) * running + np.nan_to_num(switching_rate, nan=1) * switching
            program.require(key, (change - capacity * allowed)[np.flatnonzero(applies)] <= 0)


def _hold(
    program: Program,
    store: Component,
    level: Expression,
    stored_mw: Expression,
    initial: float | None,
    weights: Weights,
) -> None:
    """PyPSA takes no standing loss from the initial level."""
    kept = (1 - store.series("standing_loss")) ** weights.stores
    stored = weights.stores * stored_mw
    if initial is None:
        # It begins with the level of the last snapshot. There is a row for each snapshot that a window may end in.
        program.require(_CYCLE, level[0] == kept[0] * level + stored[0])
        program.require("energy_balance", level[1:] == kept[1:] * level[:-1] + stored[1:])
    else:
        kept[0] = 1
        program.require("energy_balance", level == kept * level.previous(initial) + stored)
    _add_cost(program, (store.series("marginal_cost_storage") * weights.objective) @ level)


def _permits(
    rates: Mapping[str, float], level: Expression, initial: float | None, weights: Weights
) -> dict[str, Expression]:
    """A store emits what it holds less at the end than at the start."""
    if initial is None:
        return {}
    return {market: rate / weights.counted_hours * (level - level.previous(initial)) for market, rate in rates.items()}


def storage_unit_formulation(
    unit: Component, place: str, emits: Mapping[str, float], weights: Weights
) -> dict[str, Any]:
    program = Program()
    periods = unit.periods
    inflow = unit.series("inflow")
    if not (unit.series("efficiency_dispatch") > 0).all():
        raise InputError(f"{unit} has an efficiency_dispatch of 0")
    dispatch = program.variable("p_dispatch", periods, lower=0, upper=unit.times_capacity("p_nom", "p_max_pu"))
    charge = program.variable("p_store", periods, lower=0, upper=-unit.times_capacity("p_nom", "p_min_pu"))
    spill = program.variable("spill", periods, lower=0, upper=np.maximum(inflow, 0))
    level = program.variable("state_of_charge", periods, lower=0, upper=unit.capacity("p_nom") * unit["max_hours"])
    stored = charge * unit.series("efficiency_store") - dispatch / unit.series("efficiency_dispatch") + inflow - spill
    initial = None if unit["cyclic_state_of_charge"] else float(unit["state_of_charge_initial"])
    _hold(program, unit, level, stored, initial, weights)
    _follow_set_points(program, unit, "p_set", dispatch - charge)
    _follow_set_points(program, unit, "p_dispatch_set", dispatch)
    _follow_set_points(program, unit, "p_store_set", charge)
    _follow_set_points(program, unit, "state_of_charge_set", level)
    _pay(program, unit, dispatch, weights)
    _add_cost(program, (unit.series("spill_cost") * weights.objective) @ spill)
    injections = {place: unit["sign"] * (dispatch - charge)} | _permits(emits, level, initial, weights)
    return _as_asset(program, injections, weights)


def store_formulation(store: Component, place: str, emits: Mapping[str, float], weights: Weights) -> dict[str, Any]:
    program = Program()
    least = store.times_capacity("e_nom", "e_min_pu")
    most = store.times_capacity("e_nom", "e_max_pu")
    initial = None if store["e_cyclic"] else float(store["e_initial"])
    # No flow can do more than cross the whole range of levels, which standing losses stretch towards 0.
    reach = np.ptp([most.max(), least.min(), initial or 0, 0]) / weights.stores
    dispatch = program.variable("p", store.periods, lower=-reach, upper=reach)
    level = program.variable("e", store.periods, lower=least, upper=most)
    _hold(program, store, level, -dispatch, initial, weights)
    _follow_set_points(program, store, "p_set", dispatch)
    _follow_set_points(program, store, "e_set", level)
    _pay(program, store, dispatch, weights)
    injections = {place: store["sign"] * dispatch} | _permits(emits, level, initial, weights)
    return _as_asset(program, injections, weights)
