"""Why a program has no solution: which requirements fall short, by how much, and which limits stand in the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.optimization.modelling.form import selector
from walras.optimization.modelling.program import Constraint, Program, Variable
from walras.optimization.solving.solver import Solution, Solver


@dataclass(frozen=True)
class Element:
    """One element of a variable or constraint, with the names of the programs that lead to it."""

    path: tuple[str, ...]
    block: Constraint | Variable
    index: tuple[int, ...]
    #: For a shortfall, how far the left side lies below the right. For a limit, its weight in the conflict.
    amount: float


@dataclass(frozen=True)
class Conflict:
    shortfalls: list[Element]
    limits: list[Element]


def find_conflict(solver: Solver, soft: Sequence[Constraint]) -> Conflict | None:
    """Breaks the `soft` constraints as little as possible. None if even that does not help."""
    form = solver.form.unpaired().aiming([], [])
    rows = np.concatenate([np.empty(0, np.int64), *(solver.rows(constraint) for constraint in soft)])
    slack = sparse.csr_array(selector(rows, form.height).T)
    elastic = form.with_columns(slack, 1).with_columns(-slack, 1)
    engine = solver.engine.spawn()
    answer = engine.solve(elastic.relaxed())
    if answer.x is not None and answer.objective < 1e-7 * elastic.objective_unit and elastic.is_discrete:
        chosen = engine.solve(elastic).x
        answer = answer if chosen is None else engine.solve(elastic.held(chosen))
    if answer.x is None or answer.duals is None:
        return None
    broken = np.zeros(form.height)
    duals = answer.duals.copy()
    broken[rows] = np.subtract(*answer.x[form.width :].reshape(2, -1))
    duals[(broken != 0) | (form.row_lower == form.row_upper)] = 0
    return Conflict(
        list(_row_elements(solver, broken * (np.abs(broken) > 1e-7 * form.row_units))),
        [*_row_elements(solver, _clear(duals)), *_column_elements(solver, _clear(-(form.matrix.T @ answer.duals)))],
    )


def _clear(weights: Floats) -> Floats:
    return np.where(np.abs(weights) > 1e-7, weights, 0)


def violations(
    program: Program, solution: Solution, tolerance: float, unit: float = 1.0
) -> tuple[list[Element], list[Element]]:
    """The limits that a point breaks, and its fractional decisions.

    `tolerance` is a share of its largest continuous value, plus one `unit`.
    """
    parts = list(program.walk())
    broken = list[Element]()
    fractions = list[Element]()
    values = [(path, each, solution[each].ravel()) for path, part in parts for each in part.variables.values()]
    allowed = tolerance * (unit + max((np.abs(x[~each.integer]).max(initial=0) for _, each, x in values), default=0))

    def check(path: tuple[str, ...], block: Constraint | Variable, beyond: Floats) -> None:
        if (wrong := np.abs(beyond) > allowed).any():
            broken.extend(_elements(path, block, beyond * wrong))

    for path, variable, x in values:
        check(path, variable, np.minimum(np.maximum(x, variable.lower), variable.upper) - x)
        if variable.integer.any():
            fractions += _elements(path, variable, np.where(np.abs(x - np.round(x)) > tolerance, variable.integer, 0.0))
    for path, part in parts:
        for constraint in part.constraints.values():
            short = -solution[constraint.difference].ravel()
            if constraint.sense != "==":
                short = np.maximum(short, 0) if constraint.sense == ">=" else np.minimum(short, 0)
            check(path, constraint, short)
    return broken, fractions


def _row_elements(solver: Solver, amounts: Floats) -> Iterator[Element]:
    """The constraints' elements whose amount is not zero."""
    for path, part in solver.program.walk():
        for constraint in part.constraints.values():
            yield from _elements(path, constraint, amounts[solver.rows(constraint)])


def _column_elements(solver: Solver, amounts: Floats) -> Iterator[Element]:
    for path, part in solver.program.walk():
        for variable in part.variables.values():
            yield from _elements(path, variable, amounts[solver.columns(variable)])


def _elements(path: tuple[str, ...], block: Constraint | Variable, amounts: Floats) -> Iterator[Element]:
    for position in np.flatnonzero(amounts):
        index = tuple(int(i) for i in np.unravel_index(position, block.shape))
        yield Element(path, block, index, float(amounts[position]))
