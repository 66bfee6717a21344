"""A model from another library, as plain arrays with its names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.errors import InputError
from walras.optimization.modelling.expression import Expression, Quadratic, concatenate
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.program import Program
from walras.optimization.modelling.squares import as_squares

_INDEXED = re.compile(r"(.+?)\[(?:(.*),)?([^,]*)\]")


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear expressions: `matrix @ x + constant`."""

    matrix: Matrix
    constant: Floats


@dataclass
class RowList:
    """Gathers linear expressions one at a time."""

    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)

    def append(self, columns: Sequence[int], weights: Sequence[float], constant: float) -> None:
        self.rows += [len(self.constants)] * len(columns)
        self.columns += columns
        self.weights += weights
        self.constants.append(constant)

    def done(self, width: int) -> Rows:
        entries = np.array(self.weights, float), (self.rows, self.columns)
        return Rows(sparse.csr_array(entries, shape=(len(self.constants), width)), np.array(self.constants, float))


class IndexedElements(NamedTuple):
    """Elements that share a name, such as `level[0]` to `level[23]`."""

    name: str
    positions: Indices
    labels: list[str]
    by_period: bool


@dataclass(frozen=True, eq=False)
class ImportedModel:
    """Minimise `cost + x' products x`, with `row_lower <= matrix @ x <= row_upper`."""

    variables: Sequence[str]
    lower: Floats
    upper: Floats
    integer: Mask
    constraints: Sequence[str]
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    cost: Rows
    products: Matrix
    #: The expressions that the user has asked for, by name.
    outputs: Mapping[str, Rows]
    #: What its source may have had that is not here.
    left_out: Sequence[str] = ()

    def state_in(self, program: Program, periods: int) -> dict[str, Expression]:
        """Adds it to a program. Returns its outputs."""
        self._add_variables(program, periods)
        x = self.variables_in(program, periods)
        self._add_constraints(program, x, periods)
        entries = sparse.coo_array(self.products)
        products = (x[entries.row] * x[entries.col] * entries.data).sum()
        cost = as_squares(products + (self.cost.matrix @ x + self.cost.constant).sum(), program)
        if cost is None:
            raise InputError(f"the objective is not convex in {', '.join(self._curved_names())}")
        program.minimize(cost)
        return {name: Expression.of(rows.matrix @ x + rows.constant) for name, rows in self.outputs.items()}

    def variables_in(self, program: Program, periods: int) -> Expression:
        """Returns its variables in their own order, from the program that it has been added to."""
        families = _families(self.variables, periods, "unnamed variable")
        parts = [program.variables[family.name].reshape(-1) for family in families]
        order = np.concatenate([np.empty(0, np.int64), *(family.positions for family in families)])
        return concatenate([Expression.of([]), *parts])[np.argsort(order)]

    def _curved_names(self) -> list[str]:
        entries = sparse.coo_array(self.products)
        suspect = (entries.row != entries.col) | (entries.data < 0)
        return [f"'{self.variables[column]}'" for column in np.union1d(entries.row[suspect], entries.col[suspect])[:5]]

    def _add_variables(self, program: Program, periods: int) -> None:
        for name, at, labels, by_period in _families(self.variables, periods, "unnamed variable"):
            bounds = {"lower": self.lower[at], "upper": self.upper[at], "integer": self.integer[at]}
            shape = (periods,) if by_period else (len(at), 1)
            variable = program.variable(
                name, shape, labels=labels, **{key: value.reshape(shape) for key, value in bounds.items()}
            )
            if by_period:
                program.record(name, variable)
            elif name != "unnamed variable":
                for label, element in zip(labels, variable, strict=True):
                    program.record(name + label, element.broadcast((periods,)))

    def _add_constraints(self, program: Program, x: Expression, periods: int) -> None:
        for name, at, labels, by_period in _families(self.constraints, periods, "unnamed constraint"):
            lower = self.row_lower[at]
            upper = self.row_upper[at]
            left = Expression.of(self.matrix[at] @ x)
            equal = lower == upper
            sides = (
                (equal, left == np.where(equal, lower, 0)),
                (~equal & np.isfinite(lower), left >= np.where(np.isfinite(lower), lower, 0)),
                (~equal & np.isfinite(upper), left <= np.where(np.isfinite(upper), upper, 0)),
            )
            for kept, relation in sides:
                if kept.any():
                    difference = relation.difference[kept]
                    shaped = difference if by_period and kept.all() else difference.reshape(-1, 1)
                    title = name if name not in program.constraints else f"{name} ({relation.sense})"
                    program.require(
                        title, type(relation)(shaped, relation.sense), labels=np.array(labels)[kept].tolist()
                    )

    @staticmethod
    def of(program: Program, outputs: Mapping[str, Expression], cost: Quadratic) -> ImportedModel:
        """A program of Walras's own, so that it can be stored."""
        parts = [part for _, part in program.walk()]
        variables = [variable for part in parts for variable in part.variables.values()]
        constraints = [constraint for part in parts for constraint in part.constraints.values()]
        layout = Layout(variables)
        difference = concatenate([Expression.of([]), *(each.difference.reshape(-1) for each in constraints)])
        senses = np.repeat([each.sense for each in constraints], [each.difference.size for each in constraints])
        products = cost.weights, (layout.columns(cost.left), layout.columns(cost.right))
        return ImportedModel(
            variables=[name for each in variables for name in _element_names(each.name, each.shape)],
            lower=np.concatenate([[], *(each.lower for each in variables)]),
            upper=np.concatenate([[], *(each.upper for each in variables)]),
            integer=np.concatenate([np.empty(0, bool), *(each.integer for each in variables)]),
            constraints=[name for each in constraints for name in _element_names(each.name, each.shape)],
            matrix=layout.matrix(difference),
            row_lower=np.where(senses == "<=", -np.inf, -difference.constant),
            row_upper=np.where(senses == ">=", np.inf, -difference.constant),
            cost=Rows(layout.matrix(cost.linear), cost.linear.constant.reshape(1)),
            products=sparse.csr_array(products, shape=(layout.width, layout.width)),
            outputs={name: Rows(layout.matrix(each), each.constant) for name, each in outputs.items()},
        )


def _element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{','.join(map(str, index))}]" if index else name for index in np.ndindex(shape)]


def _families(names: Sequence[str], periods: int, unnamed: str) -> list[IndexedElements]:
    """A last index that takes as many values as there are periods is taken for the period. That only affects names."""
    groups: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    for position, name in enumerate(names):
        if found := _INDEXED.fullmatch(name):
            groups[found[1], found[2] or ""].append((position, found[3]))
        else:
            groups[name or unnamed, ""].append((position, "" if name else str(position)))
    families: dict[str, IndexedElements] = {}
    for (stem, prefix), members in groups.items():
        name = f"{stem}[{prefix}]" if prefix else stem
        while name in families:
            name += "'"
        labels = [f"[{index}]" if index else "" for _, index in members]
        by_period = len(set(labels)) == len(labels) == periods and stem != unnamed
        families[name] = IndexedElements(name, np.array([position for position, _ in members]), labels, by_period)
    return list(families.values())
