"""What it costs the leader to supply each amount, as straight pieces. With on/off choices they may jump and overlap."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Indices
from walras.optimization.bilevel.staged.responses import UnsuitedError
from walras.optimization.modelling.form import Form, components
from walras.optimization.solving.engine import Engine

_MOST_CHOICES = 200


@dataclass(frozen=True)
class SupplyCost:
    """By piece, in rising order: the amounts at its two ends, and their costs."""

    amounts: Floats
    costs: Floats

    def at(self, piece: Indices, amount: Floats) -> Floats:
        start, end = self.amounts[piece].T
        share = np.divide(amount - start, end - start, out=np.zeros(len(piece)), where=end > start)
        return np.asarray((1 - share) * self.costs[piece, 0] + share * self.costs[piece, 1])


def supply_costs(form: Form, supplied: Indices, engine: Engine) -> tuple[list[SupplyCost], float]:
    """For each of the bounded columns `supplied`, and the cost of all that has nothing to do with them."""
    label = components(form.matrix)
    if form.is_quadratic or len(form.pairs) or len(np.unique(label[supplied])) < len(supplied):
        raise UnsuitedError("the setter's costs must be linear in pieces, and apart for each tariff and period")
    filled = np.flatnonzero(np.diff(form.matrix.indptr))
    row_label = label[form.matrix.indices[form.matrix.indptr[filled]]]
    costs = []
    for column in supplied:
        columns = np.flatnonzero(label == label[column])
        part = form.part(filled[row_label == label[column]], columns)
        solver = engine.spawn()
        choices = list(itertools.islice(_choices(part, np.flatnonzero(form.integer[columns]), solver), _MOST_CHOICES))
        if len(choices) == _MOST_CHOICES:
            raise UnsuitedError(f"the setter has {_MOST_CHOICES} or more ways to supply one period")
        at = int(np.searchsorted(columns, column))
        pieces = np.array(sorted(piece for held in choices for piece in _pieces(held, at, solver))).reshape(-1, 2, 2)
        costs.append(SupplyCost(pieces[:, :, 0], pieces[:, :, 1]))
    rest = np.flatnonzero(~np.isin(label, label[supplied]))
    apart = form.part(filled[~np.isin(row_label, label[supplied])], rest).but(integer=form.integer[rest])
    return costs, form.offset + engine.spawn().solve(apart).objective


def _choices(form: Form, integers: Indices, engine: Engine) -> Iterator[Form]:
    """The form with its integers held, in each way that is feasible."""
    if engine.solve(form).status == "infeasible":
        return
    if not len(integers):
        yield form
        return
    if not np.isfinite(form.upper[integers[0]] - form.lower[integers[0]]):
        raise UnsuitedError("the setter has an integer decision with no limit")
    for value in range(int(np.ceil(form.lower[integers[0]])), int(np.floor(form.upper[integers[0]])) + 1):
        yield from _choices(form.within(integers[:1], value, value), integers[1:], engine)


def _pieces(form: Form, column: int, engine: Engine) -> list[tuple[tuple[float, float], tuple[float, float]]]:
    """Of a convex cost: each chord is split where the cost lies furthest below it."""

    def point(variation: Form) -> tuple[float, float]:
        if (x := engine.solve(variation).x) is None:
            raise UnsuitedError("the setter's cost has no bound")
        return float(x[column]), form.value(x)

    ends = [point(form.aiming([column], side))[0] for side in (1, -1)]
    first, last = (point(form.within(np.array([column]), end, end)) for end in ends)
    chords = [(first, last)]
    pieces = []
    while chords:
        left, right = chords.pop()
        if right[0] - left[0] > 1e-9:
            slope = (right[1] - left[1]) / (right[0] - left[0])
            middle = point(form.but(cost=form.cost - slope * (np.arange(form.width) == column)))
            if middle[1] < left[1] + slope * (middle[0] - left[0]) - 1e-9 * (1 + abs(left[1]) + abs(right[1])):
                chords += [(left, middle), (middle, right)]
                continue
        pieces.append((left, right))
    return pieces
