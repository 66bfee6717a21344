"""ADMM's penalties among peers, where each pair tunes its own for each period (He, Yang and Wang 2000).

With linear costs, a few pairs are left whose quantities disagree by a little for many rounds, while their price creeps
towards the next cost. One penalty for all cannot speed them up without stalling the rest.
"""

import numpy as np

from walras.arrays import Floats
from walras.methods.negotiation import Negotiation

#: A pair looks back over so many rounds. If its imbalance and its movement differ by this ratio, it takes this step.
_ROUNDS = 8
_RATIO = 3.0
_STEP = 4.0
#: Of the first penalty.
_LEAST = 0.03
_MOST = 1e5
#: A peer's own node is its own matter, so its balance is nearly a hard limit.
_AT_OWN_NODE = 100.0
#: Of the range of trade.
_ROUNDING = 1e-9


class PairPenalties:
    """A trade's penalty is the run's over its range, so it raises one by shrinking that range in the negotiation."""

    def __init__(self, market: Negotiation, targets: Floats) -> None:
        self._market = market
        self._rounding = _ROUNDING * market.size
        self._factors = np.ones(market.size.shape)
        self._targets = targets
        self._forget()
        movers = np.bincount(market.rows, market.traders.size.any(axis=1), len(market.places))
        self._scale(np.where(market.is_bilateral & (movers == 1), _AT_OWN_NODE, 1.0)[:, None])

    def _forget(self) -> None:
        self._rounds = 0
        self._imbalance = np.zeros(self._factors.shape)
        self._movement = np.zeros(self._factors.shape)

    def _scale(self, factors: Floats) -> None:
        self._market.size /= factors
        self._market.traders.size /= factors[self._market.rows]

    def tune(self, targets: Floats) -> bool:
        """Takes a round's targets. Says whether the penalties have changed."""
        moved = np.zeros(self._factors.shape)
        np.maximum.at(moved, self._market.rows, np.abs(targets - self._targets))
        self._movement += moved
        self._imbalance += self._market.imbalance
        self._rounds += 1
        if self._rounds < _ROUNDS:
            return False
        imbalance = np.abs(self._imbalance)
        is_stuck = imbalance > np.maximum(_RATIO * self._movement, self._rounding)
        is_creeping = self._movement > np.maximum(_RATIO * imbalance, self._rounding)
        factors = np.clip(self._factors * _STEP ** (1.0 * is_stuck - is_creeping), _LEAST, _MOST)
        self._scale(factors / self._factors)
        self._factors = factors
        self._forget()
        return True

    def mark(self, targets: Floats) -> None:
        """Takes the targets that a round starts from."""
        self._targets = targets
