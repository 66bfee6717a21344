"""Exact search over complementary pairs, for solvers with no SOS1 constraints.

No bound is guessed. A good feasible point comes first. Each side of each pair is then maximised over the linear
relaxation, held to be no worse than that point, which bounds it validly. Pairs bounded on both sides get a binary;
the others are branched on.
"""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.optimization.modelling.form import Answer, Form, SearchLimits, Solve, selector
from walras.optimization.solving.backends.tangents import Relaxation

_ZERO = 1e-8
#: Neighbouring pieces tried in a row with no gain, before a point counts as a local optimum.
_PATIENCE = 3
#: Up to this many pairs, each side is bounded by itself. Beyond it, so many groups are bounded by their sums.
_THOROUGH = 400
_GROUPS = 150
#: With more pairs than this no branching would finish, so the search ends at a local optimum, with its gap.
MAX_PAIRS = 20_000


class PairSearch:
    def __init__(self, form: Form, new_solver: Callable[[], Solve], limits: SearchLimits) -> None:
        self.form = form
        self.new_solver = new_solver
        self.limits = limits
        self.vast = len(form.pairs) > MAX_PAIRS
        # Presolve removes most of a vast problem once its pairs are held, but a warm start would skip it.
        self.solve: Solve = (lambda *problem: new_solver()(*problem)) if self.vast else new_solver()
        self.best = Answer("infeasible")

    def run(self, start: Floats | None, is_local: bool = False) -> Answer:
        """If it `is_local`, it ends with its first good point."""
        form = self.form
        if start is not None:
            self._descend(start)
        root = self.solve(form.unpaired(), replace(self.limits, relative_gap=max(self.limits.relative_gap, 1e-3)))
        if root.status == "infeasible":
            return root
        if root.x is not None:
            self._descend(followed := self._follow(root.x))
            if not self._closes(root.bound):
                self._lean(root.x, followed)
        bound = root.bound
        if self.best.status == "infeasible":
            bound = max(bound, self._branch(form, form.pairs, first_only=True))
        if self.best.x is not None and not self._closes(bound) and not (self._late() or self.vast or is_local):
            bound = max(bound, self._branch(*_with_binaries(self._bounded(root.x))))
        return self._ended(bound)

    def prove(self, start: Floats | None) -> Answer:
        """For a form whose pairs have the best bounds that are known."""
        if start is not None:
            self._descend(start)
        return self._ended(self._branch(*_with_binaries(self.form)))

    def _ended(self, bound: float) -> Answer:
        if self.best.x is None:
            return self.best
        bound = min(bound, self.best.objective)
        return replace(self.best, status="optimal" if self._closes(bound) else "limit", bound=bound, duals=None)

    def _late(self) -> bool:
        return time.monotonic() > self.limits.deadline or bool(self.limits.gives_up and self.limits.gives_up())

    def _closes(self, bound: float) -> bool:
        # The last term is the noise between two solves of one linear program.
        noise = 1e-6 * (1 + 0.1 * abs(self.best.objective)) if self.best.x is not None else 0
        return bound >= self.best.objective - self.limits.allowance(self.best.objective) - noise

    def _follow(self, x: Floats) -> Floats:
        """With the drivers held, the sum of the pairs' products is the duality gap, which its gradient minimises."""
        form = self.form
        held = form.drivers
        gradient = (
            form.relaxed().within(held, x[held], x[held]).aiming(form.pairs, np.maximum(x[form.pairs[:, ::-1]], 0))
        )
        followed = self.solve(gradient).x
        if followed is not None and form.integer.any():
            zeros = form.choices(followed)[0][-len(form.pairs) :]
            followed = self.solve(form.unpaired().within(zeros, 0, 0), self.limits).x
        return x if followed is None else followed

    def _lean(self, relaxed: Floats, followed: Floats) -> None:
        """Tries points towards the drivers that would be best if the multipliers they move were charged to them.

        Descent alone stays where a price-taker would, because prices only change at the far edge of a piece.
        """
        form = self.form
        (slacks, multipliers) = self.form.pairs.T
        cost = form.cost.copy()
        cost[slacks] += (relaxed - followed)[multipliers]
        aim = self.solve(form.unpaired().held(relaxed).but(cost=cost)).x
        for step in (1 / 2, 1 / 8):
            if aim is not None and not self._late():
                self._descend(self._follow(relaxed + step * (aim - relaxed)))

    def _descend(self, x: Floats) -> None:
        """Solve the piece that `x` lies on, then cross to neighbours: where both sides are zero, either may open."""
        form = self.form
        idle = 0
        last = np.inf
        columns, values = form.choices(x)
        zeros = columns[len(columns) - len(form.pairs) :]
        while idle < _PATIENCE:
            piece = self.solve(form.relaxed().within(columns, values, values))
            if piece.status == "unbounded":
                self.best = Answer("unbounded", objective=-np.inf)
            if piece.x is None or piece.duals is None:
                return
            if piece.objective < self.best.objective:
                self.best = piece
            idle = idle + 1 if piece.objective > last - 1e-7 * (1 + abs(piece.objective)) else 0
            last = piece.objective
            gain = (form.matrix.T @ piece.duals - form.cost - form.curvature * piece.x)[zeros]
            others = form.pairs.sum(axis=1) - zeros
            flip = (gain > 1e-7) & (piece.x[others] <= _ZERO)
            if not flip.any() or self._late():
                return
            zeros[flip] = others[flip]

    def _bounded(self, relaxed: Floats | None) -> Form:
        """The form with upper bounds on its pairs that no point better than the best one breaks."""
        form = self.form
        solve = self.new_solver()
        cutoff = self.best.objective - form.offset + 1e-7 * (1 + abs(self.best.objective))
        region = form.relaxed()
        if form.is_quadratic and self.best.x is not None:
            tangents = Relaxation(region, self.best.x)
            if relaxed is not None:
                tangents.touch(relaxed)
            region = tangents.form
        region = region.with_rows(sparse.csr_array(region.cost[None]), -np.inf, cutoff)
        stop = (time.monotonic() + self.limits.deadline) / 2
        if len(form.pairs) > _THOROUGH:
            upper = form.upper.copy()
            sides = form.pairs.T.ravel()
            for group in np.array_split(sides[np.isinf(upper[sides])], _GROUPS):
                if time.monotonic() < stop:
                    upper[group] = -solve(region.aiming(group, -1)).bound * (1 + 1e-6) + 1e-6
            return form.but(upper=upper)
        for _ in range(3):
            pairs = form.pairs[(region.upper[form.pairs] > 0).all(axis=1)]
            upper = region.upper.copy()
            least = np.full(region.width, np.inf)
            for column, partner in np.vstack((pairs[:, ::-1], pairs)):
                if time.monotonic() > stop:
                    break
                if not (upper[column] and upper[partner]):
                    continue
                top = solve(region.aiming([column], -1))
                if top.x is not None:
                    least = np.minimum(least, top.x)
                    highest = 0 if top.x[column] <= _ZERO / 10 else top.x[column] * (1 + 1e-6) + 1e-6
                    upper[column] = min(upper[column], highest)
                if upper[column] and least[column] > 1e-6 and solve(region.aiming([column], 1)).bound > 1e-6:
                    upper[partner] = 0
                if not (upper[column] and upper[partner]):
                    region = region.but(upper=upper.copy())
            region = region.but(upper=upper)
            if (upper[pairs] > 0).all(axis=1).sum() >= 0.9 * len(pairs):
                break
        return form.but(upper=region.upper[: form.width])

    def _branch(self, form: Form, pairs: Indices, first_only: bool = False) -> float:
        """Best-first branching on `pairs`. Returns the bound that it proved."""
        solve = self.new_solver()
        order = itertools.count()
        nodes: list[tuple[float, int, tuple[int, ...]]] = [(-np.inf, 0, ())]
        proven = np.inf
        while nodes and self.best.status != "unbounded":
            if self.best.x is not None and (first_only or self._late() or self._closes(nodes[0][0])):
                return min(proven, nodes[0][0])
            _, _, zeros = heapq.heappop(nodes)
            node = form.unpaired().within(np.array(zeros, np.int64), 0, 0)
            # Only the first node's bound holds for the whole problem.
            answer = (
                solve(node, replace(self.limits, watch=None)) if zeros else solve(node, self.limits, self._start(form))
            )
            if answer.status == "infeasible":
                continue
            x = self._far_point(node) if answer.x is None else answer.x
            overlap = np.where(np.isin(pairs, zeros).any(axis=1), 0, x[pairs].min(axis=1))
            if overlap.max(initial=0) <= 1e-6:
                self._descend(x[: self.form.width])
            if self._closes(answer.bound) or overlap.max(initial=0) <= 0:
                proven = min(proven, answer.bound)
                continue
            for column in pairs[overlap.argmax()]:
                # Until some point is known, go deep instead.
                key = -np.inf if first_only else answer.bound
                heapq.heappush(nodes, (key, -next(order), (*zeros, int(column))))
        return proven

    def _start(self, form: Form) -> Floats | None:
        if self.best.x is None or not form.integer.any():
            return None
        switched = form.pairs[_has_binary(form)]
        return np.concatenate((self.best.x, self.best.x[switched[:, 0]] > self.best.x[switched[:, 1]]))

    def _far_point(self, node: Form) -> Floats:
        """A feasible point of an unbounded node, moved along a ray of descent."""
        solve = self.new_solver()
        point = solve(node.aiming([], [])).x
        ray = solve(node.rays()).x
        assert point is not None and ray is not None
        return point + ray


def _has_binary(form: Form) -> Indices:
    upper = form.upper[form.pairs]
    # A binary's tolerance times a very large bound would leave the pair open, so those are branched on.
    return np.flatnonzero(((upper > 0) & (upper < 1e7)).all(axis=1))


def _with_binaries(form: Form) -> tuple[Form, Indices]:
    """Adds `first <= bound x binary` and `second <= bound x (1 - binary)` for each bounded pair."""
    switched = form.pairs[_has_binary(form)]
    count = len(switched)
    width = form.width + len(switched)
    binaries = form.width + np.arange(count)
    first, second = form.upper[switched].T
    return (
        form.with_columns(sparse.csr_array((form.height, count)), 0, 0, 1, integer=True)
        .with_rows(selector(switched[:, 0], width) - selector(binaries, width, first), -np.inf, 0)
        .with_rows(selector(switched[:, 1], width) + selector(binaries, width, second), -np.inf, second),
        form.pairs,
    )
