"""When rounds that report residuals should end."""

import numpy as np

from walras.methods.gains import are_content, gains, suit_every_node
from walras.methods.negotiation import Negotiation
from walras.methods.progress import Progress
from walras.methods.rounds import Residuals

#: Relative residuals, and refinements of the networks, that are enough for a start.
_ROUGH = 2e-2
_ROUGH_REFINEMENTS = 3
#: A node's imbalance, by its own size, may be so many times the tolerance on the whole volume.
_BY_NODE = 10
#: Networks are refined only near the solution.
_NEAR_ENOUGH_TO_REFINE = 0.03
#: Rounds with no progress: in balance, until it looks for an infeasibility; and in anything, until it stops.
_SUSPICIOUS = 40
_HOPELESS = 300


class Stopping:
    def __init__(self, market: Negotiation, roughly: bool) -> None:
        self._market = market
        self._roughly = roughly
        self._tolerance = _ROUGH if roughly else market.settings.tolerance
        self._balancing = Progress(_SUSPICIOUS)
        self._progress = Progress(_HOPELESS)
        self.refinements = 0

    def watch(self, residuals: Residuals) -> None:
        """Takes a round's residuals, and refines the networks around its schedule."""
        market = self._market
        self._primal = residuals.primal
        #: Relative to the volume, and to the prices.
        self.imbalance = residuals.primal / market.volume
        self.price_error = residuals.dual / market.price_level
        self.residual = max(self.imbalance, self.price_error)
        is_near = self.residual < _NEAR_ENOUGH_TO_REFINE
        self.refined = is_near and market.marginal is not None and market.problem.refine(market.marginal)
        self.refinements += self.refined

    @property
    def is_within_tolerance(self) -> bool:
        is_accurate = not self.refined or (self._roughly and self.refinements > _ROUGH_REFINEMENTS)
        return self.residual <= self._tolerance and is_accurate

    def agents_are_content(self) -> bool:
        """Small residuals can still leave an agent with a thin margin a regret that counts. They must then shrink."""
        market = self._market
        if self._roughly:
            return True
        last = [trader.answer for trader in market.traders]
        found = gains(market, binding=False)
        content = self._nodes_are_near() and are_content(market, found) and suit_every_node(market, found)
        for trader, answer in zip(market.traders, last, strict=True):
            if answer.revised_costs is None:
                trader.answer = answer
        self._tolerance /= 10
        return content

    def _nodes_are_near(self) -> bool:
        """Says whether the small nodes balance as closely, by their own sizes, as the large ones must."""
        market = self._market
        if market.marginal is None:
            return True
        size = market.passing.max(axis=1, keepdims=True) + market.marginal.magnitude(market.problem.supply)
        return bool((np.abs(market.imbalance) <= _BY_NODE * market.settings.tolerance * size).all())

    def is_hopeless(self) -> bool:
        """Whether nothing will balance."""
        market = self._market
        if self.imbalance > self._tolerance and self._balancing.has_stalled(self._primal):
            market.require_feasible()
            if market.choices == "held" and self.price_error < self.imbalance / 100:
                return True
        if market.has_run_away():
            market.give_up("the prices ran away")
            return True
        return False

    def has_stalled(self) -> bool:
        return self._progress.has_stalled(self.residual)

    def give_up(self) -> bool:
        self._market.give_up(f"no progress in {_HOPELESS} rounds")
        return False
