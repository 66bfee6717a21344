"""Exact price curves: a follower's least cost as the maximum of planes, over a box of a few given quantities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import HalfspaceIntersection, QhullError

from walras.arrays import Floats, Indices
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.form import Form
from walras.optimization.modelling.program import Program
from walras.optimization.solving.engine import Engine

#: Beyond these the corners multiply faster than the optimality conditions slow down.
MAX_DIMENSIONS = 4
MAX_CORNERS = 5000


@dataclass(frozen=True)
class TraceLimits:
    dimensions: int = MAX_DIMENSIONS
    corners: int = MAX_CORNERS
    #: The curve ends where the follower's cost reaches this.
    ceiling: float = np.inf
    is_late: Callable[[], bool] = bool


@dataclass(frozen=True, eq=False)
class Curve:
    """`prices[k]` clears the follower for every quantity in the convex hull of `corners[cells[k]]`."""

    prices: Floats
    corners: Floats
    cells: list[Indices]
    #: The follower's optimal answer at each corner.
    answers: Floats
    #: Rows `[normal, limit]`: the follower is feasible only where `normal @ quantity <= limit`.
    edges: Floats

    @property
    def steps(self) -> int:
        return len(self.cells)

    def choose(self, program: Program, quantity: Expression) -> Expression:
        """Lets `program` pick one step, in hull form. Returns the revenue."""
        step = np.repeat(np.arange(len(self.cells)), [len(cell) for cell in self.cells])
        corners = self.corners[np.concatenate(self.cells)]
        chosen = program.variable("step", len(self.cells), lower=0, upper=1, integer=len(self.cells) > 1)
        weight = program.variable("corner", len(step), lower=0)
        program.require("one step", chosen.sum() == 1)
        program.require("within the step", weight.scatter(step, len(self.cells)) == chosen)
        program.require("quantity that the market can take", corners.T @ weight == quantity)
        return Expression.of((self.prices[step] * corners).sum(axis=1) @ weight)


class _Tracer:
    """Works on the unit box, so that tolerances mean the same for kilowatts and gigawatts."""

    def __init__(self, follower: Follower, lower: Floats, upper: Floats, engine: Engine, ceiling: float) -> None:
        self.follower = follower
        self.ceiling = ceiling
        self.lower = lower
        self.span = upper - lower
        self.engine = engine
        self.size = len(lower)
        self.planes = np.empty((0, self.size + 1))  # cost >= plane[:-1] @ point + plane[-1]
        self.edges = np.empty((0, self.size + 1))  # edge[:-1] @ point + edge[-1] <= 0
        self._box = np.column_stack((np.kron([[-1], [1]], np.eye(self.size)), np.repeat([0.0, -1.0], self.size)))
        self.seen: dict[bytes, Floats] = {}
        self.solves = 0
        self._elastic: tuple[Form, Engine] | None = None

    def _at(self, form: Form, point: Floats) -> Form:
        shift = self.follower.on_rows @ (self.lower + self.span * point)
        return form.but(row_lower=form.row_lower - shift, row_upper=form.row_upper - shift)

    def _support(self, value: float, duals: Floats, point: Floats) -> Floats:
        slope = -(duals @ self.follower.on_rows) * self.span
        return np.append(slope, value - slope @ point)

    def tolerance(self) -> float:
        """It goes by how much the prices differ. Their level must not blur steps that are small beside it."""
        slopes = self.planes[:, :-1]
        rounding = 1e-12 * np.abs(slopes).sum(1).max() + 1e-13 * np.abs(self.planes[:, -1]).max()
        return float(1e-10 * np.ptp(slopes, axis=0).sum() + rounding + 1e-9)

    def probe(self, point: Floats) -> bool | None:
        """Solves at a point. Says whether that taught something new, or None if no curve exists."""
        key = _key(point)
        if key in self.seen or (self.edges @ np.append(point, 1) > 1e-9).any():
            return False
        self.solves += 1
        answer = self.engine.solve(self._at(self.follower.form, point))
        if answer.x is not None and answer.duals is not None:
            self.seen[key] = answer.x
            known = (
                len(self.planes) and answer.objective <= (self.planes @ np.append(point, 1)).max() + self.tolerance()
            )
            if not known:
                self.planes = np.vstack((self.planes, self._support(answer.objective, answer.duals, point)))
            return not known
        if answer.status == "unbounded" or not self.size:
            return None
        if self._elastic is None:
            moves = sparse.csr_array(self.follower.on_rows @ sparse.diags_array(self.span))
            form = self.follower.form.aiming([], []).with_columns(moves, 1).with_columns(-moves, 1)
            self._elastic = form, self.engine.spawn()
        distance = self._elastic[1].solve(self._at(self._elastic[0], point))
        if distance.duals is None or distance.objective < 1e-9:
            return None
        self.edges = np.vstack((self.edges, self._support(distance.objective, distance.duals, point)))
        return True

    def _walls(self) -> Floats:
        return np.concatenate((self._box, self.edges))

    def _bounds(self) -> Floats:
        """The walls, and where each plane reaches the ceiling."""
        if np.isinf(self.ceiling):
            return self._walls()
        return np.vstack((self._walls(), self.planes - np.append(np.zeros(self.size), self.ceiling)))

    def centre(self) -> Floats | None:
        """The point deepest inside the feasible part of the box, if that has an inside."""
        walls = self._bounds()
        if len(walls) == 2 * self.size or not self.size:
            return np.full(self.size, 0.5)
        lengths = np.linalg.norm(walls[:, :-1], axis=1)
        walls = walls[lengths > 1e-9] / lengths[lengths > 1e-9, None]
        matrix = sparse.csr_array(np.c_[walls[:, :-1], np.ones(len(walls))])
        ball = Form.linear(matrix, -np.inf, -walls[:, -1], 0, 1)
        x = self.engine.spawn().solve(ball.aiming([self.size], -1)).x
        return x[:-1] if x is not None and x[-1] > 1e-6 else None

    def _kinks(self) -> Floats:
        """In one dimension every line touches the cost, so the corners are where lines of neighbouring slopes cross."""
        walls = self._bounds()
        walls = walls[walls[:, 0] != 0]
        limits = -walls[:, 1] / walls[:, 0]
        first = limits[walls[:, 0] < 0].max()
        last = limits[walls[:, 0] > 0].min()
        slopes, heights = self.planes[np.argsort(self.planes[:, 0])].T
        apart = np.diff(slopes) > 0
        points = np.append(-np.diff(heights)[apart] / np.diff(slopes)[apart], [first, last]).clip(first, last)
        return np.asarray(points[np.unique(np.round(points, 9), return_index=True)[1], None])

    def corners(self, centre: Floats) -> Floats:
        """The corners of the region above all planes, seen from below."""
        if self.size == 1:
            return self._kinks()
        if np.isfinite(self.ceiling):
            return self._corners_under_ceiling(centre)
        slopes = self.planes[:, :-1] - self.planes[:, :-1].mean(axis=0)  # A common tilt moves no corner.
        heights = self.planes[:, -1] + slopes @ centre
        scale = 2 * np.abs(slopes).sum(axis=1).max() or 1.0
        planes = np.c_[slopes / scale, -np.ones(len(slopes)), (self.planes[:, -1] - heights.max()) / scale]
        lid = np.r_[np.zeros(self.size), 1, -2]
        halfspaces = np.vstack((planes, np.insert(self._walls(), self.size, 0, axis=1), lid))
        points = _vertices(halfspaces, np.append(centre, 1))
        return _distinct(points[points[:, -1] < 1.5, :-1].clip(0, 1))

    def _corners_under_ceiling(self, centre: Floats) -> Floats:
        floor = (self.planes @ np.append(centre, 1)).max()
        scale = self.ceiling - floor
        planes = np.c_[self.planes[:, :-1] / scale, -np.ones(len(self.planes)), (self.planes[:, -1] - floor) / scale]
        lid = np.r_[np.zeros(self.size), 1, -1]
        halfspaces = np.vstack((planes, np.insert(self._walls(), self.size, 0, axis=1), lid))
        points = _vertices(halfspaces, np.append(centre, 0.5))
        return _distinct(points[:, :-1].clip(0, 1))

    def probe_all(self, corners: Floats, is_late: Callable[[], bool]) -> bool | None:
        """Like `probe`. It skips the corners that a plane from an earlier one has cut off."""
        points = np.column_stack((corners, np.ones(len(corners))))
        heights = (points @ self.planes.T).max(axis=1, initial=-np.inf)
        is_open = np.ones(len(corners), bool)
        is_new = False
        for number, corner in enumerate(corners):
            if is_open[number]:
                count = len(self.planes)
                lesson = None if is_late() else self.probe(corner)
                if lesson is None:
                    return None
                is_new |= lesson
                if len(self.planes) > count:
                    is_open &= points @ self.planes[-1] <= heights + self.tolerance()
        return is_new


def _vertices(halfspaces: Floats, inside: Floats) -> Floats:
    """Where many planes meet in a point, Qhull may fail. It then shakes them, and the points are put back."""
    try:
        return np.asarray(HalfspaceIntersection(halfspaces, inside).intersections)
    except QhullError:
        points = HalfspaceIntersection(halfspaces, inside, qhull_options="QJ").intersections
    halfspaces = halfspaces / np.linalg.norm(halfspaces[:, :-1], axis=1, keepdims=True)
    distances = points @ halfspaces[:, :-1].T + halfspaces[:, -1]
    on_planes, firsts = np.unique(distances > -1e-7, axis=0, return_index=True)
    moves = [
        np.linalg.lstsq(halfspaces[on, :-1], distances[i, on], 1e-7)[0] for on, i in zip(on_planes, firsts, strict=True)
    ]
    return np.asarray(points[firsts] - moves)


def _key(point: Floats) -> bytes:
    return (np.round(point, 9) + 0.0).tobytes()


def _distinct(points: Floats) -> Floats:
    return np.asarray(points[np.unique(np.round(points, 9), axis=0, return_index=True)[1]])


def trace(
    follower: Follower, lower: Floats, upper: Floats, engine: Engine, limits: TraceLimits | None = None
) -> Curve | None:
    """Solves at the corners of the planes found so far until none is new. None where that is not practical."""
    limits = limits or TraceLimits()
    if len(lower) > limits.dimensions or not np.isfinite(upper - lower).all():
        return None
    tracer = _Tracer(follower, lower, upper, engine.for_matrix(follower.form.matrix), limits.ceiling)
    while True:
        centre = tracer.centre()
        if centre is None:
            return None
        try:
            corners = tracer.corners(centre) if len(tracer.planes) and len(lower) else centre[None]
        except QhullError:
            return None
        if max(len(corners), tracer.solves) > limits.corners:
            return None
        is_new = tracer.probe_all(corners, limits.is_late)
        if is_new is None:
            return None
        if not is_new:
            break
    corners = corners[[_key(corner) in tracer.seen for corner in corners]]
    heights = np.c_[corners, np.ones(len(corners))] @ tracer.planes.T
    touching = heights >= heights.max(axis=1, keepdims=True) - 10 * tracer.tolerance()
    cells = [np.flatnonzero(column) for column in touching.T]
    # A plane that only grazes a corner or an edge never pays more there than its neighbours.
    kept = [k for k, cell in enumerate(cells) if len(cell) and _rank(corners[cell]) == len(lower)]
    normals = tracer.edges[:, :-1] / tracer.span
    return Curve(
        prices=-tracer.planes[kept, :-1] / tracer.span + 0.0,
        corners=lower + tracer.span * corners,
        cells=[cells[k] for k in kept],
        answers=np.array([tracer.seen[_key(corner)] for corner in corners]),
        edges=np.c_[normals, normals @ lower - tracer.edges[:, -1]],
    )


def _rank(points: Floats) -> int:
    if points.shape[1] < 2:
        return int(points.size and np.ptp(points) > 1e-8)
    return int(np.linalg.matrix_rank(points - points[0], tol=1e-8))
