"""A local search, which gives a good point for the price of a few competitive solves.

With the prices held, the leader's best quantities among those that keep them are one linear program. Other prices
come from the `Path`, and from clearing the market with some quantity withheld.
"""

import time

import numpy as np

from walras.arrays import Floats
from walras.errors import SolverError
from walras.optimization.bilevel.flat import optimal_face
from walras.optimization.bilevel.linked.game import Game, GamePoint
from walras.optimization.bilevel.linked.path import Path
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.engine import Engine

#: Quantities are cleared this much short, which breaks a tie between prices the leader's way.
_SHORT = 1e-5
#: The shares of its quantities that the leader tries to keep: of all at once, and of each alone.
_OF_ALL = (0.9, 0.75, 0.5, 0.0)
_OF_EACH = (0.7, 0.3)
_MOST_ALONE = 48
_RESTART_SHARES = (0.7, 0.85, 0.95, 0.99, 0.999)


class LocalSearch:
    def __init__(self, game: Game, engine: Engine, limits: SearchLimits) -> None:
        self.game = game
        self.limits = limits
        self.best: GamePoint | None = None
        self._clearing = engine.spawn()
        self._choosing = engine.spawn()
        self._moving = engine.spawn()
        self.path = Path(game, self._clearing, engine.spawn(), self.is_late)
        self._tried = set[bytes]()

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    def is_late(self) -> bool:
        return self.best is not None and time.monotonic() > self.limits.deadline

    def descend(self, decisions: Floats, choose: bool = True, even_if_late: bool = False) -> None:
        """From these decisions. The leader may `choose` its integers once, and else keeps them."""
        game = self.game
        last = np.inf
        while even_if_late or not self.is_late():
            prices = self._clearing.solve(game.market_at((1 - _SHORT) * decisions[game.quantities])).duals
            point = None if prices is None else self._at_prices(prices, decisions, choose)
            if point is None or point.objective > last - 1e-9 * (1 + abs(point.objective)):
                return
            if point.objective < self.objective:
                self.best = point
            last = point.objective
            decisions = point.decisions
            choose = False
            even_if_late = False

    def follow_path(self, decisions: Floats) -> None:
        """From a schedule in which the leader takes prices."""
        self.descend(self.path.follow(decisions), even_if_late=self.best is None)

    def restart(self, decisions: Floats) -> None:
        """Takes the path's second half from the other side, with the prices at which the leader sells nothing."""
        absent = decisions.copy()
        absent[self.game.quantities] = 0
        self.descend(self.path.follow(absent, _RESTART_SHARES), choose=False)

    def withhold_all(self, decisions: Floats) -> None:
        for share in _OF_ALL:
            kept = decisions.copy()
            kept[self.game.quantities] *= share
            self.descend(kept, choose=self.best is None)

    def withhold_each(self) -> None:
        """The largest quantities, one after another."""
        assert self.best is not None
        columns = self.game.quantities
        for column in columns[np.argsort(-np.abs(self.best.decisions[columns]), kind="stable")[:_MOST_ALONE]]:
            for share in _OF_EACH if self.best.decisions[column] else ():
                kept = self.best.decisions.copy()
                kept[column] *= share
                self.descend(kept, choose=False)

    def _at_prices(self, prices: Floats, decisions: Floats, choose: bool) -> GamePoint | None:
        game = self.game
        leader = game.leader
        earning = prices @ game.on_rows
        key = (np.round(np.append(earning, decisions[leader.integer]), 7) + 0.0).tobytes()
        if key in self._tried:
            return None
        self._tried.add(key)
        face = optimal_face(game.market, prices)
        form = game.joint.within(leader.width + np.arange(face.width), face.lower, face.upper)
        cost = np.append(leader.cost, np.zeros(face.width))
        cost[game.quantities] -= earning
        form = form.but(cost=cost, offset=leader.offset)
        if choose and leader.is_discrete:
            chosen = self._choosing.solve(form, self.limits).x
            if chosen is None:
                return None
            decisions = chosen
        try:
            found = self._moving.solve(form.held(decisions))
        except SolverError:  # A face of the market can have next to no interior, and one point less does no harm.
            return None
        if found.x is None:
            return None
        return GamePoint(found.objective, found.x[: leader.width], found.x[leader.width :], prices)
