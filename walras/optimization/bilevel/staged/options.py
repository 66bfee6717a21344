"""The stages' options: each corner of a stage's prices, with each schedule that is optimal there.

What can truly happen in a stage is a mix of options in which every schedule is optimal at every corner. Mixes without
that rule form the stage's convex hull, and the rule itself is a list of splits to branch on.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.optimization.bilevel.staged.chain import Chain, PeriodProblem
from walras.optimization.bilevel.staged.responses import regions_of
from walras.optimization.bilevel.staged.schedules import CustomerSchedules, schedules_of
from walras.optimization.bilevel.staged.supply import SupplyCost


@dataclass(frozen=True, eq=False)
class StageOptions:
    """Its items are its corners and then its schedules."""

    reached: Indices
    #: By option.
    prices: Floats
    amounts: Floats
    #: What the leader spends on its supply, less what it is paid.
    costs: Floats
    #: Its corner and its schedule.
    items: Indices
    #: By side, split and item. What can truly happen needs only one side of each split.
    sides: Mask


def options_of(chain: Chain, stage: PeriodProblem, supply: Sequence[SupplyCost]) -> StageOptions:
    box = chain.lower[stage.reached], chain.upper[stage.reached]
    costs = {axis: supply[price] for axis, price in enumerate(stage.reached) if price < chain.posted}
    schedules = schedules_of(stage, *box, costs)
    corners = regions_of(stage.parts, *box).corners
    best = np.hstack([part.best(corners) for part in stage.parts])
    corner, schedule = np.nonzero((~best).astype(np.float32) @ schedules.mixes.T.astype(np.float32) == 0)
    prices = corners[corner]
    amounts = schedules.amounts[schedule]
    # The payments for the links count too, as they cancel between the stages.
    spent = schedules.costs[schedule] - (prices * amounts).sum(axis=1)
    used, corner = np.unique(corner, return_inverse=True)
    items = np.column_stack((corner, len(used) + schedule))
    return StageOptions(stage.reached, prices, amounts, spent, items, _splits(stage, best[used], schedules))


def _splits(stage: PeriodProblem, best: Mask, schedules: CustomerSchedules) -> Mask:
    """Each of the follower's limits has a price or is slack, and the leader is on one piece of each of its costs."""
    no_corner = np.zeros(len(best), bool)
    no_schedule = np.zeros(len(schedules.costs), bool)
    splits = []
    start = 0
    for part in stage.parts:
        own = slice(start, start + len(part.costs))
        start = own.stop
        binds = ~(best[:, own] @ part.slack)
        slack = schedules.mixes[:, own] @ part.slack
        splits += [np.r_[first, no_schedule, no_corner, second] for first, second in zip(binds.T, slack.T, strict=True)]
    for piece in schedules.pieces.T:
        splits += [np.r_[no_corner, piece <= last, no_corner, piece > last] for last in np.unique(piece)[:-1]]
    distinct = list({split.tobytes(): split for split in splits}.values())
    sides = np.array(distinct, bool).reshape(len(distinct), 2, len(no_corner) + len(no_schedule))
    return np.asarray(sides[(sides.sum(axis=2) > 0).all(axis=1)]).transpose(1, 0, 2)


class PriceOptions:
    """Those of all stages, one stage after another, as the columns of a linear program."""

    def __init__(self, stages: Sequence[StageOptions], posted: int) -> None:
        self.stages = stages
        self.posted = posted
        counts = [len(stage.costs) for stage in stages]
        self.starts = np.cumsum([0, *counts[:-1]])
        self.stage = np.repeat(np.arange(len(stages)), counts)
        self.costs = np.concatenate([stage.costs for stage in stages])
        sizes = np.cumsum([0, *(stage.sides.shape[2] for stage in stages)])
        self.item_count = int(sizes[-1])
        self.items = np.vstack([stage.items + start for stage, start in zip(stages, sizes, strict=False)])
        #: For each side: by split and item.
        self.sides = [
            sparse.csr_array(sparse.block_diag([sparse.csr_array(s.sides[side]) for s in stages]), dtype=float)
            for side in (0, 1)
        ]
        self.stage_of_split = np.repeat(np.arange(len(stages)), [stage.sides.shape[1] for stage in stages])
        #: By option and row. The first rows must add up to 1, one for each stage, and the others to 0.
        self.columns = self._agreements()

    def _by_price(self, values: Sequence[Floats]) -> Matrix:
        """By option and price, from an array by option and axis for each stage."""
        reached = np.concatenate([np.tile(stage.reached, len(stage.costs)) for stage in self.stages])
        starts = np.cumsum(np.append(0, np.array([len(stage.reached) for stage in self.stages])[self.stage]))
        return sparse.csr_array((np.concatenate([each.ravel() for each in values]), reached, starts))

    def _agreements(self) -> Matrix:
        """At a link, its stages have the same price. What they take adds up to zero, and so do their payments."""
        stages = self.stages
        prices = self._by_price([stage.prices for stage in stages])
        amounts = self._by_price([stage.amounts for stage in stages])
        self._prices = prices[:, : self.posted]
        self._amounts = amounts[:, : self.posted]
        weights = sparse.csr_array((np.ones(len(self.stage)), self.stage, np.arange(len(self.stage) + 1)))
        rows = [weights, amounts[:, self.posted :], (prices * amounts)[:, self.posted :]]
        by_link = sparse.csc_array(prices)
        for link in range(self.posted, prices.shape[1]):
            first, *others = (number for number, stage in enumerate(stages) if link in stage.reached)
            price = by_link[:, [link]]
            rows += [price * ((self.stage == first) * 1.0 - (self.stage == other))[:, None] for other in others]
        columns = sparse.csr_array(sparse.hstack(rows))
        largest = np.maximum(abs(columns).max(axis=0).toarray().ravel(), 1)
        columns = sparse.csr_array(columns @ sparse.diags_array(1 / largest))
        columns.data[np.abs(columns.data) < 1e-9] = 0
        columns.eliminate_zeros()
        return columns

    def posted_prices(self, weights: Floats) -> Floats:
        return np.asarray(weights @ self._prices)

    def bought(self, weights: Floats) -> Floats:
        return np.asarray(weights @ self._amounts)

    def weights_by_side(self, weights: Floats) -> Floats:
        """By split and side."""
        used = np.flatnonzero(weights)
        of_items = np.bincount(self.items[used].ravel(), np.repeat(weights[used], 2), self.item_count)
        return np.column_stack([side @ of_items for side in self.sides])
