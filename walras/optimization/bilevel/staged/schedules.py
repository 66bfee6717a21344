"""The corners of what a stage can take: its parts' answers together, cut where the leader's cost bends or ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Indices, Mask
from walras.optimization.bilevel.staged.chain import PeriodProblem
from walras.optimization.bilevel.staged.regions import count_containing, pairs_sharing
from walras.optimization.bilevel.staged.responses import regions_of
from walras.optimization.bilevel.staged.supply import SupplyCost

_NEAR = 1e-7


@dataclass(frozen=True, eq=False)
class CustomerSchedules:
    amounts: Floats
    #: What it costs the leader to supply each.
    costs: Floats
    #: By schedule: which answers it mixes. The answers of all the parts are in one row.
    mixes: Mask
    #: By schedule and posted price: its piece of the leader's cost.
    pieces: Indices

    @staticmethod
    def unpriced(amounts: Floats, mixes: Mask) -> CustomerSchedules:
        return CustomerSchedules(amounts, np.zeros(len(amounts)), mixes, np.empty((len(amounts), 0), np.int64))

    def only(self, kept: Mask | Indices) -> CustomerSchedules:
        return CustomerSchedules(self.amounts[kept], self.costs[kept], self.mixes[kept], self.pieces[kept])


def schedules_of(
    stage: PeriodProblem, lower: Floats, upper: Floats, supply: Mapping[int, SupplyCost]
) -> CustomerSchedules:
    """Whatever is optimal within these prices and can be supplied is a mix of these. `supply` is by axis."""
    beyond = 5e-3 * (1 + upper - lower)
    corners = regions_of(stage.parts, lower - beyond, upper + beyond).corners
    found, faces = _joint_answers(stage, corners)
    # A narrow range, such as that of a balance which the leader only passes on, leaves the fewest to cut further.
    for axis, cost in sorted(supply.items(), key=lambda item: np.ptp(item[1].amounts)):
        for amount in np.unique(cost.amounts):
            found, faces = _cut(found, faces, len(corners), axis, amount)
        amounts = found.amounts[:, axis]
        kept = (amounts >= cost.amounts.min() - _NEAR) & (amounts <= cost.amounts.max() + _NEAR)
        found = found.only(kept)
        faces = faces[kept]
    for axis, cost in supply.items():
        amounts = found.amounts[:, axis, None]
        at, piece = np.nonzero((amounts >= cost.amounts[:, 0] - _NEAR) & (amounts <= cost.amounts[:, 1] + _NEAR))
        found = found.only(at)
        costs = found.costs + cost.at(piece, found.amounts[:, axis])
        found = CustomerSchedules(found.amounts, costs, found.mixes, np.column_stack((found.pieces, piece)))
    return found


def _joint_answers(stage: PeriodProblem, corners: Floats) -> tuple[CustomerSchedules, Mask]:
    """One answer from each part, for each region of prices. By schedule, also the corners at which it is optimal."""
    faces = np.ones((1, len(corners)), bool)
    mixes = np.zeros((1, 0), bool)
    for part in stage.parts:
        best = part.best(corners).T
        earlier, answer = pairs_sharing(faces, best, corners.shape[1] + 1)
        faces = faces[earlier] & best[answer]
        whole = count_containing(faces, faces) == 1
        faces = faces[whole]
        mixes = np.hstack((mixes[earlier[whole]], np.eye(len(part.costs), dtype=bool)[answer[whole]]))
    amounts = mixes @ np.vstack([part.amounts for part in stage.parts])
    return CustomerSchedules.unpriced(amounts, mixes), faces


def _cut(
    found: CustomerSchedules, faces: Mask, corners: int, axis: int, amount: float
) -> tuple[CustomerSchedules, Mask]:
    """Adds the points at which edges reach this amount. After the `corners`, `faces` has the two sides of each cut."""
    offset = found.amounts[:, axis] - amount
    below = np.flatnonzero(offset < -_NEAR)
    above = np.flatnonzero(offset > _NEAR)
    # An edge lies between regions that share a wall, which has as many corners as there are prices, less one a cut.
    on_cuts = faces[:, corners::2] & faces[:, corners + 1 :: 2]
    marks = np.hstack((faces[:, :corners], on_cuts))
    first, second = pairs_sharing(marks[below], marks[above], found.amounts.shape[1])
    shared = faces[below[first]] & faces[above[second]]
    is_edge = shared[:, :corners].any(axis=1) & (count_containing(shared, faces) == 2)
    start = found.only(below[first[is_edge]])
    end = found.only(above[second[is_edge]])
    share = (amount - start.amounts[:, axis]) / (end.amounts - start.amounts)[:, axis]
    amounts = start.amounts + share[:, None] * (end.amounts - start.amounts)
    amounts[:, axis] = amount
    mixes = np.vstack((found.mixes, start.mixes | end.mixes))
    offset = np.append(offset, np.zeros(len(share)))
    faces = np.column_stack((np.vstack((faces, shared[is_edge])), offset <= _NEAR, offset >= -_NEAR))
    return CustomerSchedules.unpriced(np.vstack((found.amounts, amounts)), mixes), faces
