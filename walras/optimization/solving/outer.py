"""Outer approximation (Duran and Grossmann 1986) for a mixed-integer program with a large, cost-free network in it.

A search that carries the network through every node is slow. But whatever prices the network is solved at, it
cannot deliver more value at those prices than it did then. The search sees only such cuts, one for each connected
piece of the network. Each of its choices is then held in the whole program, which gives its cost and new cuts.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.optimization.modelling.form import Answer, Form, SearchLimits, Solve, components, selector

#: With fewer network variables than this, the direct search is faster.
SMALLEST = 500
#: A relaxed choice within this distance of a whole one agrees with it.
_AGREED = 1e-6


class OuterSearch:
    """Keeps its cuts for as long as each program only restricts the last, as when a network is refined."""

    def __init__(self, solve: Solve, new_solver: Callable[[], Solve]) -> None:
        self._solve = solve
        self._new_solver = new_solver
        self._last: _Search | None = None

    def search(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        search = _Search(form, self._solve, self._new_solver)
        if self._last is not None and search.restricts(self._last):
            search.master = self._last.master
            search.solve_master = self._last.solve_master
        self._last = search
        return search.run(limits, start)


class _Search:
    def __init__(self, form: Form, solve: Solve, new_solver: Callable[[], Solve]) -> None:
        self.form = form
        self.solve = solve
        self.solve_master = new_solver()
        self.solve_elastic = new_solver()
        self.kept = np.flatnonzero(~form.bulk)
        bulk = np.flatnonzero(form.bulk)
        inside = form.matrix[:, bulk]
        self.outside = form.matrix[:, self.kept]
        touches = np.diff(inside.indptr) > 0
        self.coupling = np.flatnonzero(touches & (np.diff(self.outside.indptr) > 0))
        label = components(inside)[inside.indices[inside.indptr[self.coupling]]]
        self.pieces = sparse.csr_array(selector(label, label.max(initial=0) + 1).T)
        self.rows = np.flatnonzero(~touches)
        self.master = form.part(self.rows, self.kept).but(integer=form.integer[self.kept], offset=form.offset)
        slack = sparse.csr_array(selector(self.coupling, form.height).T)
        self.elastic = form.relaxed().aiming([], []).with_columns(slack, 1).with_columns(-slack, 1)
        self.best = Answer("infeasible")
        self.tried = set[bytes]()

    def restricts(self, earlier: "_Search") -> bool:
        """Whether this program is the earlier one with more rows in its network, and nothing else changed."""
        new = self.form
        old = earlier.form
        if new.width != old.width or new.height < old.height or not np.array_equal(self.rows, earlier.rows):
            return False
        by_column = ("cost", "curvature", "lower", "upper", "integer")
        return (
            new.offset == old.offset
            and all(np.array_equal(getattr(new, key), getattr(old, key)) for key in by_column)
            and np.array_equal(new.row_lower[: old.height], old.row_lower)
            and np.array_equal(new.row_upper[: old.height], old.row_upper)
            and not (new.matrix[: old.height] != old.matrix).nnz
        )

    def _cut(self, answer: Answer, slack: Floats | float = 0.0) -> None:
        assert answer.x is not None and answer.duals is not None
        prices = answer.duals[self.coupling]
        rows = self.outside[self.coupling]
        scale = self.pieces @ np.abs(prices) / np.maximum(self.pieces.sum(axis=1), 1)
        weights = sparse.csr_array(self.pieces[np.flatnonzero(scale > 1e-9)] * prices)
        weights = sparse.csr_array(sparse.diags_array(1 / scale[scale > 1e-9]) @ weights)
        least = weights @ (rows @ answer.x[self.kept] + slack)
        self.master = self.master.with_rows(
            sparse.csr_array(weights @ rows), least - 1e-8 * (1 + np.abs(least)), np.inf
        )

    def _try(self, x: Floats) -> None:
        held = self.solve(self.form.held(x))
        if held.x is not None:
            self._cut(held)
            self.best = min(self.best, held, key=lambda answer: answer.objective)
        elif (nearest := self.solve_elastic(self.elastic.within(*self._held_at(x)))).x is not None:
            self._cut(nearest, np.subtract(*nearest.x[self.form.width :].reshape(2, -1)))

    def _held_at(self, x: Floats) -> tuple[np.ndarray, Floats, Floats]:
        columns, values = self.form.choices(x)
        return columns, values, values

    def _nearby(self, limits: SearchLimits) -> Floats | None:
        """Returns a promising point that keeps each choice on which the best point and the relaxation agree.

        That is the neighbourhood of Danna, Rothberg and Le Pape 2005. It leaves few choices open, so it is quick.
        """
        if self.best.x is None or (relaxed := self.solve_master(self.master.relaxed())).x is None:
            return None
        start = self.best.x[self.kept]
        agreed = np.flatnonzero(self.master.integer & (np.abs(relaxed.x - start) < _AGREED))
        choices = np.round(start[agreed])
        found = self.solve_master(self.master.within(agreed, choices, choices), limits, start)
        return found.x if found.objective < self.best.objective - limits.allowance(self.best.objective) else None

    def _try_if_new(self, kept: Floats) -> bool:
        """Holds the choices of a point of the master in the whole program. Says whether they were new."""
        x = np.zeros(self.form.width)
        x[self.kept] = kept
        choice = (self.form.choices(x)[1] + 0.0).tobytes()
        if choice in self.tried:
            return False
        self.tried.add(choice)
        self._try(x)
        return True

    def run(self, limits: SearchLimits, start: Floats | None) -> Answer:
        root = self.solve(self.form.relaxed())
        if root.x is None:
            return root
        self._cut(root)
        if start is not None:
            self._try_if_new(start[self.kept])
        bound = root.objective
        inner = replace(limits, relative_gap=limits.relative_gap / 2, absolute_gap=limits.absolute_gap / 2)
        inner = replace(inner, is_shallow=True)

        def is_open() -> bool:
            return bound < self.best.objective - limits.allowance(self.best.objective)

        while is_open():
            if self.best.x is not None and time.monotonic() > limits.deadline:
                return replace(self.best, status="limit", bound=bound, duals=None)
            if (nearby := self._nearby(inner)) is not None and self._try_if_new(nearby):
                continue
            if self.best.objective < limits.enough:
                break
            found = self.solve_master(self.master, inner, None if self.best.x is None else self.best.x[self.kept])
            if found.x is None:
                break
            bound = max(bound, found.bound)
            # The cuts are exact for choices that have been tried, so the rest is rounding.
            if is_open() and not self._try_if_new(found.x) and found.status == "optimal":
                break
        return replace(self.best, bound=min(bound, self.best.objective), duals=None)
