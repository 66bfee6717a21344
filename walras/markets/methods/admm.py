"""Exchange ADMM between the operators and their participants (Boyd et al. 2011, sections 3.4 and 7.3)."""

import itertools

import numpy as np

from walras.arrays import Floats
from walras.markets.methods.anderson import Anderson
from walras.markets.methods.base import Stage
from walras.markets.methods.method import Method, Residuals
from walras.markets.methods.mixing import are_content, gains
from walras.markets.methods.negotiation import Negotiation
from walras.markets.methods.penalty import Penalty
from walras.markets.methods.progress import Progress
from walras.markets.methods.settling import Settling
from walras.markets.methods.traders import inverse

#: Relative residuals, and refinements of the networks, that are enough for a start.
_ROUGH, _ROUGH_PASSES = 2e-2, 3
#: Rounds with no progress: in balance, until it looks for an infeasibility; and in anything, until it stops.
_SUSPICIOUS, _HOPELESS = 40, 300
#: Successive answers differ little, so only one in so many is kept for making discrete choices with.
_KEEP_EVERY = 10


class Admm(Method):
    """Each agent's penalty is divided by its range of trade, so that a household and a power plant move alike."""

    penalty: Penalty | None = None

    def round(self, market: Negotiation, penalty: float, remember: bool) -> Residuals:
        answers = market.ask(market.prices, self.targets, penalty, remember)
        clearing = market.clear(answers, penalty)
        targets = answers.mw - market.shares_of(clearing.imbalance)
        price_error = penalty * (targets - self.targets) * inverse(market.traders.size)
        market.prices = clearing.prices
        self.targets: Floats = targets
        return Residuals(primal=float(np.abs(clearing.imbalance).max()), dual=float(np.abs(price_error).max()))

    def converge(self, market: Negotiation, roughly: bool = False) -> Stage:
        penalty = self.penalty = self.penalty or Penalty(market.settings.penalty, market.units.price)
        penalty.restart()
        tolerance = _ROUGH if roughly else market.settings.tolerance
        anderson, settling = Anderson(), Settling(market)
        balancing, progress = Progress(_SUSPICIOUS), Progress(_HOPELESS)
        unbounded = np.isinf(np.concatenate([trader.answer.range_mw for trader in market.traders]))
        reach = np.where(unbounded, market.traders.size, np.inf)
        self.targets = np.clip(market.traders.mw(), -reach, reach)
        passes = 0
        for number in itertools.count():
            before = self._state(market, penalty.value)
            remember = (roughly and passes > 0) or settling.is_close or number % _KEEP_EVERY == 0
            residuals = self.round(market, penalty.value, remember)
            imbalance = residuals.primal / market.volume
            price_error = residuals.dual / market.price_level
            residual = max(imbalance, price_error)
            assert market.marginal is not None
            refined = residual < 0.03 and market.problem.refine(market.marginal)
            passes += refined
            yield market.record(residuals.primal, residuals.dual, penalty.value)
            if residual <= tolerance and (not refined or (roughly and passes > _ROUGH_PASSES)):
                if roughly or self._are_content(market):
                    return True
                if market.settings.polish:
                    return (yield from settling.run(penalty.value, residuals.dual))
                tolerance /= 10
            settling.watch(residual)
            if settling.is_due:
                return (yield from settling.run(penalty.value, residuals.dual))
            if imbalance > tolerance and balancing.has_stalled(residuals.primal):
                market.require_feasible()
                if market.choices == "held" and price_error < imbalance / 100:
                    return False
            if market.has_run_away():
                market.give_up("the prices ran away")
                return False
            if progress.has_stalled(residual):
                if market.settings.polish:
                    return (yield from settling.run(penalty.value, residuals.dual))
                market.give_up(f"no progress in {_HOPELESS} rounds")
                return False
            if penalty.tune(imbalance, price_error):
                anderson = Anderson()
            else:
                self._resume(market, penalty.value, anderson.next(before, self._state(market, penalty.value), refined))
        return False

    def _are_content(self, market: Negotiation) -> bool:
        """Small residuals can still leave an agent with a thin margin a regret that counts."""
        last = [trader.answer for trader in market.traders]
        content = are_content(market, gains(market, binding=False))
        for trader, answer in zip(market.traders, last, strict=True):
            if answer.revised_costs is None:
                trader.answer = answer
        return content

    def _state(self, market: Negotiation, penalty: float) -> Floats:
        """What a round maps to itself at the solution, in the norm in which rounds never lengthen a step."""
        prices = market.prices * np.sqrt(market.size) / penalty
        return np.append(prices, self.targets * np.sqrt(inverse(market.traders.size)))

    def _resume(self, market: Negotiation, penalty: float, state: Floats) -> None:
        prices, targets = np.split(state, [market.size.size])
        size = market.traders.size
        prices = prices.reshape(market.size.shape) * np.sqrt(inverse(market.size)) * penalty
        market.prices = np.where(market.size > 0, prices, market.prices)
        self.targets = np.where(size > 0, targets.reshape(size.shape) * np.sqrt(size), market.traders.mw())
