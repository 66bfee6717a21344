"""A path from the price-taking schedule to a price-maker's, in any convex market.

Let V(q) be the market's least cost when the leader sells q. For a share s below 1, (V(sq) - V(q)) / (1 - s) is at
least the leader's revenue, and tends to it as s nears 1. At s = 0 the leader would take prices. It is a difference of
convex functions, so each step takes the market's prices at sq, and then solves one convex program of both.
"""

from collections.abc import Callable, Sequence

import numpy as np

from walras.arrays import Floats
from walras.optimization.bilevel.linked.game import Game
from walras.optimization.solving.engine import Engine

#: A longer stride can skip a period in which only much withholding lifts the price.
SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.999)
_MOST_STEPS = 12
#: A step that gains less than this part of the leader's objective is the last at its share.
_NO_GAIN = 1e-5


class Path:
    def __init__(self, game: Game, clearing: Engine, moving: Engine, is_late: Callable[[], bool]) -> None:
        """The two engines stay warm on the market alone, and on the market with the leader."""
        self._game = game
        self._clearing = clearing
        self._moving = moving
        self._is_late = is_late

    def follow(self, decisions: Floats, shares: Sequence[float] = SHARES) -> Floats:
        """Returns the leader's decisions at the end of the path from these, with its integers relaxed."""
        for share in shares:
            last = np.inf
            for _ in range(_MOST_STEPS):
                step = None if self._is_late() else self._step(decisions, share)
                if step is None:
                    return decisions
                decisions, objective = step
                if objective > last - _NO_GAIN * abs(objective):
                    break
                last = objective
        return decisions

    def _step(self, decisions: Floats, share: float) -> tuple[Floats, float] | None:
        """Returns the next decisions, and the leader's cost less a bound on its revenue there."""
        game = self._game
        quantities = decisions[game.quantities]
        withheld = self._clearing.solve(game.market_at(share * quantities))
        if withheld.duals is None:
            return None
        prices = withheld.duals @ game.on_rows
        joint = game.joint.relaxed()
        weights = np.append(np.full(game.leader.width, 1 - share), np.ones(game.market.width))
        cost = joint.cost * weights
        cost[game.quantities] += share * prices
        offset = (1 - share) * game.leader.offset - withheld.objective - share * prices @ quantities
        found = self._moving.solve(joint.but(cost=cost, curvature=joint.curvature * weights, offset=offset))
        return None if found.x is None else (found.x[: game.leader.width], found.objective / (1 - share))
