"""What is known of every point that beats the best one so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.optimization.bilevel.flat import PRECISION
from walras.optimization.bilevel.linked.game import Competition, Game
from walras.optimization.bilevel.linked.merit_order import MeritOrder
from walras.optimization.bilevel.linked.supply import PeriodSupply
from walras.optimization.modelling.bounds import implied_bounds
from walras.optimization.modelling.form import Form, SearchLimits, reach
from walras.optimization.solving.engine import Engine


class ColumnRanges(NamedTuple):
    """For each of the market's columns: its range, and the highest price that each of its own bounds can have."""

    lower: Floats
    upper: Floats
    floor_price: Floats
    ceiling_price: Floats


@dataclass(eq=False)
class Ranges:
    game: Game
    competition: Competition
    #: The rows that have no price, and are left out.
    idle: Mask
    supplies: list[PeriodSupply]
    #: Of each row's price.
    lowest: Floats
    highest: Floats
    #: For the plants at the nodes that no curve stands for.
    merit_order: MeritOrder | None = None

    @property
    def is_kept(self) -> Mask:
        """Says of each row whether it is neither idle nor part of a curve."""
        is_kept = ~self.idle
        for supply in self.supplies:
            is_kept[supply.period.rows] = False
        return is_kept

    def narrow(self, rows: Indices, lowest: Floats, highest: Floats) -> None:
        self.lowest[rows] = np.maximum(self.lowest[rows], lowest)
        self.highest[rows] = np.maximum(np.minimum(self.highest[rows], highest), self.lowest[rows])

    def prune_supplies(self) -> None:
        self.supplies = [each.within_prices(self.lowest[each.rows], self.highest[each.rows]) for each in self.supplies]
        for supply in self.supplies:
            if len(supply.steps):
                self.narrow(supply.rows, widened(supply.prices.min(axis=0), -1), widened(supply.prices.max(axis=0), 1))

    def columns(self) -> ColumnRanges:
        market = self.game.market
        room = self.competition.room
        absent = self.competition.absent
        lower, upper = self.competition.column_ranges(self.game)
        least_worth, most_worth = reach(sparse.csr_array(market.matrix.T), self.lowest, self.highest)
        upper = np.where((market.cost - most_worth > PRECISION) & np.isfinite(market.lower), lower, upper)
        lower = np.where((least_worth - market.cost > PRECISION) & np.isfinite(market.upper), upper, lower)
        closed = np.flatnonzero(np.diff(self.game.on_rows.indptr) == 0)
        lower, upper = implied_bounds(market.but(lower=lower, upper=upper).part(closed, np.arange(market.width)))
        # A slack's own bound is finite on one side only, so its row may say more about that side too.
        slacks = self.game.slacks[closed][self.game.slacks[closed] >= 0]
        open_slacks = market.but(lower=lower, upper=upper).within(slacks, -np.inf, np.inf)
        least, most = implied_bounds(open_slacks.part(closed, np.arange(market.width)))
        lower = np.clip(least, lower, upper)
        upper = np.clip(most, lower, upper)
        with np.errstate(divide="ignore", invalid="ignore"):
            floor_price = np.minimum(market.cost - least_worth, room / np.maximum(absent - market.lower, 0))
            ceiling_price = np.minimum(most_worth - market.cost, room / np.maximum(market.upper - absent, 0))
            floor_price = np.where(lower - market.lower <= 10 * PRECISION, floor_price, 0)
            ceiling_price = np.where(market.upper - upper <= 10 * PRECISION, ceiling_price, 0)
        return ColumnRanges(lower, upper, np.maximum(floor_price, 0), np.maximum(ceiling_price, 0))

    def bound_period(self, period: int, rows: Indices, engine: Engine, is_late: Callable[[], bool]) -> None:
        """The prices of these rows, from what that period's columns alone would waste without the leader."""
        game = self.game
        market = game.market
        own = np.flatnonzero(game.periods == period)
        touched = np.flatnonzero((np.diff(market.matrix[:, own].indptr) > 0) & ~self.idle)
        own = np.union1d(own, game.slacks[touched][game.slacks[touched] >= 0])
        worth = sparse.csr_array(market.matrix[touched][:, own].T)
        absent = self.competition.absent[own]
        dual = Form.linear(worth, market.cost[own], market.cost[own], -np.inf, np.inf)
        for side, slack in ((1, absent - market.lower[own]), (-1, market.upper[own] - absent)):
            limited = np.flatnonzero(np.isfinite(slack))
            dual = dual.with_columns(sparse.eye_array(len(own), format="csr")[:, limited] * side, slack[limited])
        dual = dual.with_rows(sparse.csr_array(dual.cost[None]), -np.inf, self.competition.room)
        positions = np.searchsorted(touched, rows)
        self.narrow(
            rows, *extremes(dual.within(positions, self.lowest[rows], self.highest[rows]), positions, engine, is_late)
        )


def widened(values: Floats, side: int) -> Floats:
    return np.asarray(values + side * 10 * PRECISION * (1 + np.abs(values)))


def extremes(
    form: Form, columns: Indices, engine: Engine, is_late: Callable[[], bool], limits: SearchLimits | None = None
) -> tuple[Floats, Floats]:
    """The least and the most that these columns can be. One that is seen near its bound is not tried that way."""
    engine = engine.spawn()
    ends = np.array([form.lower[columns], form.upper[columns]])
    near = 1e-4 * (1 + np.abs(np.where(np.isfinite(ends), ends, 0)))
    is_open = np.ones(ends.shape, bool)
    for end, side in enumerate((1, -1)):
        for number, column in enumerate(columns):
            if is_open[end, number] and not is_late():
                x = engine.solve(form.aiming([column], side), limits).x
                if x is not None:
                    is_open &= np.abs(x[columns] - ends) > near
                    ends[end, number] = widened(x[column], -side)
    return ends[0], ends[1]
