"""Rounds in which agents answer plain prices, and the operators clear a mix of their answers."""

from collections.abc import Callable

import numpy as np

from walras.arrays import Floats, dot
from walras.methods.gains import FINE, are_content, gains, suit_every_node
from walras.methods.master import Mix
from walras.methods.negotiation import WIDTH, Negotiation
from walras.methods.progress import Progress
from walras.methods.rounds import ConvergingRounds, Round

#: A gain, as a share of turnover, that is small enough for a start.
_ROUGH = 1e-3
#: Further rounds for the prices' last digits: where answers are mixed period by period, and each round adds some;
#: and where the certificate may compare the prices with an exact clearing's.
_REFINING_ROUNDS = 10
_EXACT_ROUNDS = 40
_PATIENCE = 100


class Mixing:
    """The best mix of all answers so far is Dantzig and Wolfe's decomposition.

    Until the answers can balance, the operators make up the difference on paper, at prices within a box around the
    best prices so far. The box also keeps prices from swinging (Marsten, Hogan and Blankenship 1975).
    """

    def __init__(self, market: Negotiation, width: float | None = None) -> None:
        self.market = market
        self.moves = market.size > 0
        self.centre = market.prices
        self.width = width or WIDTH * market.units.price

    def clear(self, weights: Mix | None = None, paper: bool = True) -> Floats:
        """The operators' half of a round, with the best mix or a given one. Returns the MW made up on paper."""
        clearing = self.market.mix(self.width * paper, self.centre, weights)
        self.market.prices = clearing.prices
        return -clearing.imbalance

    def record(self, stage: str, on_paper: Floats) -> Round:
        moved = float(np.abs(self.market.prices - self.centre)[self.moves].max())
        return self.market.record(float(np.abs(on_paper).max()), moved, stage=stage)

    def is_balanced(self, on_paper: Floats) -> bool:
        return self.market.is_rounding(on_paper)

    def run(
        self, stage: str, roughly: bool = False, probe: Callable[[Floats, bool], None] | None = None
    ) -> ConvergingRounds:
        """`probe` may ask for more answers. It is told the MW that the mix is short of, and whether that is nothing."""
        market = self.market
        tolerance = _ROUGH if roughly else FINE
        by_period = np.array([trader.answers[0].breakdown is not None for trader in market.traders])
        is_checked_exactly = len(market.parties) == len(market.traders) and market.markets.is_exact(
            market.group.members
        )
        progress = Progress(_PATIENCE)
        best_bound = -np.inf
        widenings = refining = 0
        while True:
            on_paper = self.clear()
            found = gains(market)
            balanced = self.is_balanced(on_paper)
            if probe:
                probe(on_paper, balanced)
            assert market.marginal is not None
            refined = found.share < 0.03 and market.master.problem.refine(market.marginal)
            settled = balanced and found.share <= tolerance and not refined
            settled = settled and (roughly or are_content(market, found))
            yield self.record(stage, on_paper)
            refining += settled
            is_rounding = (found.money <= found.floor / 100)[by_period | is_checked_exactly].all()
            exact = is_rounding and suit_every_node(market, found, exactly=is_checked_exactly)
            if settled and (roughly or exact or refining > (_EXACT_ROUNDS if is_checked_exactly else _REFINING_ROUNDS)):
                return True
            bound = market.objective + dot(market.hours * market.prices, on_paper) - found.money.sum()
            if found.share <= tolerance and not balanced:
                self.centre = market.prices
                best_bound = bound
                self.width *= 3
                widenings += 1
                if widenings == 8:
                    market.require_feasible()
            elif bound > best_bound:
                self.centre = market.prices
                best_bound = bound
                self.width *= 1 if balanced else 1.2
            else:
                self.width *= 0.8
            if market.has_run_away() or self.width > market.runaway_price:
                market.give_up("the prices ran away")
                return False
            if progress.has_stalled(found.money.sum(), np.abs(on_paper).sum()):
                market.give_up(f"no progress in {_PATIENCE} rounds")
                return False
