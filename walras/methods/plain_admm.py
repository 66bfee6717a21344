"""ADMM as in Zeynali et al. 2024, section 3.4: two blocks, one fixed penalty, and a stop once the prices stand still.

Their Eq. 64 subtracts the operator's penalty, which must be added. The stopping rule looks at the imbalance alone, so
it can end far from an equilibrium. With on/off choices the rounds need not end at all.
"""

import numpy as np

from walras.agents.problem import solved
from walras.arrays import Floats
from walras.methods.asking import Answers
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import Rounds
from walras.methods.traders import inverse


def plain_admm(market: Negotiation, rho: float) -> Rounds:
    traders = market.traders
    market.choices = "free"
    market.convergence.heuristic = True
    # The operators' copies of the trades at one place share its imbalance equally.
    copies = np.zeros(market.size.shape)
    np.add.at(copies, traders.rows, traders.size > 0)
    # `ask` and `clear` take the penalty for straying by a whole range.
    own_penalty = rho * traders.size
    operators_penalty = rho * market.size * inverse(copies)
    targets = traders.bounded_mw()
    stood_still = False
    while not market.has_run_away():
        before = market.prices
        answers = market.ask(market.prices, targets, own_penalty)
        _choose(market, answers, rho * inverse(copies))
        clearing = market.clear(answers, operators_penalty)
        market.prices = clearing.prices
        targets = answers.mw - (traders.size > 0) * (clearing.imbalance * inverse(copies))[traders.rows]

        assert market.marginal is not None
        refined = market.problem.refine(market.marginal)
        change = np.abs(market.prices - before)[copies > 0]
        level = np.maximum(np.abs(before[copies > 0]), 1e-2 * market.price_level)
        stand_still = bool((change <= market.settings.tolerance * level).all())
        # A refined model of the losses gets one more round, which shows whether it moves the prices.
        market.convergence.converged = stand_still and (stood_still or not refined)
        stood_still = stand_still
        yield market.record(float(np.abs(clearing.imbalance).max()), float(change.max()), rho)
        if market.convergence.converged:
            return
    market.give_up("the prices ran away")


def _choose(market: Negotiation, answers: Answers, penalty: Floats) -> None:
    """The operators' on/off choices for this round. HiGHS has no squares beside integers, so the penalty is chords."""
    problem = market.problem
    if problem.form.is_discrete:
        form = problem.pinned(problem.priced(market.prices), -answers.total, market.size == 0)
        form = problem.stepped(form, -answers.total, penalty, market.size)
        market.chosen = solved(problem.solve_apart(form, market.limits, market.chosen), "the operators")
