"""All the answers of a small linear program, as a few of its prices range over a box."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Indices, Mask
from walras.errors import InputError
from walras.optimization.bilevel.staged.regions import Regions, count_containing
from walras.optimization.modelling.form import Form
from walras.optimization.solving.engine import Engine

#: Costs that differ by less than this share of their terms are tied.
_TIE = 1e-9
_MOST_ANSWERS = 500
_CLEAR = 1e-7


class UnsuitedError(InputError):
    """The problem does not have the structure that the search by stages needs."""


@dataclass(frozen=True, eq=False)
class Responses:
    """Answer k takes `amounts[k]` of what is priced, at a cost of its own of `costs[k]`."""

    #: Which of all the prices reach it, in rising order.
    reached: Indices
    amounts: Floats
    costs: Floats
    #: By answer, and by limit of the program: whether the answer stays clear of it.
    slack: Mask

    def on(self, reached: Indices) -> Responses:
        """Among more prices."""
        amounts = np.zeros((len(self.costs), len(reached)))
        amounts[:, np.searchsorted(reached, self.reached)] = self.amounts
        return Responses(reached, amounts, self.costs, self.slack)

    def best(self, prices: Floats) -> Mask:
        """By row of `prices` and by answer."""
        totals = prices @ self.amounts.T + self.costs
        noise = _TIE * (1 + (np.abs(prices) @ np.abs(self.amounts.T) + np.abs(self.costs)).max())
        return np.asarray(totals <= totals.min(axis=1, keepdims=True) + noise)


def respond(form: Form, reached: Indices, taken: Floats, lower: Floats, upper: Floats, engine: Engine) -> Responses:
    """Solves at the corners of the answers so far until none is new. A point `x` takes `taken @ x`."""
    # Just beyond each wall, so that a tie exactly on a wall is seen from both sides.
    beyond = 1e-2 * (1 + upper - lower)
    regions = Regions(lower - beyond, upper + beyond)
    points: list[Floats] = []
    seen: set[bytes] = set()
    while unseen := [corner for corner in regions.corners if corner.tobytes() not in seen]:
        for prices in unseen:
            seen.add(prices.tobytes())
            if (x := engine.solve(form.but(cost=form.cost + prices @ taken)).x) is None:
                raise UnsuitedError("a customer has no best answer to some prices")
            if not points:
                regions.add_layer(taken @ x, float(form.cost @ x))
            if not points or regions.add_plane(taken @ x, float(form.cost @ x)):
                points.append(x)
                break
        if len(points) > _MOST_ANSWERS:
            raise UnsuitedError(f"a customer has over {_MOST_ANSWERS} different answers in one period")
    answers = np.array(points)
    best = Responses(reached, answers @ taken.T, answers @ form.cost, np.empty(0, bool)).best(regions.corners).T
    # An answer that only grazes the others' regions is a mix of them.
    answers = answers[count_containing(best, best) == 1]
    levels = np.hstack((answers @ form.matrix.T, answers))
    above = levels - np.concatenate((form.row_lower, form.lower))
    below = np.concatenate((form.row_upper, form.upper)) - levels
    return Responses(reached, answers @ taken.T, answers @ form.cost, np.hstack((above, below)) > _CLEAR)


def regions_of(each: Sequence[Responses], lower: Floats, upper: Floats) -> Regions:
    """The regions of the box in which none of their answers changes."""
    regions = Regions(lower, upper)
    for one in each:
        regions.add_layer(one.amounts[0], one.costs[0])
        for slope, cost in zip(one.amounts[1:], one.costs[1:], strict=True):
            regions.add_plane(slope, cost)
    return regions
