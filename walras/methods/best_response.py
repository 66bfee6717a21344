"""Best response: each agent answers the latest prices, and then the operators clear."""

import itertools

import numpy as np

from walras.agents.problem import StuckError
from walras.arrays import Floats, dot
from walras.methods.bundles import bundled
from walras.methods.commitment import Commitment
from walras.methods.gains import FINE, are_content, gains
from walras.methods.method import Method
from walras.methods.mixing import Mixing
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import ConvergingRounds, Rounds


class BestResponse(Method):
    name = "best-response"

    def converge(self, market: Negotiation, roughly: bool = False) -> ConvergingRounds:
        return Mixing(market).run(market.stage, roughly)

    def negotiate(self, market: Negotiation, commitment: Commitment) -> Rounds:
        if market.settings.answers == "mixed":
            if not commitment.is_needed:
                market.parties = bundled(market.parties)
            yield from super().negotiate(market, commitment)
        else:
            step = 1.0 if market.settings.answers == "plain" else market.settings.damping
            yield from _moving_mean(market, step)


def _moving_mean(market: Negotiation, step: float) -> Rounds:
    """The operators clear given quantities at marginal cost. If they cannot, prices step against the imbalance."""
    market.choices = "free"
    discrete = [trader for trader in market.traders if trader.answer.discrete]
    market.send([(trader, market.message(trader, market.prices[trader.rows])) for trader in discrete])
    for trader in discrete:
        trader.answers = [trader.answer]
    mix = {trader: np.ones(1) for trader in market.traders}
    seen: dict[bytes, int] = {}
    for number in itertools.count():
        mixing = Mixing(market)
        try:
            on_paper = mixing.clear(mix, paper=False)
        except StuckError:
            on_paper = mixing.clear(mix)
        assert market.marginal is not None
        bill_is_steady = _bill_is_steady(market, mixing.centre)
        found = gains(market)
        refined = market.master.problem.refine(market.marginal)
        is_cleared = mixing.is_balanced(on_paper) and not refined
        market.convergence.converged = is_cleared and (
            bill_is_steady or (found.share <= 10 * FINE and are_content(market, found))
        )
        yield mixing.record(market.stage, on_paper)
        if market.convergence.converged:
            return
        state = np.append(market.prices / market.units.price, market.traders.mw() / market.units.quantity)
        key = (np.round(state, 6) + 0.0).tobytes()
        if key in seen and not refined:
            market.require_feasible()
            market.note(f"the answers cycle every {number - seen[key]} rounds; mixed answers would not")
            return
        seen[key] = number
        mix = {trader: np.append((1 - step) * weights, step) for trader, weights in mix.items()}


def _bill_is_steady(market: Negotiation, answered: Floats) -> bool:
    """The test of Zeynali et al. 2022, Eq. 70: a schedule costs as much at the new prices as at those `answered`.

    A heuristic, since changes in different hours and of different agents can cancel.
    """
    tolerance = market.settings.bill_tolerance
    if tolerance is None:
        return False
    operating = market.firm_cost + sum(trader.cost_of_mix() for trader in market.traders)
    before, after = (operating - dot(market.hours * prices, market.offered()) for prices in (answered, market.prices))
    return bool(abs(after - before) <= tolerance * abs(before))
