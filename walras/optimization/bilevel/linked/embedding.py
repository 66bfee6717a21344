"""Finds a market's optimality conditions within a larger form, so that the linked search can take their place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.optimization.bilevel.conditions import Conditions
from walras.optimization.bilevel.follower import Follower, Timing
from walras.optimization.bilevel.linked.game import Game
from walras.optimization.bilevel.linked.search import LinkedSearch
from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.form import Answer, Form, SearchLimits, beside
from walras.optimization.solving.complementarity import PairSearch
from walras.optimization.solving.engine import Engine


@dataclass(frozen=True, eq=False)
class LinkedMarket:
    """The `Shortcut` for the conditions of a follower whose revenue is the leader's."""

    conditions: Conditions
    #: Whether its periods may have price curves.
    curves: bool
    #: Whether the search ends at a local optimum.
    is_local: bool = False

    @property
    def can_prove(self) -> bool:
        return not self.conditions.follower.form.is_quadratic

    def search(
        self,
        form: Form,
        placed: Sequence[tuple[LinkedMarket, Indices]],
        engine: Engine,
        limits: SearchLimits,
        start: Floats | None,
    ) -> Answer | None:
        """`placed` has each market's columns: the leader's quantities, then the `variables` of its conditions."""
        markets = [market.conditions for market, _ in placed]
        counts = [each.follower.given.size for each in markets]
        sold = np.concatenate([columns[:count] for (_, columns), count in zip(placed, counts, strict=True)])
        inner = np.concatenate([columns[count:] for (_, columns), count in zip(placed, counts, strict=True)])
        is_revenue = np.allclose(form.cost[inner], np.concatenate([each.costs() for each in markets]), 1e-9, 0)
        if not is_revenue or not np.isin(form.pairs, inner).all():
            return None
        own = np.setdiff1d(np.arange(form.width), inner)
        rows = np.flatnonzero(np.diff(form.matrix[:, inner].indptr) == 0)
        leader = form.part(rows, own).but(integer=form.integer[own], offset=form.offset)
        game = Game.of(leader, np.searchsorted(own, sold), _as_one([each.follower for each in markets]))
        search = LinkedSearch(game, engine, limits, self.curves)
        is_linear = not game.market.is_quadratic
        best = search.run(None if start is None else start[own], self.is_local) if is_linear else search.path_end()
        if best is None:
            return None
        x = np.zeros(form.width)
        x[own] = best.decisions
        answers = np.split(best.answer, np.cumsum([each.follower.form.width for each in markets]))
        prices = np.split(best.prices, np.cumsum([each.follower.form.height for each in markets]))
        quantities = np.split(x[sold], np.cumsum(counts))
        x[inner] = np.concatenate(list(map(Conditions.values, markets, quantities, answers, prices)))
        if not is_linear:  # Only the optimality conditions can finish a point among quadratic costs.
            return PairSearch(form, lambda: engine.spawn().solve, limits).run(x, is_local=True)
        return Answer("optimal" if search.is_closed else "limit", x, best.objective, search.bound)


def _as_one(followers: Sequence[Follower]) -> Follower:
    form = followers[0].form
    for follower in followers[1:]:
        form = beside(form, follower.form)
    on_rows = sparse.csr_array(sparse.block_diag([follower.on_rows for follower in followers]))
    timings = [follower.timing for follower in followers if follower.timing]
    periods = np.concatenate([each.periods for each in timings])
    timing = Timing(periods, np.concatenate([each.is_balance for each in timings]))
    return Follower(form, Expression.of(np.zeros(on_rows.shape[1])), on_rows, on_rows[:0], timing)
