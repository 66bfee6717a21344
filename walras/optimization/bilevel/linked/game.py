"""A leader that sells quantities into a linear market, and what two competitive solves say about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.optimization.bilevel.flat import PRECISION
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.form import Form, beside, label_range, selector
from walras.optimization.solving.engine import Engine


@dataclass(frozen=True, eq=False)
class Game:
    """The leader minimises its cost less its revenue, which is the market's row prices times `on_rows @ quantities`."""

    leader: Form
    #: The leader's columns that hold its quantities.
    quantities: Indices
    #: With a slack column for each inequality, so that every limit is a column's bound.
    market: Form
    on_rows: Matrix
    #: By the market's column and row: its period, or -1 if it has no single one.
    periods: Indices
    row_periods: Indices
    #: By row: its slack column, or -1.
    slacks: Indices
    is_balance: Mask

    @staticmethod
    def of(leader: Form, quantities: Indices, follower: Follower) -> Game:
        form = follower.form
        timing = follower.timing
        assert timing is not None
        dated = np.flatnonzero(timing.periods >= 0)
        first, last = label_range(form.matrix[:, dated], timing.periods[dated])
        row_periods = np.where(first == last, first, -1)
        unequal = np.flatnonzero(form.row_lower < form.row_upper)
        slacks = np.full(form.height, -1)
        slacks[unequal] = form.width + np.arange(len(unequal))
        columns = sparse.csr_array(selector(unequal, form.height, -1).T)
        market = form.with_columns(columns, 0, form.row_lower[unequal], form.row_upper[unequal])
        sides = np.where(slacks < 0, form.row_lower, 0)
        market = market.but(row_lower=sides, row_upper=sides, lazy=np.zeros(form.height, bool))
        periods = np.append(timing.periods, row_periods[unequal])
        return Game(leader, quantities, market, follower.on_rows, periods, row_periods, slacks, timing.is_balance)

    @cached_property
    def joint(self) -> Form:
        """Both as one problem, in which the leader takes prices. The leader's rows and columns come first."""
        sold = self.on_rows @ selector(self.quantities, self.leader.width)
        return beside(self.leader, self.market, sparse.csr_array(sold))

    def market_at(self, quantities: Floats) -> Form:
        sides = self.market.row_lower - self.on_rows @ quantities
        return self.market.but(row_lower=sides, row_upper=sides)

    def reduced_costs(self, prices: Floats) -> Floats:
        return np.asarray(self.market.cost - prices @ self.market.matrix)


@dataclass(frozen=True, eq=False)
class GamePoint:
    """The leader's decisions, with an optimal answer of the market and its row prices."""

    objective: float
    decisions: Floats
    answer: Floats
    prices: Floats


@dataclass(frozen=True, eq=False)
class Competition:
    """The market without the leader, and with the leader taking prices.

    The leader earns at most what it saves the market, which gives `bound`. Any point is above that bound by the sum
    of two losses: what the market's answer wastes at the `taking` prices, and what the `absent` answer would waste at
    the point's prices. So in a point that is better than a known one, neither exceeds that one's `room`.
    """

    absent: Floats
    absent_cost: float
    taking: GamePoint
    bound: float
    room: float = np.inf

    @staticmethod
    def of(game: Game, engine: Engine) -> Competition | None:
        """None if the market has no optimum without the leader, or none with it."""
        absent = engine.spawn().solve(game.market)
        joint = engine.spawn().solve(game.joint.relaxed())
        if absent.x is None or joint.x is None or joint.duals is None:
            return None
        decisions, answer = np.split(joint.x, [game.leader.width])
        taking = GamePoint(joint.objective, decisions, answer, joint.duals[game.leader.height :])
        return Competition(absent.x, absent.objective, taking, joint.objective - absent.objective)

    def to_beat(self, objective: float) -> Competition:
        rounding = 1e-6 * (1 + abs(objective)) + 1e-9 * abs(self.absent_cost)
        return replace(self, room=max(objective - self.bound, 0) + rounding)

    def column_ranges(self, game: Game) -> tuple[Floats, Floats]:
        """How far each of the market's columns can go before it alone wastes all the room."""
        market = game.market
        reduced = game.reduced_costs(self.taking.prices)
        leeway = self.room / np.maximum(np.abs(reduced), PRECISION)
        lower = np.where(reduced < -PRECISION, np.maximum(market.lower, market.upper - leeway), market.lower)
        upper = np.where(reduced > PRECISION, np.minimum(market.upper, market.lower + leeway), market.upper)
        return lower, upper
