"""A good point at once, then narrower and narrower ranges around it, and last the proof."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.errors import OutOfTimeError, SolverError
from walras.optimization.bilevel.linked.formulation import LeaderProblem
from walras.optimization.bilevel.linked.game import Competition, Game, GamePoint
from walras.optimization.bilevel.linked.local import LocalSearch
from walras.optimization.bilevel.linked.merit_order import MeritOrder
from walras.optimization.bilevel.linked.periods import split_periods
from walras.optimization.bilevel.linked.plants import Blocks
from walras.optimization.bilevel.linked.ramps import idle_ramps
from walras.optimization.bilevel.linked.ranges import Ranges, extremes
from walras.optimization.bilevel.linked.stall import Stall
from walras.optimization.bilevel.linked.supply import trace_supply
from walras.optimization.modelling.form import Answer, Form, SearchLimits
from walras.optimization.solving.complementarity import PairSearch
from walras.optimization.solving.engine import Engine

progress = logging.getLogger("walras.search")
_MOST_NARROWINGS = 3
#: A search stops for another narrowing once it has left this share of the gap.
_OF_THE_GAP = 0.25


class LinkedSearch:
    def __init__(self, game: Game, engine: Engine, limits: SearchLimits, curves: bool) -> None:
        self.game = game
        self.engine = engine
        self.limits = limits
        self.curves = curves
        self.local = LocalSearch(game, engine, limits)
        self.bound = -np.inf
        self._reported = ""
        self._stall = Stall()
        #: One solve of the whole relaxation can take long, and must leave time to clear the market at the best point.
        self._until_deadline = SearchLimits(stop=limits.deadline)
        #: By row: whether its price is worth two solves of the whole relaxation.
        self._is_narrowed = np.ones(game.market.height, bool)

    @property
    def gap(self) -> float:
        return self.local.objective - self.bound

    @property
    def is_closed(self) -> bool:
        objective = self.local.objective
        noise = 1e-6 * (1 + 0.1 * abs(objective))  # Between two solves of one linear program.
        return self.gap <= self.limits.allowance(objective) + noise

    def is_over(self) -> bool:
        return self.is_closed or time.monotonic() > self.limits.deadline or self._stall.has_stalled()

    def _prove(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.local.objective)
        self._report(self.bound)

    def _report(self, bound: float) -> None:
        best = self.local.objective
        bound = min(max(self.bound, bound), best)
        self._stall.watch(best - bound)
        money = self.engine.solvers.units.money
        figures = f"best {best * money:,.6g}, bound {bound * money:,.6g}, gap {(best - bound) / max(abs(best), 1):.2%}"
        if figures != self._reported:
            self._reported = figures
            progress.info("price-maker's search: %s", figures)

    def run(self, start: Floats | None, is_local: bool = False) -> GamePoint | None:
        """Returns None if it finds no first point, or no first bound. If it `is_local`, it seeks no better bound."""
        local = self.local
        competition = Competition.of(self.game, self.engine)
        if competition is None:
            return None
        if start is not None:
            local.descend(start, choose=False)
        local.descend(competition.taking.decisions)
        self.bound = competition.bound
        if local.best is None or not self.is_closed:
            local.follow_path(competition.taking.decisions)
        if local.best is None or not (is_local or self.is_closed):
            local.withhold_all(competition.taking.decisions if local.best is None else local.best.decisions)
        if local.best is None:
            return None
        self._prove(competition.bound)
        if not self.is_over():
            local.restart(local.best.decisions)
            self._prove(competition.bound)
        if is_local:
            return local.best
        if not self.is_over():
            local.withhold_each()
            self._prove(competition.bound)
        if not self.is_over():
            with suppress(OutOfTimeError):
                self._close(self._first_ranges(competition.to_beat(local.objective)))
        return local.best

    def path_end(self) -> GamePoint | None:
        """Returns the point at which the path ends, with no further search. The market's costs may be quadratic."""
        game = self.game
        competition = Competition.of(game, self.engine)
        if competition is None:
            return None
        decisions = self.local.path.follow(competition.taking.decisions)
        cleared = self.engine.spawn().solve(game.market_at(decisions[game.quantities]))
        if cleared.x is None or cleared.duals is None:
            return None
        revenue = cleared.duals @ game.on_rows @ decisions[game.quantities]
        return GamePoint(game.leader.value(decisions) - revenue, decisions, cleared.x, cleared.duals)

    def _first_ranges(self, competition: Competition) -> Ranges:
        game = self.game
        idle = idle_ramps(game, competition, self.engine, self.is_over)
        ranges = Ranges(game, competition, idle, [], np.where(idle, 0, -np.inf), np.where(idle, 0, np.inf))
        ramped = Blocks.of(game, ~idle, idle).at_ramps(game)
        is_ramped = np.isin(np.arange(game.market.height), ramped)
        for period in split_periods(game, idle, *competition.column_ranges(game)):
            if not len(period.nodes):
                continue
            # A curve would leave out the plants with ramps. At one node, the merit order covers all plants together.
            has_curve = self.curves and not (len(period.rows) == 1 and is_ramped[period.rows[0]])
            supply = trace_supply(game, competition, period, self.engine, self.is_over) if has_curve else None
            if supply is not None:
                ranges.supplies.append(supply)
            elif not self.is_over():
                ranges.bound_period(game.periods[period.columns[0]], period.rows, self.engine, self.is_over)
                self._is_narrowed[np.delete(period.rows, period.nodes)] = False
        ranges.prune_supplies()
        blocks = Blocks.of(game, ranges.is_kept, idle)
        if len(blocks.at_ramps(game)):
            assert self.local.best is not None
            only_sells = bool((self.local.best.decisions[game.quantities] >= 0).all())
            ranges.merit_order = MeritOrder(game, blocks, only_sells)
        return ranges

    def _close(self, ranges: Ranges) -> None:
        while not self.is_over():
            for _ in range(_MOST_NARROWINGS):
                if self.is_over() or not self._narrow(ranges):
                    break
            gap = self.gap
            if not self.is_over():
                self._branch(ranges)
            if self.gap > 0.9 * gap:
                return

    def _relax(self, ranges: Ranges) -> tuple[LeaderProblem, Answer]:
        ranges.competition = ranges.competition.to_beat(self.local.objective)
        hull = LeaderProblem(ranges, self.engine, exact=False)
        relaxed = self.engine.spawn().solve(hull.form.relaxed(), self._until_deadline)
        if relaxed.x is not None:
            self.local.descend(relaxed.x[: self.game.leader.width])
            self._prove(relaxed.bound)
        return hull, relaxed

    def _narrow(self, ranges: Ranges) -> bool:
        """Says whether that is worth doing again."""
        while True:
            hull, relaxed = self._relax(ranges)
            if relaxed.x is None or relaxed.duals is None or self.is_over():
                return False
            form = hull.form
            losses = form.cost - relaxed.duals @ form.matrix
            cutoff = self.local.objective + 1e-6 * (1 + abs(self.local.objective))
            by_curve = zip(ranges.supplies, hull.weight_columns, strict=True)
            ranges.supplies = [each.within_loss(losses[at], cutoff - relaxed.objective) for each, at in by_curve]
            ranges.prune_supplies()
            if sum(each.touches.sum() for each in ranges.supplies) >= 0.7 * sum(map(len, hull.weight_columns)):
                break
        return self._narrow_prices(ranges, hull, _no_worse(form, relaxed.x, cutoff))

    def _narrow_prices(self, ranges: Ranges, hull: LeaderProblem, region: Form) -> bool:
        chosen = np.flatnonzero(self._is_narrowed[hull.priced])
        rows = hull.priced[chosen]
        before = (ranges.highest - ranges.lowest)[rows]
        _, firsts, same = np.unique(_price_groups(ranges, hull)[chosen], return_index=True, return_inverse=True)
        lowest, highest = extremes(
            region, hull.price_columns[chosen[firsts]], self.engine, self.is_over, self._until_deadline
        )
        base = ranges.competition.taking.prices[rows]
        shift = base - base[firsts][same]
        ranges.narrow(rows, lowest[same] + shift, highest[same] + shift)
        ranges.prune_supplies()
        return bool(np.mean((ranges.highest - ranges.lowest)[rows] < 0.8 * before) > 0.2)

    def _branch(self, ranges: Ranges) -> None:
        assert self.local.best is not None
        exact = LeaderProblem(ranges, self.engine, exact=True)
        start = None
        with suppress(SolverError):  # A start only saves time, and this problem has next to no interior.
            start = self.engine.spawn().solve(exact.at(self.local.best), self._until_deadline).x
        limits = replace(self.limits, watch=self._report, gives_up=self._stall.has_stalled)
        if _OF_THE_GAP * self.gap > 2 * limits.allowance(self.local.objective):
            limits = replace(limits, absolute_gap=_OF_THE_GAP * self.gap)
        found = PairSearch(exact.form, lambda: self.engine.spawn().solve, limits).prove(start)
        if found.x is not None:
            self.local.descend(found.x[: self.game.leader.width], choose=False, even_if_late=True)
            self._prove(found.bound)


def _no_worse(form: Form, x: Floats, cutoff: float) -> Form:
    """The relaxation, with its objective's tangent at `x` held to the cutoff."""
    gradient = form.cost + form.curvature * x
    return form.relaxed().with_rows(sparse.csr_array(gradient[None]), -np.inf, cutoff - form.value(x) + gradient @ x)


def _price_groups(ranges: Ranges, hull: LeaderProblem) -> Indices:
    """A label for each priced row, equal where prices move together, as at nodes that no full line parts."""
    labels = [np.arange(start := len(hull.kept))]
    for supply in ranges.supplies:
        rises = np.round(supply.steps @ supply.merging, 9) + 0.0
        labels.append(start + np.unique(rises, axis=1, return_inverse=True)[1].ravel())
        start += len(supply.rows)
    return np.concatenate(labels)
