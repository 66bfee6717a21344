"""Why a program has no solution: which requirements fall short, by how much, and which limits stand in the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.optimization.modelling.form import selector
from walras.optimization.modelling.program import Constraint, Program, Variable
from walras.optimization.modelling.units import PRECISION, Units
from walras.optimization.solving.solver import Solution, Solver

#: A limit may be broken by this share of the largest value in its part, and by that share of the part's unit.
_OF_PART = 1e-5
_OF_UNIT = 1e-6
#: The first never counts for more than this share of the limit's own terms, so that a thin line holds among thick ones.
_OF_TERMS = 1e-3
#: How far an integer may be from a whole number.
_FRACTION = 1e-5


@dataclass(frozen=True)
class NamedElement:
    """One element of a variable or constraint, with the names of the programs that lead to it."""

    path: tuple[str, ...]
    block: Constraint | Variable
    index: tuple[int, ...]
    #: For a shortfall, how far the left side lies below the right. For a limit, its weight in the conflict.
    amount: float


@dataclass(frozen=True)
class Infeasibility:
    shortfalls: list[NamedElement]
    limits: list[NamedElement]


def find_conflict(solver: Solver, soft: Sequence[Constraint]) -> Infeasibility | None:
    """Breaks the `soft` constraints as little as possible. None if even that does not help."""
    form = solver.form.unpaired().aiming([], [])
    rows = np.concatenate([np.empty(0, np.int64), *(solver.rows(constraint) for constraint in soft)])
    slack = sparse.csr_array(selector(rows, form.height).T)
    elastic = form.with_columns(slack, 1).with_columns(-slack, 1)
    engine = solver.engine.spawn()
    answer = engine.solve(elastic.relaxed())
    rounding = PRECISION * form.finest
    if answer.x is not None and answer.objective < rounding * elastic.objective_unit and elastic.is_discrete:
        chosen = engine.solve(elastic).x
        answer = answer if chosen is None else engine.solve(elastic.held(chosen))
    if answer.x is None or answer.duals is None:
        return None
    broken = np.zeros(form.height)
    duals = answer.duals.copy()
    broken[rows] = np.subtract(*answer.x[form.width :].reshape(2, -1))
    duals[(broken != 0) | (form.row_lower == form.row_upper)] = 0
    return Infeasibility(
        list(_row_elements(solver, broken * (np.abs(broken) > rounding * form.row_units))),
        [*_row_elements(solver, _clear(duals)), *_column_elements(solver, _clear(-(form.matrix.T @ answer.duals)))],
    )


def _clear(weights: Floats) -> Floats:
    return np.where(np.abs(weights) > 1e-7, weights, 0)


def violations(program: Program, solution: Solution, units: Units) -> tuple[list[NamedElement], list[NamedElement]]:
    """Returns the limits that a point breaks, and its fractional decisions. Each part is measured by its own size."""
    broken = list[NamedElement]()
    fractions = list[NamedElement]()
    for path, part in program.walk():
        values = [(variable, solution[variable].ravel()) for variable in part.variables.values()]
        terms = {each: solution.magnitude(each.difference).ravel() for each in part.constraints.values()}
        continuous = [np.abs(x[~variable.integer]) for variable, x in values] or list(terms.values())
        largest = max((each.max(initial=0) for each in continuous), default=0.0)
        # An asset is of one size throughout, which a network is not.
        floor = _OF_UNIT * part.quantity_unit + PRECISION * largest if part.quantity_unit else _OF_UNIT * units.smallest
        excesses: list[tuple[Constraint | Variable, Floats, Floats]] = []
        for variable, x in values:
            excesses.append((variable, np.clip(x, variable.lower, variable.upper) - x, np.abs(x)))
            if variable.integer.any():
                is_fraction = variable.integer & (np.abs(x - np.round(x)) > _FRACTION)
                fractions += _elements(path, variable, is_fraction.astype(float))
        for constraint, sizes in terms.items():
            short = -solution[constraint.difference].ravel()
            if constraint.sense != "==":
                short = np.maximum(short, 0) if constraint.sense == ">=" else np.minimum(short, 0)
            excesses.append((constraint, short, sizes))
        for block, excess, sizes in excesses:
            allowed = floor + np.minimum(_OF_PART * np.maximum(largest, sizes), _OF_TERMS * sizes)
            broken.extend(_elements(path, block, np.where(np.abs(excess) > allowed, excess, 0)))
    return broken, fractions


def _row_elements(solver: Solver, amounts: Floats) -> Iterator[NamedElement]:
    """The constraints' elements whose amount is not zero."""
    for path, part in solver.program.walk():
        for constraint in part.constraints.values():
            yield from _elements(path, constraint, amounts[solver.rows(constraint)])


def _column_elements(solver: Solver, amounts: Floats) -> Iterator[NamedElement]:
    for path, part in solver.program.walk():
        for variable in part.variables.values():
            yield from _elements(path, variable, amounts[solver.columns(variable)])


def _elements(path: tuple[str, ...], block: Constraint | Variable, amounts: Floats) -> Iterator[NamedElement]:
    for position in np.flatnonzero(amounts):
        index = tuple(int(i) for i in np.unravel_index(position, block.shape))
        yield NamedElement(path, block, index, float(amounts[position]))
