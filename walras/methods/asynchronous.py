"""ADMM that goes on with the answers that it has.

ADMM is Douglas and Rachford's splitting: each round moves halfway from the present point to its reflection in the
agents' supply curves. Here it moves halfway to the reflection that the newest answer gives, however old that is. An
answer and its marginal price are a point on the agent's true curve, whatever penalty drew them, so no old answer
misleads. With no delay the rounds are the usual ones.
"""

from dataclasses import replace

import numpy as np

from walras.methods.admm import Admm
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import Residuals
from walras.methods.stopping import Stopping


class AsynchronousAdmm(Admm):
    """It uses no answer to prices of more than `max_age` rounds ago, and waits for all in a round that it remembers."""

    name = "admm"

    def __init__(self, max_age: int) -> None:
        self.max_age = max_age

    def start(self, market: Negotiation) -> None:
        super().start(market)
        #: By row: whether a new answer has come in since the penalty was last looked at.
        self._is_heard = np.zeros(len(market.rows), bool)

    def round(self, market: Negotiation) -> Residuals:
        penalty = self.penalty.value
        size = market.traders.size
        # 1. The prices go out, and some answers come in, perhaps to earlier prices.
        answers = market.ask(market.prices, self.targets, penalty, self.remember, max_age=self.max_age)
        self._is_heard |= answers.is_new
        # 2. Each new answer moves its participant's target halfway to the reflection. The other targets stay.
        price_gap = market.prices[market.rows] - answers.marginal_prices
        step = (answers.mw - self.targets + price_gap * size / penalty) / 2
        mw = np.where(size > 0, self.targets + step * answers.is_new[:, None], answers.mw)
        # 3. The operators clear those quantities, and share out the imbalance, as in any round of ADMM.
        clearing = market.clear(replace(answers, mw=mw, total=market.offered(mw)), penalty)
        market.prices = clearing.prices
        self.targets = mw - market.shares_of(clearing.imbalance)
        # 4. The residuals are those of the real answers, so a round in which nothing arrives is no progress.
        price_error = (market.prices[market.rows] - answers.marginal_prices) * (size > 0)
        return Residuals(primal=market.largest_mw(market.imbalance), dual=float(np.abs(price_error).max()))

    def keeps(self, market: Negotiation, number: int) -> bool:
        """It waits for everybody in its first round, and later only where on/off choices need the answers."""
        return number == 0 or (market.stage != "negotiation" and super().keeps(market, number))

    def adapt(self, market: Negotiation, stopping: Stopping) -> None:
        """It looks at the penalty once all have been heard from. It never extrapolates, as its rounds differ."""
        if self._is_heard.all():
            self._is_heard[:] = False
            self.penalty.tune(stopping.imbalance, stopping.price_error)
