"""Exchange ADMM between the operators and their participants (Boyd et al. 2011, sections 3.4 and 7.3)."""

import itertools

import numpy as np

from walras.arrays import Floats
from walras.methods.acceleration import Acceleration
from walras.methods.bundles import bundled
from walras.methods.commitment import Commitment
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.pair_penalties import PairPenalties
from walras.methods.penalty import Penalty
from walras.methods.plain_admm import plain_admm
from walras.methods.rounds import ConvergingRounds, Residuals, Rounds
from walras.methods.settling import Settling
from walras.methods.stopping import Stopping
from walras.methods.traders import inverse

#: Successive answers differ little, so only one in so many is kept for making discrete choices with.
_KEEP_EVERY = 10


class Admm(Method):
    """Each agent's penalty is divided by its range of trade, so that a household and a power plant move alike."""

    name = "admm"
    targets: Floats
    pairs: PairPenalties | None = None

    def round(self, market: Negotiation) -> Residuals:
        penalty = self.penalty.value
        # 1. Each participant answers the prices, and pays for straying from its target.
        answers = market.ask(market.prices, self.targets, penalty, self.remember)
        # 2. The operators clear those answers. Their duals are the old prices, moved against the imbalance.
        clearing = market.clear(answers, penalty)
        market.prices = clearing.prices
        # 3. Each participant's next target is its answer, less its share of the imbalance.
        targets = answers.mw - market.shares_of(clearing.imbalance)
        price_error = penalty * (targets - self.targets) * inverse(market.traders.size)
        self.targets = targets
        return Residuals(primal=market.largest_mw(clearing.imbalance), dual=float(np.abs(price_error).max()))

    def start(self, market: Negotiation) -> None:
        self.penalty.restart()
        self.targets = market.traders.bounded_mw()
        if self.pairs is None and market.is_bilateral.any():
            self.pairs = PairPenalties(market, self.targets)

    def converge(self, market: Negotiation, roughly: bool = False) -> ConvergingRounds:
        self.start(market)
        stopping = Stopping(market, roughly)
        settling = Settling(market)
        self._acceleration = Acceleration(market)
        for number in itertools.count():
            self.remember = (roughly and stopping.refinements > 0) or settling.is_close or self.keeps(market, number)
            self._acceleration.mark(self.targets, self.penalty.value)
            residuals = self.round(market)
            stopping.watch(residuals)
            settling.watch(stopping.residual)
            yield market.record(residuals.primal, residuals.dual, self.penalty.value)

            is_near = stopping.is_within_tolerance
            # Settling ends with an exact balance, so ADMM ends by itself only where it has one, or need not.
            may_end = is_near and (roughly or not market.polishes or market.is_rounding(market.imbalance))
            if may_end and stopping.agents_are_content():
                return True
            has_stalled = stopping.has_stalled()
            if market.polishes and (is_near or has_stalled or settling.is_due):
                return (yield from settling.run(self.penalty.value, residuals.dual))
            if has_stalled:
                return stopping.give_up()
            if stopping.is_hopeless():
                return False
            self.adapt(market, stopping)
        return False

    def keeps(self, market: Negotiation, number: int) -> bool:
        """Says whether the answers of this round, counted from 0, are to be remembered in any case."""
        return number % _KEEP_EVERY == 0

    def adapt(self, market: Negotiation, stopping: Stopping) -> None:
        """Between two rounds it tunes the penalty, or else extrapolates the prices and the targets."""
        if self.pairs.tune(self.targets) if self.pairs else self.penalty.tune(stopping.imbalance, stopping.price_error):
            self._acceleration = Acceleration(market)
        else:
            self.targets = self._acceleration.jump(self.targets, self.penalty.value, forget=stopping.refined)
        if self.pairs:
            self.pairs.mark(self.targets)

    def negotiate(self, market: Negotiation, commitment: Commitment) -> Rounds:
        rho = market.settings.rho
        if rho is not None:
            return plain_admm(market, rho)
        if not commitment.is_needed:
            market.parties = bundled(market.parties)
            has_investors = any(trader.agent.expectations.unit_margins for trader in market.traders)
            if has_investors and market.earlier and market.polishes:
                return self._settle_again(market)
        return super().negotiate(market, commitment)

    def _settle_again(self, market: Negotiation) -> Rounds:
        """Where investors have only weighed their risks anew, the prices are near enough to mix answers at once."""
        market.convergence.converged = yield from Settling(market).from_afar()

    def solve(self, market: Negotiation) -> Rounds:
        self.penalty = Penalty(market.settings.penalty, market.units.price)
        self.pairs = None
        return super().solve(market)
