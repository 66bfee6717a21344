"""The cheapest set of block orders that some prices support.

A set is supported if, and only if, the market would gain nothing by accepting less of its blocks. The prices of that
easier problem then clear all continuous offers, and leave no block at a loss together with its descendants.

The search takes the cheapest set that is left, tests it, and cuts it off if it fails. That is a Benders decomposition,
as in Madani and Van Vyve (2015). It needs no bounds on the prices.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.errors import SolverError
from walras.markets.pricing.joint import JointMarket
from walras.optimization import Solution
from walras.optimization.modelling.form import Form

#: A loss below this share of a block's value is rounding.
_NO_LOSS = 1e-7
#: Two costs differ if they are further apart than this share.
_SAME_COST = 1e-9
#: A block of which less than this share is used counts as unused.
_UNUSED = 1e-9
#: A simplex vertex is at a limit within this share of what moves beside it, so a kilowatt counts beside gigawatts.
_AT_LIMIT = 1e-12
#: The search may take this share of the time that is left. The side payments and the certificate need the rest.
_SHARE_OF_TIME = 0.5


@dataclass(frozen=True, eq=False)
class BlockSet:
    """A set of blocks, its schedule, and the prices that leave the least loss among those that clear the rest."""

    accepted: Mask
    plan: Solution
    marginal: Solution
    losses: Floats


def reducible(form: Form, columns: Indices, x: Floats) -> Form:
    """Returns the convex problem with the choices of `x`, in which less of each accepted block may be taken."""
    return form.held(x).within(columns, 0, np.round(x[columns]))


class BlockSearch:
    def __init__(self, market: JointMarket, columns: Indices, mwh: Floats, ancestors: Sequence[Sequence[int]]) -> None:
        """Each block has the column that accepts it, its volume, and the positions of the blocks that it needs."""
        self._market = market
        now = time.monotonic()
        self._limits = replace(market.limits, deadline=now + _SHARE_OF_TIME * (market.limits.deadline - now))
        self._solver = market.problem.solver
        self._columns = columns
        self._mwh = mwh
        self._ancestors = ancestors
        self._has_other_choices = market.form.integer.sum() > len(columns) or len(market.form.pairs) > 0
        self._trials: dict[bytes, BlockSet | None] = {}
        self._schedules = self._solver.engine.spawn()
        self._steps = self._solver.engine.spawn()
        #: The cheapest supported set so far.
        self.best: BlockSet | None = None
        #: No supported set costs less than this.
        self.bound = -np.inf

    def run(self) -> None:
        limits = self._limits
        left = self._market.form
        self._repair(self._market.x[self._columns] > 0.5)
        while True:
            cheapest = self._cheapest(left)
            if cheapest.answer.x is None:
                if cheapest.status == "infeasible" and self.best:
                    self.bound = self.best.plan.objective
                return
            self.bound = max(self.bound, cheapest.bound)
            accepted = cheapest.x[self._columns] > 0.5
            is_supported = self._repair(accepted)
            if self.best is None and time.monotonic() > limits.deadline:
                self._repair(np.zeros(len(accepted), bool))
            if self.best:
                cost = self.best.plan.objective
                if is_supported or cost - self.bound <= limits.allowance(cost) or time.monotonic() > limits.deadline:
                    return
            left = self._cut(left, accepted)

    def _cheapest(self, left: Form) -> Solution:
        return self._solver.solve(left, self._limits, self.best.plan.x if self.best else None)

    def _repair(self, accepted: Mask) -> bool:
        """Rejects the block with the largest loss until none has one. Says whether the set needed no repair."""
        trial = first = self._trial(accepted)
        while trial is not None and trial.losses.any():
            worst = int(trial.losses.argmax())
            is_dropped = np.array([worst in (block, *line) for block, line in enumerate(self._ancestors)])
            trial = self._trial(trial.accepted & ~is_dropped)
        if trial is not None and (self.best is None or trial.plan.objective < self.best.plan.objective):
            self.best = trial
        return first is not None and first is trial

    def _trial(self, accepted: Mask) -> BlockSet | None:
        key = accepted.tobytes()
        if key not in self._trials:
            form = self._market.form.within(self._columns, accepted, accepted)
            form = form if self._has_other_choices else form.relaxed()
            plan = self._solver.solve(form, self._limits, engine=self._schedules)
            self._trials[key] = None if plan.answer.x is None else self._priced(accepted, plan)
        return self._trials[key]

    def _priced(self, accepted: Mask, plan: Solution) -> BlockSet:
        """Looks at small steps from the schedule, so that a small block's loss is not lost in the whole cost."""
        held = plan.form.held(plan.x)
        assert plan.answer.duals is not None
        gradient = held.cost + held.curvature * plan.x
        if not (losses := self._losses(accepted, gradient, plan.answer.duals)).any():
            return BlockSet(accepted, plan, plan, losses)
        steps = held.tangent(plan.x, plan.answer.duals) if held.is_quadratic else held.tangent(plan.x, None, _AT_LIMIT)
        found = self._solver.solve(steps.within(self._columns[accepted], -1, 0), engine=self._steps)
        duals = found.answer.duals
        if duals is None:
            raise SolverError(f"the prices for a set of block orders could not be found: the problem is {found.status}")
        marginal = replace(plan, answer=replace(plan.answer, duals=duals), form=held)
        return BlockSet(accepted, plan, marginal, self._losses(accepted, steps.cost, duals))

    def _losses(self, accepted: Mask, gradient: Floats, duals: Floats) -> Floats:
        """Returns the reduced cost of each block that the market would rather take less of, and 0 for the others."""
        matrix = self._market.form.matrix[:, self._columns]
        losses = gradient[self._columns] - matrix.T @ duals
        turnover = np.abs(gradient[self._columns]) + abs(matrix).T @ np.abs(duals)
        rounding = _NO_LOSS * np.maximum(turnover, self._mwh)
        return np.where(accepted & (losses > rounding), losses, 0)

    def _cut(self, left: Form, accepted: Mask) -> Form:
        """Returns the problem without this set, and without all that contain its useful part, where that is proven."""
        weights = np.where(accepted, 1.0, -1.0)
        trial = self._trial(accepted)
        if trial is not None and not self._has_other_choices:
            easier = reducible(self._market.form, self._columns, trial.plan.x)
            reduced = self._solver.solve(easier, engine=self._schedules)
            # A supported set with all the blocks used here would cost no more than this, which the bound rules out.
            if reduced.answer.x is not None and reduced.objective < self.bound - _SAME_COST * abs(self.bound):
                weights = (reduced.x[self._columns] > _UNUSED).astype(float)
        row = np.zeros((1, left.width))
        row[0, self._columns] = weights
        return left.with_rows(sparse.csr_array(row), -np.inf, float((weights > 0).sum() - 1))
