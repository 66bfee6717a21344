"""A program as bare matrices, which is all that a solver sees."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from walras.arrays import Floats, Indices, Mask, Matrix, dot
from walras.errors import OutOfTimeError
from walras.optimization.modelling.units import PRECISION, TYPICAL, Scale, power_of_two, row_units

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "limit"]


@dataclass(frozen=True, eq=False)
class Form:
    """Minimise `offset + cost.x + curvature.x^2 / 2` with `row_lower <= matrix @ x <= row_upper` and bounds.

    A row is an equality, one-sided or free. In each row of `pairs`, one of the two columns must be zero.
    Arrays are never changed in place, so that a live solver can see what differs from its last form.
    """

    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    curvature: Floats
    integer: Mask
    #: The rows that seldom bind, and the columns of cost-free networks. Both only change how it is solved.
    lazy: Mask
    bulk: Mask
    offset: float = 0.0
    pairs: Indices = field(default_factory=lambda: np.empty((0, 2), np.int64))
    drivers: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    #: None where its numbers suit a solver as they are.
    scale: Scale | None = None
    #: The unit of its smallest part, as a share of what a solver sees as 1.
    finest: float = 1.0
    #: Whether it is one step of an iteration, whose last digits do not matter.
    is_step: bool = False
    #: The period of each column, or -1. It only changes how a large problem is solved.
    periods: Indices | None = None
    #: Other ways to search its pairs, each with the columns that it needs.
    shortcuts: tuple[tuple[Shortcut, Indices], ...] = ()

    @staticmethod
    def linear(matrix: Matrix, row_lower: ArrayLike, row_upper: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Form:
        """These constraints, with no objective."""
        height, width = matrix.shape
        return Form(
            matrix,
            row_lower=np.full(height, row_lower, float),
            row_upper=np.full(height, row_upper, float),
            lower=np.full(width, lower, float),
            upper=np.full(width, upper, float),
            cost=np.zeros(width),
            curvature=np.zeros(width),
            integer=np.zeros(width, bool),
            lazy=np.zeros(height, bool),
            bulk=np.zeros(width, bool),
        )

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def is_discrete(self) -> bool:
        return bool(len(self.pairs) or np.count_nonzero(self.integer))

    @property
    def is_quadratic(self) -> bool:
        return bool(np.count_nonzero(self.curvature))

    @property
    def column_units(self) -> Floats:
        return np.ones(self.width) if self.scale is None else self.scale.columns

    @property
    def row_units(self) -> Floats:
        return np.ones(self.height) if self.scale is None else row_units(self.matrix, self.scale.columns)

    @property
    def objective_unit(self) -> float:
        return 1.0 if self.scale is None else self.scale.objective

    def but(self, **changes: Any) -> Form:
        """Like `dataclasses.replace`, without building each field again."""
        form = object.__new__(Form)
        vars(form).update(vars(self), **changes)
        return form

    def value(self, x: Floats) -> float:
        """`x` may stop short of the last columns."""
        width = len(x)
        return float(self.offset) + dot(self.cost[:width] + self.curvature[:width] * x / 2, x)

    def has_limits_of(self, other: Form) -> bool:
        """Whether it is plain to see that only the objectives differ."""
        if self.matrix is not other.matrix or self.lower is not other.lower or self.upper is not other.upper:
            return False
        if self.row_lower is other.row_lower and self.row_upper is other.row_upper:
            return True
        return np.array_equal(self.row_lower, other.row_lower) and np.array_equal(self.row_upper, other.row_upper)

    def aiming(self, columns: ArrayLike, cost: ArrayLike) -> Form:
        """The same constraints under a new, linear objective."""
        costs = np.zeros(self.width)
        costs[np.asarray(columns, np.int64)] = cost
        scale = self.scale
        if scale is not None:
            largest = np.abs(costs * scale.columns).max(initial=0) or scale.quantity
            scale = replace(scale, objective=float(power_of_two(largest)))
        return self.but(cost=costs, curvature=np.zeros(self.width), offset=0.0, scale=scale)

    def within(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> Form:
        """With new bounds on these columns."""
        lowers = self.lower.copy()
        uppers = self.upper.copy()
        lowers[columns] = lower
        uppers[columns] = upper
        return self.but(lower=lowers, upper=uppers)

    def unpaired(self) -> Form:
        return self.but(pairs=self.pairs[:0])

    def relaxed(self) -> Form:
        return self.but(integer=np.zeros(self.width, bool), pairs=self.pairs[:0]) if self.is_discrete else self

    def choices(self, x: Floats) -> tuple[Indices, Floats]:
        """The discrete part of a point: its integer columns and the zero side of each pair, with their values."""
        integers = np.flatnonzero(self.integer)
        zeros = self.pairs[np.arange(len(self.pairs)), x[self.pairs].argmin(axis=1)]
        return np.concatenate((integers, zeros)), np.concatenate((np.round(x[integers]), np.zeros(len(zeros))))

    def held(self, x: Floats) -> Form:
        """The convex problem left when the discrete choices stay as in `x`."""
        columns, values = self.choices(x)
        return self.within(columns, values, values).relaxed()

    def tangent(self, x: Floats, duals: Floats | None = None, precision: float = PRECISION) -> Form:
        """The linear problem in small steps away from an optimum. Its prices are those that support that optimum.

        A limit counts as reached within `precision` of what moves beside it. An interior-point method ends a little
        inside its limits. With its `duals`, a limit that has a clear price counts as reached too, and the costs are
        rounded so that those duals fit exactly.
        """
        levels = np.concatenate((self.matrix @ x, x))
        units = np.concatenate((self.row_units, self.column_units))
        lower = np.concatenate((self.row_lower, self.lower))
        upper = np.concatenate((self.row_upper, self.upper))
        gradient = self.cost + self.curvature * x
        near = np.minimum(self._rounding(x, units, precision), (upper - lower) / units / TYPICAL**2)
        prices = np.zeros(len(levels)) if duals is None else np.concatenate((duals, gradient - self.matrix.T @ duals))
        pressure = prices * units / self.objective_unit * self.finest
        at_lower = ((levels - lower) / units <= np.maximum(near, pressure)) | (lower == upper)
        at_upper = ((upper - levels) / units <= np.maximum(near, -pressure)) | (lower == upper)
        if duals is not None:
            prices = np.where(np.where(prices > 0, at_lower, at_upper), prices, 0)
            gradient = self.matrix.T @ prices[: self.height] + prices[self.height :]
        floors = np.where(at_lower, 0, -np.inf)
        ceilings = np.where(at_upper, 0, np.inf)
        return self.but(
            row_lower=floors[: self.height],
            row_upper=ceilings[: self.height],
            lower=floors[self.height :],
            upper=ceilings[self.height :],
            cost=gradient,
            curvature=np.zeros(self.width),
        )

    def _rounding(self, x: Floats, units: Floats, precision: float) -> Floats:
        """Returns how far each row, and then each column, may be off in its unit, going by the rows it is in."""
        in_rows = abs(self.matrix) @ np.abs(x) / units[: self.height]
        in_columns = np.abs(x) / self.column_units
        largest = in_columns.max(initial=0)
        np.maximum.at(in_columns, self.matrix.indices, np.repeat(in_rows, np.diff(self.matrix.indptr)))
        beside = np.minimum(TYPICAL * np.concatenate((in_rows, in_columns)), largest)
        return np.asarray(PRECISION * self.finest * np.clip(largest / self.finest, 1, TYPICAL) + precision * beside)

    def rays(self) -> Form:
        """The directions in which a point can move for ever. The form is unbounded if one lowers its cost."""

        def cone(limits: Floats, beyond: float) -> Floats:
            return np.where(np.isfinite(limits), 0, beyond)

        return self.relaxed().but(
            row_lower=cone(self.row_lower, -np.inf),
            row_upper=cone(self.row_upper, np.inf),
            lower=np.where(self.curvature > 0, 0, cone(self.lower, -1)),
            upper=np.where(self.curvature > 0, 0, cone(self.upper, 1)),
            curvature=np.zeros(self.width),
            offset=0.0,
        )

    def with_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike, lazy: ArrayLike = False) -> Form:
        count = matrix.shape[0]
        return self.but(
            matrix=sparse.vstack((self.matrix, matrix), format="csr") if self.height else sparse.csr_array(matrix),
            row_lower=np.concatenate((self.row_lower, np.full(count, lower))),
            row_upper=np.concatenate((self.row_upper, np.full(count, upper))),
            lazy=np.concatenate((self.lazy, np.full(count, lazy))),
        )

    def with_columns(
        self,
        matrix: Matrix,
        cost: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
        unit: ArrayLike | None = None,
    ) -> Form:
        """The new columns are quantities, unless they are integers or have a `unit` of their own."""
        count = matrix.shape[1]
        scale = self.scale
        if scale is not None:
            units = np.full(count, 1.0 if integer else scale.quantity if unit is None else unit)
            scale = replace(scale, columns=np.concatenate((scale.columns, units)))
        return self.but(
            scale=scale,
            matrix=sparse.hstack((self.matrix, matrix), format="csr"),
            cost=np.concatenate((self.cost, np.full(count, cost))),
            lower=np.concatenate((self.lower, np.full(count, lower))),
            upper=np.concatenate((self.upper, np.full(count, upper))),
            curvature=np.concatenate((self.curvature, np.zeros(count))),
            integer=np.concatenate((self.integer, np.full(count, integer))),
            bulk=np.concatenate((self.bulk, np.zeros(count, bool))),
        )

    def part(self, rows: Indices, columns: Indices, matrix: Matrix | None = None) -> Form:
        """The continuous problem on these rows and columns alone, whose `matrix` the caller may have kept."""
        return Form(
            self.matrix[rows][:, columns] if matrix is None else matrix,
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.cost[columns],
            self.curvature[columns],
            np.zeros(len(columns), bool),
            self.lazy[rows],
            self.bulk[columns],
            scale=self.scale and replace(self.scale, columns=self.scale.columns[columns]),
            periods=self.periods[columns] if self.periods is not None and len(self.periods) == self.width else None,
        )

    def on_rows(self, rows: Indices, matrix: Matrix) -> Form:
        """With these rows alone, whose `matrix` the caller has kept."""
        return self.but(
            matrix=matrix, row_lower=self.row_lower[rows], row_upper=self.row_upper[rows], lazy=self.lazy[rows]
        )


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver found. `duals` are the objective's rise per unit of each row's bound; `bound` is proven."""

    status: Status
    x: Floats | None = None
    objective: float = np.inf
    bound: float = -np.inf
    duals: Floats | None = None


@dataclass(frozen=True)
class SearchLimits:
    """When a search over discrete choices may stop. Past the deadline it ends with its first feasible point."""

    relative_gap: float = 1e-7
    absolute_gap: float = 1e-7
    #: On the clock of `time.monotonic`.
    deadline: float = np.inf
    #: Then any solve is given up, even a linear one.
    stop: float = np.inf
    #: Hears the proven bound as it rises.
    watch: Callable[[float], None] | None = None
    #: Is asked now and then, and ends the search as its deadline would.
    gives_up: Callable[[], bool] | None = None
    #: A search may end with no proof once it has an objective below this, and finds none better nearby.
    enough: float = -np.inf
    #: Whether a few dozen nodes should end the search, so that preparing for many does not pay.
    is_shallow: bool = False

    def seconds_left(self) -> float:
        """Until `stop`."""
        left = self.stop - time.monotonic()
        if left <= 0:
            raise OutOfTimeError
        return left

    def allowance(self, objective: float) -> float:
        return max(self.absolute_gap, self.relative_gap * abs(objective)) if np.isfinite(objective) else 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine has another clock, so what travels is the time left."""
        return SearchLimits.within, (self.deadline - time.monotonic(), self.relative_gap, self.absolute_gap)

    @staticmethod
    def within(seconds: float | None, relative_gap: float, absolute_gap: float) -> SearchLimits:
        return SearchLimits(relative_gap, absolute_gap, np.inf if seconds is None else time.monotonic() + seconds)


class Solve(Protocol):
    def __call__(self, form: Form, limits: SearchLimits | None = None, start: Floats | None = None) -> Answer: ...


class Shortcut(Protocol):
    """A search that knows what some pairs stand for. It returns None where it does not apply."""

    @property
    def is_local(self) -> bool:
        """Says whether any other search in its place should end at a local optimum too."""

    @property
    def can_prove(self) -> bool:
        """Says whether it seeks a proof. Otherwise its point is only the start of an exact search."""

    def search(
        self, form: Form, placed: Any, engine: Any, limits: SearchLimits, start: Floats | None
    ) -> Answer | None: ...


def beside(first: Form, second: Form, below: Matrix | None = None) -> Form:
    """Both as one problem. `below` puts the first's columns into the second's rows."""
    below = sparse.csr_array((second.height, first.width)) if below is None else below
    right = sparse.csr_array((first.height, second.width))
    keys = ("row_lower", "row_upper", "lower", "upper", "cost", "curvature", "integer", "lazy", "bulk")
    arrays: dict[str, Any] = {key: np.concatenate((getattr(first, key), getattr(second, key))) for key in keys}
    return Form(
        sparse.block_array([[first.matrix, right], [below, second.matrix]], format="csr"),
        **arrays,
        offset=first.offset + second.offset,
        pairs=np.vstack((first.pairs, first.width + second.pairs)),
        drivers=np.append(first.drivers, first.width + second.drivers),
    )


def label_range(matrix: Matrix, label: Indices) -> tuple[Indices, Indices]:
    """The lowest and the highest label among each row's columns. In an empty row the highest is -1."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    first = np.full(matrix.shape[0], np.iinfo(np.int64).max)
    last = np.full(matrix.shape[0], -1)
    np.minimum.at(first, rows, label[matrix.indices])
    np.maximum.at(last, rows, label[matrix.indices])
    return first, last


def components(matrix: Matrix, joined: Indices | None = None) -> Indices:
    """A label for each column, equal where rows connect them, or a row of `joined` lists them."""
    indices = matrix.indices
    starts = matrix.indptr
    width = matrix.shape[1]
    if joined is not None:
        indices = np.append(indices, joined)
        starts = np.append(starts, starts[-1] + joined.shape[1] * np.arange(1, len(joined) + 1))
    starts = np.append(np.zeros(width, np.int64), starts)
    edges = np.ones(len(indices)), indices.astype(np.int32), starts.astype(np.int32)
    graph = sparse.csr_array(edges, shape=(len(starts) - 1, len(starts) - 1))
    labels = connected_components(graph, directed=False)[1][:width]
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)


def selector(positions: Indices, size: int, weights: ArrayLike = 1.0) -> Matrix:
    """The matrix whose row i has one entry, at `positions[i]`."""
    count = len(positions)
    return sparse.csr_array((np.full(count, weights, float), positions, np.arange(count + 1)), shape=(count, size))


def reach(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row can be within the columns' bounds."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = np.sort([matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]], axis=0)
    least, most = (np.bincount(rows, end, minlength=matrix.shape[0]).astype(float) for end in ends)
    return least, most
