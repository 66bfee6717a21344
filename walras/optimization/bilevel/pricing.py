"""How a leader foresees what a follower buys at the prices that it sets."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.optimization.bilevel.conditions import Conditions
from walras.optimization.bilevel.curves import Curve
from walras.optimization.bilevel.follower import Follower
from walras.optimization.bilevel.segments import Segments, trace_demand
from walras.optimization.modelling.expression import Affine, Expression, Quadratic, stack
from walras.optimization.modelling.form import Form, components, selector
from walras.optimization.modelling.program import Program, Variable
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.scaling import Scaling


@dataclass(frozen=True)
class Demand:
    """For each price: what is bought, and what is paid. Unless `itemised`, only the payments' sum is exact."""

    bought: Expression
    paid: Expression
    itemised: bool
    #: For each independent block of the follower: how many prices reach it, and its steps if it has a curve.
    blocks: list[tuple[int, int]]
    #: With quadratic costs, the payments are `paid` less this convex sum of squares.
    squares: Quadratic
    #: The linear part of the follower's own cost, before its payments. Only its optimality conditions give it.
    own_cost: Expression | None = None


class Buyer:
    """A follower that pays `price[i] x scale` for each unit that column `sold[i]` is below zero.

    Prices, quantities and payments are all in the solvers' units.
    """

    def __init__(self, form: Form, sold: Indices, scale: float, engine: Engine) -> None:
        form = Scaling().apply(form) if form.scale else form
        self.form = form
        self.sold = sold
        self.scale = scale
        self.engine = engine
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
        found: dict[int, Curve | Segments | None] = {}
        for rows, columns, reached in self.blocks:
            i = int(reached[0])
            sold = int(np.searchsorted(columns, self.sold[i]))
            form = self.form.part(rows, columns)
            if form.is_quadratic:
                follower = self._follower(form, np.array([sold]), price[i : i + 1], 1.0)
                found[i] = trace_demand(follower, price.lower[i], price.upper[i], self.engine)
            else:
                found[i] = self._curve(form, sold, price.lower[i], price.upper[i])
            if found[i] is None:
                return None
        bought = program.variable("bought", price.size)
        paid = []
        for i, curve in sorted(found.items()):
            assert curve is not None
            program.include(part := Program(f"price {i + 1}"))
            if isinstance(curve, Segments):
                paid.append(curve.choose(part, bought[i : i + 1], price[i]) * self.scale)
            else:
                paid.append(Quadratic.of(curve.choose(part, bought[i : i + 1]) * self.scale))
                part.require("price", curve.prices[:, 0] @ part.variables["step"] == price[i])
        linear = stack([each.linear for each in paid])
        squares = _squares_of(Quadratic.total(paid))
        blocks = [(1, curve.steps) for curve in found.values() if curve]
        return Demand(bought, linear, not len(squares.rows), blocks, squares)

    def _follower(self, form: Form, sold: Indices, price: Expression, scale: float) -> Follower:
        """With its costs divided by `self.scale / scale`, which changes no answer."""
        form = form.but(cost=form.cost * scale / self.scale, curvature=form.curvature * scale / self.scale)
        on_costs = sparse.csr_array(selector(sold, form.width, -scale).T)
        return Follower(form, price, sparse.csr_array((form.height, len(sold))), on_costs)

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
        lines = [line(lowest - beyond), line(highest + beyond)]
        kinks = [lowest, highest]
        spans = [tuple(lines)]
        noise = 1e-10 * (1 + np.abs(lines).max() * (1 + np.abs(kinks).max()))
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
        prices = np.unique(kinks)
        (bought, costs) = np.array(lines).T
        totals = np.outer(prices, bought) + costs
        cells = [np.flatnonzero(row <= row.min() + 3 * noise) for row in totals]
        return Curve(prices[:, None], bought[:, None], cells, np.empty(0), np.empty(0))

    def conditions(self, program: Program, price: Expression, lowest: Floats, highest: Floats) -> Demand:
        """The general form. McCormick's envelope of each payment holds it close even before the pairs are chosen."""
        count = len(self.sold)
        least, most = np.array([self._range(column) for column in self.sold]).T
        bought = program.variable("bought", count, lower=least, upper=most)
        paid = program.variable("paid", count)
        revenues = []
        own_cost = Expression.of(0)
        linear = np.ones(count, bool)
        for number, (rows, columns, reached) in enumerate(self.blocks, 1):
            form = self.form.part(rows, columns)
            sold = np.searchsorted(columns, self.sold[reached])
            program.include(part := Program(f"block {number}"))
            answers = part.variable("answers", form.width)
            follower = self._follower(form, sold, price[reached], self.scale)
            part.include((conditions := Conditions(follower, answers)).program)
            part.require("bought", bought[reached] == -answers[sold])
            own_cost = own_cost + form.cost @ answers
            revenues.append(conditions.revenue())
            part.require("payments", paid[reached].sum() == revenues[-1].linear)
            linear[reached] = not form.is_quadratic
        _envelope(program, "payment", paid / self.scale, price, (lowest, highest), bought, (least, most), linear)
        sizes = [len(reached) for _, _, reached in self.blocks]
        itemised = max(sizes) == 1 and bool(linear.all())
        squares = _squares_of(Quadratic.total(revenues))
        return Demand(bought, paid, itemised, [(size, 0) for size in sizes], squares, own_cost)

    def _range(self, column: int) -> tuple[float, float]:
        """The least and the most that the follower can buy there, at any price."""
        least, most = (self.engine.solve(self.form.aiming([column], sign)).bound for sign in (-1, 1))
        return min(least, -most), -most


def _squares_of(revenue: Quadratic) -> Quadratic:
    """What a concave revenue is short of its linear part."""
    kept = revenue.weights != 0
    return Quadratic(
        Expression.of(0), revenue.rows[kept], revenue.left[kept], revenue.right[kept], -revenue.weights[kept]
    )


def limit_by_supply(
    program: Program, paid: Expression, price: Variable, supply: Expression, lower: Floats, upper: Floats
) -> None:
    """What is paid is also the price times what the leader supplies, whose terms lie between `lower` and `upper`.

    McCormick's envelope of each term is far tighter than the customers' own where their trades cancel.
    """
    ends = np.sort([supply.weights * lower, supply.weights * upper], axis=0)
    is_bounded = np.bincount(supply.rows, ~np.isfinite(ends).all(axis=0), supply.size) == 0
    kept = is_bounded[supply.rows]
    rows = supply.rows[kept]
    least, most = ends[:, kept]
    terms = Affine(np.arange(len(rows)), supply.keys[kept], supply.weights[kept], np.zeros(len(rows)))
    earned = program.variable("earned", len(rows))
    _envelope(program, "earnings", earned, price[rows], (price.lower[rows], price.upper[rows]), terms, (least, most))
    total = earned.scatter(rows, supply.size) + supply.constant * price
    program.require("payments for the supply", (paid - total)[is_bounded] == 0)


def _envelope(
    program: Program,
    name: str,
    product: Expression,
    price: Expression,
    prices: tuple[Floats, Floats],
    amount: Expression,
    amounts: tuple[Floats, Floats],
    capped: Mask | bool = True,
) -> None:
    """McCormick's planes around `price x amount`, from the range of each. Those above it hold only where `capped`."""
    for number, (price_end, amount_end) in enumerate(((0, 0), (1, 1), (0, 1), (1, 0)), 1):
        side = 1 if price_end == amount_end else -1
        known = np.isfinite(amounts[amount_end]) & (capped | (side > 0))
        at_price = prices[price_end]
        at_amount = np.where(known, amounts[amount_end], 0)
        plane = at_price * amount + at_amount * (price - at_price)
        program.require(f"envelope {number} of the {name}", (side * (product - plane))[known] >= 0)
