"""A follower's optimality conditions, and the products of variables that they make linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.errors import InputError
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.expression import Expression, Quadratic
from walras.optimization.modelling.form import Form, selector
from walras.optimization.modelling.program import Pairs, Program
from walras.optimization.solving.engine import Engine


class Conditions:
    """A program whose feasible points are exactly the follower's optimal `answers`, with their multipliers.

    Rows and bounds are treated alike, as `matrix @ answers + on_rows @ given >= limits` (or `==`).
    """

    def __init__(self, follower: Follower, answers: Expression, drivers: Expression | None = None) -> None:
        form = follower.form
        given = follower.given
        lower = np.concatenate((form.row_lower, form.lower))
        upper = np.concatenate((form.row_upper, form.upper))
        equal = np.flatnonzero(lower == upper)
        floors = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        ceilings = np.flatnonzero(np.isfinite(upper) & (lower < upper))
        signs = np.repeat([1.0, -1.0], [len(equal) + len(floors), len(ceilings)])
        pick = selector(np.concatenate((equal, floors, ceilings)), len(lower), signs)
        self.follower = follower
        self.answers = answers
        self._pick = pick
        self._equalities = len(equal)
        self.matrix = sparse.csr_array(pick @ sparse.vstack((form.matrix, sparse.eye_array(form.width)), format="csr"))
        self.on_rows = sparse.csr_array(pick[:, : form.height] @ follower.on_rows)
        self.limits = np.concatenate((lower[equal], lower[floors], -upper[ceilings]))

        self.program = program = Program("optimality conditions")
        free = np.arange(len(signs)) < len(equal)
        self.multipliers = program.variable("multipliers", len(signs), lower=np.where(free, -np.inf, 0))
        slacks = program.variable(
            "slacks", len(signs) - len(equal), lower=0, upper=(upper - lower)[np.append(floors, ceilings)]
        )
        surplus = slacks.scatter(np.flatnonzero(~free), len(signs))
        program.require("feasibility", self.matrix @ answers + self.on_rows @ given - surplus == self.limits)
        self._gradient = follower.on_costs @ given + form.cost + form.curvature * answers
        program.require("stationarity", self.matrix.T @ self.multipliers == self._gradient)
        used = given[np.union1d(follower.on_rows.indices, follower.on_costs.indices).astype(np.int64)]
        if drivers is not None:
            used = used[np.isin(used.keys, drivers.keys)]
        program.pairs.append(Pairs(slacks, self.multipliers[~free], used))
        self.variables = answers, self.multipliers, slacks
        #: The shadow price of each of the follower's rows.
        self.prices = pick[:, : form.height].T @ self.multipliers

    def binding(self, form: Form, x: Floats, duals: Floats) -> Mask:
        """For each pair, whether its limit binds at this optimum of the follower's `form`."""
        lower = np.concatenate((form.row_lower, form.lower))
        upper = np.concatenate((form.row_upper, form.upper))
        levels = np.concatenate((form.matrix @ x, x))
        limits = np.where(self._pick.data > 0, lower[self._pick.indices], -upper[self._pick.indices])
        slacks = self._pick @ levels - limits
        multipliers = self._pick @ np.concatenate((duals, form.cost + form.curvature * x - form.matrix.T @ duals))
        return np.asarray(slacks <= np.maximum(multipliers, 1e-10))[self._equalities :]

    def values(self, given: Floats, x: Floats, duals: Floats) -> Floats:
        """Of its `variables`, at an optimum of the follower."""
        form = self.follower.form
        multipliers = self._pick @ np.concatenate((duals, form.cost + form.curvature * x - duals @ form.matrix))
        multipliers = np.maximum(multipliers, self.multipliers.lower)
        slacks = (self.matrix @ x + self.on_rows @ given - self.limits)[self._equalities :]
        return np.concatenate((x, multipliers, np.maximum(slacks, 0)))

    def costs(self) -> Floats:
        """Of its `variables`, in a linear follower's negative revenue."""
        return np.concatenate((self.follower.form.cost, -self.limits, np.zeros(self.variables[-1].size)))

    def revenue(self) -> Quadratic:
        """By strong duality: `prices @ on_rows @ given`, plus what `given` adds to the follower's cost. Concave."""
        form = self.follower.form
        curved = self.answers[np.flatnonzero(form.curvature)]
        squares = (curved * curved * form.curvature[form.curvature > 0]).sum()
        return -squares + (self.limits @ self.multipliers - form.cost @ self.answers)

    def identities(self) -> Quadratic:
        """Expressions that are zero at every optimum: each row times its multiplier, each column times its value."""
        rows = self.multipliers * (self.matrix @ self.answers + self.on_rows @ self.follower.given - self.limits)
        columns = self.answers * (self.matrix.T @ self.multipliers - self._gradient)
        return _join([rows, columns])


def convexify(cost: Quadratic, conditions: Sequence[Conditions], engine: Engine) -> Quadratic:
    """An equal objective whose only products are convex squares, found by subtracting a mix of identities."""
    known = _join([each.identities() for each in conditions])
    factors = np.sort([np.append(known.left, cost.left), np.append(known.right, cost.right)], axis=0)
    products, product = np.unique(factors, axis=1, return_inverse=True)
    count = products.shape[1]
    size = known.linear.size
    matrix = sparse.csr_array((known.weights, (product[: len(known.rows)], known.rows)), shape=(count, size))
    wanted = np.bincount(product[len(known.rows) :], cost.weights, minlength=count).astype(float)
    square = products[0] == products[1]
    mix = engine.spawn().solve(Form.linear(matrix, np.where(square, -np.inf, wanted), wanted, -np.inf, np.inf)).x
    if mix is None:
        raise InputError(
            "the leader's objective is not convex, and multiplies variables in a way that duality cannot make linear. "
            "It can do so for whole payments: a follower's prices times all that one party puts into those "
            "constraints, or the leader's prices times all that the follower buys at them"
        )
    weights = np.maximum(wanted - matrix @ mix, 0)[square]
    keys = products[0, square]
    return Quadratic(cost.linear - mix @ known.linear, np.zeros_like(keys), keys, keys, weights)


def substitute(cost: Quadratic, old: Indices, new: Expression) -> Quadratic:
    """`cost` with the variable `old[i]` replaced in its products by `new[i]`, a multiple of one other variable."""
    keys = old.copy()
    factors = np.zeros(len(old))
    keys[new.rows] = new.keys
    factors[new.rows] = new.weights

    def replaced(side: Indices) -> tuple[Indices, Floats]:
        at = np.searchsorted(old, side).clip(max=len(old) - 1)
        found = old[at] == side
        return np.where(found, keys[at], side), np.where(found, factors[at], 1)

    (left, left_factor) = replaced(cost.left)
    (right, right_factor) = replaced(cost.right)
    return Quadratic(cost.linear, cost.rows, left, right, cost.weights * left_factor * right_factor)


def _join(parts: Sequence[Quadratic]) -> Quadratic:
    size = sum(part.linear.size for part in parts)
    start = 0
    joined = []
    for part in parts:
        linear = part.linear.scatter(start + np.arange(part.linear.size), size)
        joined.append(Quadratic(linear, part.rows + start, part.left, part.right, part.weights))
        start += part.linear.size
    return sum(joined[1:], joined[0])
