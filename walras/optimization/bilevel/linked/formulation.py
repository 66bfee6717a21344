"""The leader's problem as one program: a price curve for each period, and optimality conditions for all else.

The leader's revenue is what the periods pay for all that is put in, less what the linked agents earn. The first is
linear in the weights of a curve's corners and steps, and the second by strong duality.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from walras.arrays import Indices, Mask
from walras.optimization.bilevel.linked.game import GamePoint
from walras.optimization.bilevel.linked.ranges import Ranges
from walras.optimization.bilevel.linked.supply import PeriodSupply
from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.form import Form, beside, selector
from walras.optimization.modelling.program import Pairs, Program, Variable
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.solver import Solver

#: In a pair with a larger bound than this, a binary's tolerance would count.
_LARGEST_BOUND = 1e7


class LeaderProblem:
    """The leader's rows and columns come first in `form`. Unless `exact`, a curve is only its convex hull."""

    def __init__(self, ranges: Ranges, engine: Engine, exact: bool) -> None:
        game = ranges.game
        market = game.market
        self._game = game
        self._exact = exact
        self._program = program = Program()
        is_stated = np.ones(market.width, bool)
        is_stated[game.slacks[ranges.idle]] = False
        for supply in ranges.supplies:
            is_stated[supply.period.columns] = False
        self._stated = np.flatnonzero(is_stated)
        #: The rows that no curve stands for. They and the curves' nodes have a price.
        self.kept = np.flatnonzero(ranges.is_kept)
        self.priced = np.concatenate((self.kept, *(supply.rows for supply in ranges.supplies)))

        self._sold = program.variable("sold", len(game.quantities))
        lowest = ranges.lowest[self.priced]
        self._prices = program.variable("prices", len(lowest), lower=lowest, upper=ranges.highest[self.priced])
        revenue = self._state_conditions(ranges)
        put_in = market.matrix[self.priced][:, self._stated] @ self._answer + game.on_rows[self.priced] @ self._sold
        start = len(self.kept)
        program.require("feasibility", put_in[:start] == market.row_lower[self.kept])
        revenue = revenue + market.row_lower[self.kept] @ self._prices[:start]
        self._weights: list[Variable] = []
        for supply in ranges.supplies:
            nodes = slice(start, start := start + len(supply.rows))
            revenue = revenue + self._state_curve(supply, put_in[nodes], self._prices[nodes])
        program.maximize(revenue)

        self._solver = Solver(program, engine, scaled=False)
        form = beside(game.leader, self._solver.form)
        same = selector(game.quantities, form.width) - selector(self._columns(self._sold), form.width)
        self.form = form.with_rows(same, 0, 0)

    def _columns(self, variable: Expression) -> Indices:
        return self._game.leader.width + self._solver.columns(variable)

    @property
    def price_columns(self) -> Indices:
        return self._columns(self._prices)

    @property
    def weight_columns(self) -> list[Indices]:
        """For each curve, in the order of its `touches`."""
        return [self._columns(weights) for weights in self._weights]

    def at(self, point: GamePoint) -> Form:
        """The convex problem whose optimum is that point."""
        columns = np.concatenate((np.arange(len(point.decisions)), self._columns(self._answer), self.price_columns))
        values = np.concatenate((point.decisions, point.answer[self._stated], point.prices[self.priced]))
        rounding = 1e-9 * (1 + np.abs(values))
        return self.form.relaxed().within(columns, values - rounding, values + rounding)

    def _state_conditions(self, ranges: Ranges) -> Expression:
        """Of the columns that no curve stands for. Returns their part of the revenue."""
        program = self._program
        market = self._game.market
        stated = self._stated
        lower, upper, floor_price, ceiling_price = (each[stated] for each in ranges.columns())
        self._answer = answer = program.variable("answer", len(stated), lower=lower, upper=upper)
        worth = market.matrix[self.priced][:, stated].T @ self._prices
        revenue = -(market.cost[stated] @ answer)
        sides = ("floor", 1, market.lower, upper, floor_price), ("ceiling", -1, market.upper, lower, ceiling_price)
        rents = {}
        for name, sign, bounds, farthest, dearest in sides:
            priced = np.flatnonzero(dearest > 0)
            limits = bounds[stated][priced]
            price = program.variable(f"{name} price", len(priced), lower=0, upper=dearest[priced])
            worth = worth + sign * price.scatter(priced, len(stated))
            revenue = revenue + sign * limits @ price
            rents[name] = price.scatter(stated[priced], market.width)
            distance = sign * (farthest[priced] - limits)
            leaves = np.flatnonzero(distance > 0)
            away = sign * (answer[priced[leaves]] - limits[leaves])
            if self._exact:
                slack = program.variable(f"{name} slack", len(leaves), lower=0, upper=distance[leaves])
                program.require(f"{name} slack", slack == away)
                program.pairs.append(Pairs(slack, price[leaves], self._sold))
                continue
            ends = np.array([distance[leaves], price.upper[leaves]])
            both = np.flatnonzero(((ends < _LARGEST_BOUND) & (ends > 1 / _LARGEST_BOUND)).all(axis=0))
            program.require(f"{name} hull", away[both] / ends[0, both] + price[leaves[both]] / ends[1, both] <= 1)
        program.require("stationarity", worth == market.cost[stated])
        if ranges.merit_order is not None:
            columns = answer.scatter(stated, market.width)
            prices = self._prices.scatter(self.priced, market.height)
            program.include(
                ranges.merit_order.program(columns, prices, rents["ceiling"], ranges.lowest, ranges.highest)
            )
        return revenue

    def _state_curve(self, supply: PeriodSupply, put_in: Expression, prices: Expression) -> Expression:
        """Returns what the period pays."""
        self._program.include(part := Program())
        step, corner = np.nonzero(supply.touches)
        weight = part.variable("weight", len(step), lower=0)
        self._weights.append(weight)
        rise = part.variable("rise", len(supply.merging))
        part.require("one point", weight.sum() == 1)
        part.require("quantity", supply.corners[corner].T @ weight == supply.merging @ put_in)
        part.require("rise", supply.steps[step].T @ weight == rise)
        part.require("prices", prices == supply.merging.T @ rise + supply.base)
        if self._exact:
            on_step = weight.scatter(step, len(supply.steps))
            on_corner = weight.scatter(corner, len(supply.corners))
            self._keep_to_one_face(part, supply, on_step, on_corner)
        return Expression.of(supply.base @ put_in + (supply.steps[step] * supply.corners[corner]).sum(axis=1) @ weight)

    def _keep_to_one_face(
        self, part: Program, supply: PeriodSupply, on_step: Expression, on_corner: Expression
    ) -> None:
        """A step and a corner that do not touch cannot both have weight."""
        steps = part.variable("on step", on_step.size, lower=0)
        corners = part.variable("on corner", on_corner.size, lower=0)
        part.require("on step", steps == on_step)
        part.require("on corner", corners == on_corner)
        groups, apart = _conflicts(supply)
        first = part.variable("on these steps", len(groups), lower=0, upper=1)
        second = part.variable("on corners apart from them", len(groups), lower=0, upper=1)
        part.require("on these steps", first == _sums(groups, steps))
        part.require("on corners apart from them", second == _sums(apart, corners))
        part.pairs.append(Pairs(first, second, self._sold))


def _conflicts(supply: PeriodSupply) -> tuple[Mask, Mask]:
    """Groups of steps, each with the corners that touch none of them. Together they cover all that do not touch.

    Each group is the steps on which one limit binds, the most telling first. Single steps cover what is left.
    """
    candidates = np.vstack((supply.binding, np.eye(len(supply.steps), dtype=bool)))
    apart = candidates.astype(float) @ supply.touches == 0
    uncovered = ~supply.touches
    kept = []
    for number in np.argsort(-candidates.sum(axis=1) * apart.sum(axis=1), kind="stable"):
        conflicts = np.ix_(candidates[number], apart[number])
        if uncovered[conflicts].any():
            uncovered[conflicts] = False
            kept.append(number)
    return candidates[kept], apart[kept]


def _sums(members: Mask, weights: Expression) -> Expression:
    """Of weights that add up to 1, each by the fewer terms."""
    is_most = members.mean(axis=1) > 0.5
    terms = sparse.csr_array(np.where(is_most[:, None], -1.0 * ~members, 1.0 * members))
    return Expression.of(terms @ weights + 1.0 * is_most)
