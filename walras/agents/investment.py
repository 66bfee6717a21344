"""Turns the linear program of one unit into that of as many units as its owner chooses.

So many units can do just what one can, times their number. So every bound, right-hand side and constant is
multiplied by that number, and the program stays linear.
"""

from dataclasses import dataclass, replace

import numpy as np

from walras.agents.assets.base import Asset
from walras.errors import InputError, did_you_mean
from walras.fields.investment import Investment
from walras.networks.investment import Decision
from walras.optimization import Expression, Program
from walras.optimization.modelling.expression import Quadratic
from walras.optimization.modelling.program import Variable

#: The types whose programs do not say all that they do, each with the reason.
_UNSTATED = {
    "black_box": "a black box has no program to multiply",
    "contract": "a contract is settled outside its owner's program",
}


@dataclass(frozen=True, eq=False)
class Invested:
    """The decisions on an asset's size. Only a store whose energy is sized apart has the second."""

    size: Decision
    energy: Decision | None

    @property
    def decisions(self) -> list[Decision]:
        return [self.size, self.energy] if self.energy else [self.size]

    def total_cost(self, cost_of_one: Quadratic) -> Quadratic:
        """Returns the cost of building and running all units."""
        return Quadratic.total([_times(self.size, cost_of_one), *(Quadratic.of(each.cost) for each in self.decisions)])


def invest(asset: Asset, terms: Investment, program: Program) -> Invested:
    """Multiplies the asset's finished program in place, with all its outcomes, and adds the decisions to it."""
    _require_linear(asset, program)
    if terms.energy and not asset.energy_limits:
        raise InputError(f"invest.energy: only a store's energy can be sized apart, and its type is {asset.type}")
    if terms.energy and getattr(asset, "initial_value", None):
        raise InputError("invest.energy: initial_value would be a cost of its power, so add it to the energy's cost")
    unscaled = terms.unscaled or ()
    names = {name for _, part in program.walk() for name in (*part.variables, *part.constraints)}
    if unknown := [name for name in unscaled if name not in names]:
        raise InputError(f"invest.unscaled: it has no limit named '{unknown[0]}'{did_you_mean(unknown[0], names)}")
    size = Decision.of("investment", terms)
    energy = Decision.of("investment in energy", terms.energy) if terms.energy else None

    def decision_for(name: str) -> Decision:
        return energy if energy and name in asset.energy_limits else size

    for _, part in program.walk():
        for name, constraint in part.constraints.items():
            if name not in unscaled:
                difference = decision_for(name).times(constraint.difference)
                part.constraints[name] = replace(constraint, difference=difference)
        for name, variable in part.variables.items():
            if name not in unscaled:
                _multiply_bounds(part, variable, decision_for(name).units)
        part.records = {name: size.times(record) for name, record in part.records.items()}
        part.cost = _times(size, part.cost)
    invested = Invested(size, energy)
    program.include(*(decision.program for decision in invested.decisions))
    return invested


def _require_linear(asset: Asset, program: Program) -> None:
    if asset.type in _UNSTATED:
        raise InputError(f"invest: {_UNSTATED[asset.type]}")
    for _, part in program.walk():
        if part.cost.weights.any():
            raise InputError(
                "invest needs a linear asset, but its cost is quadratic, and that of several units would be divided "
                "by their number. State the cost in steps"
            )
        whole = [f"'{name}'" for name, variable in part.variables.items() if variable.integer.any()]
        if whole or part.pairs:
            raise InputError(
                f"invest needs a linear asset, but it has on/off or whole-number decisions ({', '.join(whole)}), "
                "which each unit would take for itself. Drop the keys that bring them, such as min_mw or one_way"
            )


def _times(decision: Decision, cost: Quadratic) -> Quadratic:
    return Quadratic.of(decision.times(cost.linear))


def _multiply_bounds(program: Program, variable: Variable, units: Variable) -> None:
    """States a variable's bounds as constraints, and leaves it the widest bounds that any number of units gives."""
    for side, bound, widest in (("lower", variable.lower, np.min), ("upper", variable.upper, np.max)):
        scales = np.isfinite(bound) & (bound != 0)
        if not scales.any():
            continue
        limited: Expression = variable if scales.all() else variable.take(np.flatnonzero(scales))
        limit = units * bound[scales].reshape(limited.shape)
        program.require(
            f"{side} limit of {variable.name}",
            limited >= limit if side == "lower" else limited <= limit,
            labels=variable.labels if scales.all() else (),
        )
        wide = bound.copy()
        wide[scales] = widest(np.outer([units.lower, units.upper], bound[scales]), axis=0)
        setattr(variable, side, wide)
