"""Which of an asset's variables are decided before the outcome is known, and which foresee it."""

from collections.abc import Iterable

import numpy as np

from walras.agents.assets.base import Asset
from walras.errors import InputError, did_you_mean
from walras.optimization import Program, Solution
from walras.optimization.modelling.expression import stack
from walras.optimization.modelling.program import Variable

#: A variable is the same in all outcomes if it varies by less than this share of its largest value.
_SAME = 1e-6
#: These types hold a program that the user wrote.
_CARRIERS = ("participant", "formulation")


def is_named(variable: Variable, names: Iterable[str]) -> bool:
    """Returns whether it has one of these names. A name also stands for its indexed forms, such as `size[wind]`."""
    return any(variable.name == name or variable.name.startswith(f"{name}[") for name in names)


def _own_names(asset: Asset) -> list[str]:
    """Returns the names under `here_and_now`, but for a built-in asset's, whose variables depend on its keys."""
    names = asset.decided_ahead()
    if not isinstance(names, tuple | list | set | frozenset) or not all(isinstance(name, str) for name in names):
        example = names if isinstance(names, str) else "capacity"
        raise InputError(f"here_and_now must be a tuple of variables' names, such as ('{example}',), not {names!r}")
    built_in = next(kind for kind in type(asset).__mro__ if kind.__module__.startswith("walras."))
    return [name for name in names if name not in getattr(built_in, "here_and_now", ())]


def require_known_names(asset: Asset, program: Program) -> None:
    """Refuses a name under `here_and_now` that no variable of the built asset has."""
    for name in _own_names(asset):
        variables = program.all_variables()
        if not any(is_named(variable, [name]) for variable in variables):
            hint = did_you_mean(name, (variable.name for variable in variables))
            raise InputError(f"here_and_now names '{name}', but it has no such variable{hint}")


def foreseeing(asset: Asset, parts: list[Program], plan: Solution, periods: int) -> list[str]:
    """Returns the variables of a user's asset that differ by outcome, although its author may not mean them to.

    Once `here_and_now` names some variable, those with a value for each period are taken to be meant so.
    """
    is_built_in = type(asset).build.__module__.startswith("walras.") and asset.type not in _CARRIERS
    if is_built_in or parts[0] is parts[-1]:
        return []
    is_declared = bool(_own_names(asset))
    copies: dict[tuple[str, tuple[int, ...]], list[Variable]] = {}
    for part in parts:
        for path, inner in part.walk():
            for variable in inner.variables.values():
                is_recourse = is_declared and variable.shape[-1:] == (periods,)
                if not (is_recourse or is_named(variable, asset.decided_ahead())):
                    copies.setdefault(("/".join((*path[1:], variable.name)), variable.shape), []).append(variable)
    values = {name: plan[stack(variables)] for (name, _), variables in copies.items()}
    return [name for name, each in values.items() if (np.ptp(each, axis=0) > _SAME * np.abs(each).max(initial=0)).any()]
