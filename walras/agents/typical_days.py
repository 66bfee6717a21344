"""Builds an asset on a horizon with weights or typical days, of which the asset itself knows nothing."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from walras.agents.assets.base import Asset, TypicalDay
from walras.arrays import Floats, Indices
from walras.errors import InputError
from walras.fields import Horizon
from walras.optimization import Expression, Program
from walras.optimization.modelling.expression import Affine, Quadratic, concatenate
from walras.optimization.modelling.layout import Layout

#: Builds an asset into a program, and returns its injections by place and period.
Build = Callable[[Asset, Program, Horizon], dict[str, Expression]]


def build_weighted(build: Build, asset: Asset, program: Program, horizon: Horizon) -> dict[str, Expression]:
    """Each cost counts as often as its period does. That of a variable with no time axis counts once."""
    if horizon.cycle:
        return _build_days(build, asset, program, horizon)
    injections = build(asset, program, horizon)
    if horizon.weights is not None:
        _weigh(build, asset, program, horizon, horizon.period_weights, 1.0)
    return injections


def _build_days(build: Build, asset: Asset, program: Program, horizon: Horizon) -> dict[str, Expression]:
    assert horizon.cycle is not None
    injections = []
    days = [TypicalDay(f"day {number + 1}") for number in range(horizon.periods // horizon.cycle)]
    for number, day in enumerate(days):
        periods = slice(number * horizon.cycle, (number + 1) * horizon.cycle)
        today, hours = asset.in_window(horizon, periods), horizon.part(periods)
        injections.append(build(today, day, hours))
        _weigh(build, today, day, hours, horizon.period_weights[periods], 1 / len(days))
        for variable in day.all_variables():
            dates = Layout([variable]).periods(horizon.cycle).reshape(variable.shape)
            variable.periods = np.where(dates < 0, -1, dates + periods.start)
    program.include(*days)
    _share_lasting_decisions(program, days)
    for name in days[0].records:
        program.record(name, concatenate([day.records[name] for day in days]))
    asset.link_days(program, days, horizon)
    nothing = Expression.of(np.zeros(horizon.cycle))
    places = dict.fromkeys(place for day in injections for place in day)
    return {place: concatenate([day.get(place, nothing) for day in injections]) for place in places}


def _share_lasting_decisions(program: Program, days: list[TypicalDay]) -> None:
    """A single number, such as a capacity or a peak, is decided once for all days."""
    lasting = [[variable for variable in day.all_variables() if variable.shape == ()] for day in days]
    for number, (first, *copies) in enumerate(zip(*lasting, strict=True), 1):
        if copies:
            others = concatenate([copy.reshape(1) for copy in copies])
            program.require(f"the same {first.name} on every day ({number})", others == first)


def _weigh(build: Build, asset: Asset, program: Program, horizon: Horizon, weights: Floats, undated: float) -> None:
    """The cost of a variable with no time axis is multiplied by `undated`."""
    variables = program.all_variables()
    layout = Layout(variables)
    periods = layout.periods(horizon.periods)
    factors = np.append(weights, undated)[periods]
    is_unclear = (periods < 0) & np.repeat([each.shape != () for each in variables], np.diff(layout.starts)).astype(
        bool
    )
    constant = _weighted_constant(build, asset, program, horizon, weights)

    def of(keys: Indices) -> Floats:
        columns = layout.columns(keys)
        if is_unclear[columns].any():
            unclear = variables[np.searchsorted(layout.starts, columns[is_unclear[columns]][0], side="right") - 1]
            raise InputError(
                f"'{unclear.name}' has a cost, and it is not clear how often that counts. Give it the periods as its "
                "last axis, or make it a single number"
            )
        return np.asarray(factors[columns])

    for _, part in program.walk():
        cost = part.cost.sum()
        linear = Affine(cost.linear.rows, cost.linear.keys, cost.linear.weights * of(cost.linear.keys), np.zeros(()))
        part.cost = replace(cost, linear=linear, weights=cost.weights * of(cost.left))
    program.cost = program.cost + Quadratic.of(constant)


def _weighted_constant(build: Build, asset: Asset, program: Program, horizon: Horizon, weights: Floats) -> float:
    """A constant does not show its periods, so the asset is built again for each run of equal weights."""
    whole = float(program.total_cost().linear.constant)
    if not whole or not np.ptp(weights):
        return whole * float(weights[0])
    total = 0.0
    for start, stop in itertools.pairwise([0, *np.flatnonzero(np.diff(weights)) + 1, len(weights)]):
        periods = slice(int(start), int(stop))
        build(asset.in_window(horizon, periods), part := Program(), horizon.part(periods))
        total += float(weights[start] * part.total_cost().linear.constant)
    return total
