"""How a leader foresees what a follower buys at the prices that it sets."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.optimization.curves import Curve
from walras.optimization.engine import Engine
from walras.optimization.expression import Expression, stack
from walras.optimization.follower import Follower
from walras.optimization.form import Form, components, selector
from walras.optimization.kkt import Conditions
from walras.optimization.program import Program, Variable


@dataclass(frozen=True)
class Demand:
    """For each price: what is bought, and what is paid. Unless `itemised`, only the payments' sum is exact."""

    bought: Expression
    paid: Expression
    itemised: bool
    #: For each independent block of the follower: how many prices reach it, and its steps if it has a curve.
    blocks: list[tuple[int, int]]


class Buyer:
    """A linear follower that pays `price[i] x scale` for each unit that column `sold[i]` is below zero."""

    def __init__(self, form: Form, sold: Indices, scale: float, engine: Engine) -> None:
        self.form, self.sold, self.scale, self.engine = form, sold, scale, engine
        label = components(form.matrix)
        filled = np.flatnonzero(np.diff(form.matrix.indptr))
        row_label = label[form.matrix.indices[form.matrix.indptr[filled]]]
        self.blocks = [
            (filled[row_label == each], np.flatnonzero(label == each), np.flatnonzero(label[sold] == each))
            for each in np.unique(label[sold])
        ]

    def curves(self, program: Program, price: Variable) -> Demand | None:
        """Where each block faces one price: the leader picks one of the prices at which the answer changes."""
        if any(len(reached) > 1 for _, _, reached in self.blocks):
            return None
        found = {}
        for rows, columns, (i,) in self.blocks:
            sold = int(np.searchsorted(columns, self.sold[i]))
            found[i] = self._curve(self.form.part(rows, columns), sold, price.lower[i], price.upper[i])
            if found[i] is None:
                return None
        bought, paid = program.variable("bought", price.size), []
        for i, curve in sorted(found.items()):
            assert curve is not None
            program.include(part := Program(f"price {i + 1}"))
            paid.append(curve.choose(part, bought[i : i + 1]) * self.scale)
            part.require("price", curve.prices[:, 0] @ part.variables["step"] == price[i])
        return Demand(bought, stack(paid), True, [(1, len(curve.cells)) for curve in found.values() if curve])

    def _curve(self, form: Form, sold: int, lowest: float, highest: float) -> Curve | None:
        engine = self.engine.spawn()

        def line(price: float) -> tuple[float, float]:
            """The follower's least cost near a price, as what it buys and its cost at a price of zero."""
            cost = form.cost.copy()
            cost[sold] -= price * self.scale
            x = engine.solve(form.but(cost=cost)).x
            return (np.nan, np.nan) if x is None else (-x[sold], float(form.cost @ x) / self.scale)

        # Just beyond each end, so that a tie exactly at an end is seen from both sides.
        beyond = 1e-3 * (1 + highest - lowest)
        lines, kinks = [line(lowest - beyond), line(highest + beyond)], [lowest, highest]
        spans, noise = [tuple(lines)], 1e-10 * (1 + np.abs(lines).max() * (1 + np.abs(kinks).max()))
        while spans and np.isfinite(noise):
            left, right = spans.pop()
            if left[0] - right[0] > 1e-10:
                cross = (right[1] - left[1]) / (left[0] - right[0])
                middle = line(cross)
                if (left[0] - middle[0]) * cross + left[1] - middle[1] > noise:
                    lines.append(middle)
                    spans += [(left, middle), (middle, right)]
                elif lowest < cross < highest:
                    kinks.append(cross)
        if not np.isfinite(noise):
            return None
        prices, (bought, costs) = np.unique(kinks), np.array(lines).T
        totals = np.outer(prices, bought) + costs
        cells = [np.flatnonzero(row <= row.min() + 3 * noise) for row in totals]
        return Curve(prices[:, None], bought[:, None], cells, np.empty(0), np.empty(0))

    def conditions(self, program: Program, price: Expression, lowest: Floats, highest: Floats) -> Demand:
        """The general form. McCormick's envelope of each payment holds it close even before the pairs are chosen."""
        count = len(self.sold)
        least, most = np.array([self._range(column) for column in self.sold]).T
        bought, paid = program.variable("bought", count, lower=least, upper=most), program.variable("paid", count)
        for number, (rows, columns, reached) in enumerate(self.blocks, 1):
            form, sold = self.form.part(rows, columns), np.searchsorted(columns, self.sold[reached])
            on_costs = sparse.csr_array(selector(sold, form.width, -self.scale).T)
            program.include(part := Program(f"block {number}"))
            answers = part.variable("answers", form.width)
            follower = Follower(form, price[reached], sparse.csr_array((form.height, len(reached))), on_costs)
            part.include((conditions := Conditions(follower, answers)).program)
            part.require("bought", bought[reached] == -answers[sold])
            part.require("payments", paid[reached].sum() == conditions.revenue())
        corners = (lowest, least, 1), (highest, most, 1), (lowest, most, -1), (highest, least, -1)
        for number, (at_price, at_amount, side) in enumerate(corners):
            known = np.isfinite(at_amount)
            amount = np.where(known, at_amount, 0)
            plane = (at_price * bought + amount * price - at_price * amount) * self.scale
            program.require(f"envelope {number + 1}", (side * (paid - plane))[known] >= 0)
        sizes = [len(reached) for _, _, reached in self.blocks]
        return Demand(bought, paid, max(sizes) == 1, [(size, 0) for size in sizes])

    def _range(self, column: int) -> tuple[float, float]:
        """The least and the most that the follower can buy there, at any price."""
        least, most = (self.engine.solve(self.form.aiming([column], sign)).bound for sign in (-1, 1))
        return min(least, -most), -most
