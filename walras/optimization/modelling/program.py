"""A program: named variables, named constraints and an objective."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from walras.arrays import Floats, Indices, Mask
from walras.errors import InputError, did_you_mean
from walras.optimization.modelling.expression import Expression, Quadratic, Relation, Sense
from walras.optimization.modelling.form import Shortcut

if TYPE_CHECKING:
    from walras.optimization.modelling.latex.page import Latex
    from walras.optimization.modelling.latex.writing import Writer

#: A variable's key is its block's number, shifted by this many bits, plus its position in the block.
KEY_BITS = 32
_block_numbers = itertools.count(1)
#: By block number, so that a follower's formulas can name its leader's variables.
_variables: WeakValueDictionary[int, Variable] = WeakValueDictionary()
#: A notebook typesets a program of up to so many arrays of variables.
_MOST_SHOWN = 500


class Variable(Expression):
    """An array of decisions."""

    __slots__ = ("__weakref__", "integer", "labels", "lower", "name", "number", "periods", "unit", "upper")

    def __init__(
        self,
        name: str,
        shape: int | tuple[int, ...],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        labels: Sequence[str] = (),
    ) -> None:
        zeros = np.zeros(shape)
        positions = np.arange(zeros.size)
        self.name = name
        self.labels = labels
        self.number = next(_block_numbers)
        _variables[self.number] = self
        #: How much of it a solver sees as 1. None: it is a quantity.
        self.unit: float | None = None
        #: The period of each position on its last axis, where that axis is not simply the periods in their order.
        self.periods: Indices | None = None
        super().__init__(positions, positions + (self.number << KEY_BITS), np.ones(zeros.size), zeros)
        try:
            self.lower: Floats = np.full(shape, lower, float).ravel()
            self.upper: Floats = np.full(shape, upper, float).ravel()
            self.integer: Mask = np.full(shape, integer, bool).ravel()
        except (ValueError, TypeError):
            raise InputError(f"variable '{name}': lower, upper and integer must fit shape {zeros.shape}") from None
        if not (self.lower <= self.upper).all():
            raise InputError(f"variable '{name}': a lower bound is above its upper bound, or is not a number")


@dataclass(frozen=True, eq=False)
class Constraint:
    """An array of requirements: `difference` (left side less right side) compared with zero."""

    name: str
    difference: Expression
    sense: Sense
    labels: Sequence[str] = ()
    lazy: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.difference.shape


@dataclass(frozen=True, eq=False)
class Pairs:
    """Non-negative variables of which, element by element, one must be zero. `drivers` decide which."""

    first: Expression
    second: Expression
    drivers: Expression


class Program:
    """A program is a linear, mixed-integer or separable convex quadratic optimisation problem.

    Args:
        name: What messages and equations call it.

    Examples:
        >>> from walras.optimization import Program, solve
        >>> program = Program()
        >>> output = program.variable("output", 2, lower=0, upper=[60, 100])
        >>> demand = program.require("demand", output.sum() == 80)
        >>> program.minimize([10, 30] @ output)
        >>> solution = solve(program)
        >>> solution[output].tolist(), float(solution.price(demand))
        ([60.0, 20.0], 30.0)
    """

    def __init__(self, name: str = "") -> None:
        self.name = name
        self.variables: dict[str, Variable] = {}
        self.constraints: dict[str, Constraint] = {}
        self.pairs: list[Pairs] = []
        #: Other ways to search its pairs, each with the variables that it needs.
        self.shortcuts: list[tuple[Shortcut, Expression]] = []
        self.parts: list[Program] = []
        self.cost = Quadratic.of(0)
        #: -1 where the objective is maximised; `cost` is always what is minimised.
        self.sign = 1.0
        #: Marks a large network with no costs or integers, which a search over integers may replace by cuts.
        self.bulk = False
        #: The unit of quantity that suits its own size, where that is known.
        self.quantity_unit: float | None = None
        self.prices: dict[Constraint, Variable] = {}
        self.records: dict[str, Expression] = {}

    def variable(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        labels: Sequence[str] = (),
    ) -> Variable:
        """Adds an array of variables, and returns it.

        Args:
            name: Its name in messages, equations and `variables`.
            shape: Its shape. In an asset, the periods go on the last axis.
            lower: The lower bounds, which are broadcast to that shape.
            upper: The upper bounds, likewise.
            integer: Whether its values must be whole numbers.
            labels: The names of the rows along its first axis, for messages and results.
        """
        if name in self.variables:
            raise InputError(f"there is already a variable named '{name}'")
        self.variables[name] = Variable(name, shape, lower, upper, integer, labels)
        return self.variables[name]

    def require(self, name: str, relation: Relation, *, labels: Sequence[str] = (), lazy: bool = False) -> Constraint:
        """Adds an array of linear constraints, and returns it, so that its prices can be read.

        Args:
            name: Its name in messages and equations.
            relation: Two expressions, or an expression and numbers, joined by `<=`, `>=` or `==`.
            labels: The names of the rows along its first axis, for messages and results.
            lazy: Whether they seldom bind. They are then given to a solver only once they are broken.
        """
        if name in self.constraints:
            raise InputError(f"there is already a constraint named '{name}'")
        if not isinstance(relation, Relation):
            raise InputError(f"constraint '{name}' must compare linear expressions of variables with <=, >= or ==")
        if relation.has_products:
            raise InputError(f"constraint '{name}' has a product of two variables, but constraints must be linear")
        difference = relation.difference
        if np.isnan(difference.constant).any() or not np.isfinite(difference.weights).all():
            raise InputError(f"constraint '{name}' has a coefficient that is not a finite number")
        self.constraints[name] = Constraint(name, difference, relation.sense, labels, lazy)
        return self.constraints[name]

    def record(self, name: str, expression: Expression | ArrayLike) -> None:
        """Has an asset's results show a quantity, in the table `states`.

        Args:
            name: The quantity's name, such as `level_mwh`.
            expression: Its value in each period.
        """
        self.records[name] = Expression.of(expression)

    def minimize(self, objective: Quadratic | Expression | float) -> None:
        """Sets the objective to be minimised, in place of any earlier one.

        Args:
            objective: A single number that is linear in the variables, or a convex quadratic.
        """
        cost = Quadratic.of(objective)
        if cost.linear.size != 1:
            raise InputError(f"an objective must be one number, not of shape {cost.linear.shape}: use .sum()")
        if not math.isfinite(cost.weights.sum() + cost.linear.weights.sum() + cost.linear.constant.sum()):
            raise InputError("the objective has a coefficient that is not a finite number")
        self.cost = cost
        self.sign = 1.0

    def maximize(self, objective: Quadratic | Expression | float) -> None:
        """Sets the objective to be maximised, in place of any earlier one.

        Args:
            objective: A single number that is linear in the variables, or a concave quadratic.
        """
        self.minimize(-objective)
        self.sign = -1.0

    def price(self, constraint: Constraint | str) -> Variable:
        """Returns a follower's shadow prices as variables, which its leader's program may use.

        Each is the rise of the follower's objective per unit of right-hand side.

        Args:
            constraint: One of the follower's constraints.
        """
        if isinstance(constraint, str):
            if constraint not in self.constraints:
                raise InputError(f"no constraint is named '{constraint}'{did_you_mean(constraint, self.constraints)}")
            constraint = self.constraints[constraint]
        if constraint not in self.prices:
            self.prices[constraint] = Variable(f"price of {constraint.name}", constraint.shape)
        return self.prices[constraint]

    def include(self, *parts: Program) -> Program:
        """Take in other programs, by reference: their variables and constraints join, and their costs add."""
        self.parts.extend(parts)
        return self

    def walk(self, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Program]]:
        """This program and all that it includes, each with the names that lead to it."""
        path = (*path, self.name) if self.name else path
        yield path, self
        for part in self.parts:
            yield from part.walk(path)

    def all_variables(self) -> list[Variable]:
        """Returns its own variables, and those of the programs that it includes."""
        return [variable for _, part in self.walk() for variable in part.variables.values()]

    def total_cost(self) -> Quadratic:
        return Quadratic.total([part.cost for _, part in self.walk()])

    @property
    def is_discrete(self) -> bool:
        return any(p.pairs or any(v.integer.any() for v in p.variables.values()) for _, p in self.walk())

    def to_latex(self) -> Latex:
        """Returns its objective, constraints and bounds as LaTeX, with a line for each array. That needs amsmath."""
        return self._writer().program()

    def optimality_conditions(self, *, hold_integers: bool = False) -> Latex:
        """Returns its Karush-Kuhn-Tucker conditions as LaTeX.

        Args:
            hold_integers: Whether its integer variables count as given. Otherwise a program with some is refused.
        """
        return self._writer().conditions(hold_integers)

    def _repr_latex_(self) -> str | None:
        if sum(len(part.variables) for _, part in self.walk()) > _MOST_SHOWN:
            return None
        try:
            return str(self.to_latex())
        except InputError:
            return None

    def _writer(self) -> Writer:
        # Here, since a worker that only solves should not wait for pandas.
        from walras.optimization.modelling.latex.statement import Statement
        from walras.optimization.modelling.latex.writing import Writer

        parts = list(self.walk())
        if any(part.pairs for _, part in parts):
            raise InputError("a program with complementarity pairs cannot be written in LaTeX")
        variables = [(path, variable) for path, part in parts for variable in part.variables.values()]
        constraints = [(path, constraint) for path, part in parts for constraint in part.constraints.values()]
        cost = self.total_cost()
        keys = [cost.linear.keys, cost.left, cost.right, *(each.difference.keys for _, each in constraints)]
        numbers = set(np.unique(np.concatenate(keys) >> KEY_BITS).tolist()) - {each.number for _, each in variables}
        if any(number not in _variables for number in numbers):
            raise InputError("it uses a variable of a program that no longer exists, so that variable has no name")
        given = [_variables[number] for number in sorted(numbers)]
        periods = next((each.shape[-1] for _, part in parts for each in part.records.values() if each.shape), None)
        return Writer(Statement(variables, given, constraints, cost * self.sign, self.sign < 0, periods))


def set_unit(program: Program, unit: float) -> None:
    """Says in which unit a solver should see all of a program's variables."""
    for _, part in program.walk():
        for variable in part.variables.values():
            variable.unit = unit
