"""The set of all prices at which one schedule is optimal, from the problem in small steps away from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.errors import SolverError
from walras.optimization.modelling.form import Form, components, selector
from walras.optimization.modelling.long_columns import split_long_columns
from walras.optimization.solving.engine import Engine, Solvers

#: A value within this share of its size from a limit is at that limit.
_AT_LIMIT = 1e-6
#: In the search for prices that no equation fixes: the shift that makes the equations solvable, and what counts as 0.
_SHIFT = 1e-12
_FIXED = 1e-7


@dataclass(frozen=True)
class SmallSteps:
    """The linear problem in small steps, without the limits that do not bind. Its duals are the supporting prices."""

    form: Form
    #: Where each row that was asked about is in `form`; -1 if it is left out.
    rows: Indices
    #: Those whose dual may not be unique.
    doubtful: Mask


def small_steps(form: Form, x: Floats, rows: Indices, size: float) -> SmallSteps | None:
    """The parts of the problem in which a dual of these rows may not be unique, if any. `size` is a typical value."""
    scale = _scales(form, x, size)
    at_lower = x - form.lower <= _AT_LIMIT * scale
    at_upper = form.upper - x <= _AT_LIMIT * scale
    activity = form.matrix @ x
    near = _AT_LIMIT * (abs(form.matrix) @ scale)
    equal = form.row_lower == form.row_upper
    floored = equal | (activity - form.row_lower <= near)
    capped = equal | (form.row_upper - activity <= near)
    steps = form.but(
        cost=form.cost + form.curvature * x,
        curvature=np.zeros(form.width),
        lower=np.where(at_lower, 0, -np.inf),
        upper=np.where(at_upper, 0, np.inf),
        row_lower=np.where(floored, 0, -np.inf),
        row_upper=np.where(capped, 0, np.inf),
        lazy=np.zeros(form.height, bool),
    )
    binding = np.flatnonzero(floored | capped)
    steps = steps.part(binding, np.flatnonzero(~(at_lower & at_upper)))
    rows = np.searchsorted(binding, rows)
    loose = rows[_unfixed(steps.matrix[:, np.flatnonzero(steps.lower == -steps.upper)], rows)]
    if not len(loose):
        return None
    # One column more for each row labels the rows too, even those with no entry.
    labels = components(sparse.csr_array(sparse.hstack([sparse.eye_array(steps.height), steps.matrix])))
    wanted = np.isin(labels, labels[loose])
    kept = np.flatnonzero(wanted[: steps.height])
    part = steps.part(kept, np.flatnonzero(wanted[steps.height :]))
    return SmallSteps(part, np.where(np.isin(rows, kept), np.searchsorted(kept, rows), -1), np.isin(rows, loose))


def _scales(form: Form, x: Floats, size: float) -> Floats:
    """Each column's own order of size. A limit far beyond anything traded does not count."""
    limit = np.abs(np.where(np.isfinite(form.lower), form.lower, form.upper))
    span = form.upper - form.lower
    own = np.where(np.isinf(span) & (limit > 0), limit, span)
    return np.asarray(np.minimum(own, np.maximum(np.abs(x), size)))


def _unfixed(free: Matrix, rows: Indices) -> Mask:
    """Which of these rows' duals the free columns leave open. Each such column is one equation in the duals.

    A column with one open row fixes that row, as a marginal block fixes its price. If that does not settle them all,
    a random vector is projected on the equations' null space, and is zero wherever a dual is fixed.
    """
    is_open = np.ones(free.shape[0], bool)
    entries = sparse.csr_array((np.ones(free.nnz), free.indices, free.indptr), shape=free.shape)
    while (fixed := is_open & (entries @ (entries.T @ is_open == 1) > 0)).any():
        is_open &= ~fixed
        if fixed.sum() < 0.01 * is_open.sum():  # Slower than the projection from here on.
            break
    if is_open[rows].any():
        rest = split_long_columns(free[np.flatnonzero(is_open)])
        lengths = np.sqrt(rest.power(2).sum(axis=1))
        rest = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ rest
        normal = sparse.csc_array(rest @ rest.T + _SHIFT * sparse.eye_array(len(lengths)))
        factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        vector = np.random.default_rng(0).standard_normal(len(lengths))
        for _ in range(4):
            vector = _SHIFT * factors.solve(vector)
        is_open[is_open] = np.abs(vector[: is_open.sum()]) > _FIXED
    return is_open[rows]


class SupportingPrices:
    """The duals of the doubtful rows, around the result's `prices`. They are solved for in units of `level`."""

    def __init__(self, problem: SmallSteps, prices: Floats, level: float) -> None:
        steps = problem.form
        self._rows = rows = problem.rows[problem.doubtful]
        self._level = level
        self._engine = Engine(Solvers("highs"))
        slack = sparse.csr_array(selector(rows, steps.height).T)
        form = steps.but(cost=steps.cost / level).with_columns(slack, 0, 0, 0).with_columns(-slack, 0, 0, 0)
        self._slack = np.arange(steps.width, form.width)
        # Rounding in the schedule leaves no duals that fit exactly. Short steps give those that fit best, and the costs
        # then move by what is left over.
        short = form.but(lower=np.maximum(form.lower, -1), upper=np.minimum(form.upper, 1))
        duals = self._duals_at(short, problem.rows[problem.rows >= 0], prices[problem.rows >= 0] / level)
        reduced = form.cost - form.matrix.T @ duals
        wrong = np.where(reduced > 0, np.isinf(form.lower), np.isinf(form.upper))
        # The equations' duals count from these on, which leaves most costs exactly 0.
        limits = np.where(form.row_lower == form.row_upper, 0, duals)
        # A row whose dual is unique is in the costs now. Without it, most agents have nothing to do with the rest.
        is_settled = np.isin(np.arange(form.height), problem.rows[~problem.doubtful])
        self._form = form.but(
            cost=np.where(wrong, 0, reduced) + form.matrix.T @ limits,
            row_lower=np.where(is_settled, -np.inf, form.row_lower),
            row_upper=np.where(is_settled, np.inf, form.row_upper),
        )
        self._centre = duals[rows]

    def _duals(self, form: Form) -> Floats:
        answer = self._engine.solve(form)
        if answer.duals is None:
            raise SolverError(f"the problem in small steps is {answer.status}")
        return answer.duals

    def _duals_at(self, form: Form, rows: Indices, prices: Floats) -> Floats:
        """With these rows' duals given, the agents fall apart, and a crowd is quick to solve."""
        others = np.setdiff1d(np.arange(form.height), rows)
        apart = form.on_rows(others, form.matrix[others]).but(cost=form.cost - form.matrix[rows].T @ prices)
        answer = self._engine.spawn().solve(apart)
        if answer.duals is None:
            raise SolverError(f"the problem in small steps is {answer.status}")
        duals = np.zeros(form.height)
        duals[others] = answer.duals
        duals[rows] = prices
        return duals

    def _demanding(self, amounts: Floats) -> Form:
        lower = self._form.row_lower.copy()
        upper = self._form.row_upper.copy()
        lower[self._rows] = upper[self._rows] = amounts
        return self._form.but(row_lower=lower, row_upper=upper)

    def spreads(self) -> Floats:
        """How far each dual is seen to move, up to twice the level, when demand rises everywhere and when it falls."""
        amounts = np.random.default_rng(0).uniform(1, 2, len(self._rows))
        cost = self._form.cost.copy()
        cost[self._slack] = 1
        seen = [np.zeros(len(amounts))]
        for sign in (1, -1):
            form = self._demanding(sign * amounts).but(cost=cost).within(self._slack, 0, np.inf)
            seen.append(self._duals(form)[self._rows])
        return np.asarray(np.ptp(seen, axis=0) * self._level)

    def extreme(self, position: int, sign: int) -> float:
        """One dual's highest value, or with a negative `sign` its lowest: the cost of one unit more, or less."""
        amounts = np.zeros(len(self._rows))
        amounts[position] = sign
        answer = self._engine.solve(self._demanding(amounts))
        if answer.status == "unbounded":
            raise SolverError("the problem in small steps is unbounded")
        return float(self._centre[position] + sign * answer.objective) * self._level
