"""Finds a price that price-makers get only because the operator's on/off choices are held.

Where several prices support a schedule, the makers get the one that they like best, since trading less would force it.
That is false if trading less would make the operator start or stop a unit instead.
"""

import numpy as np

from walras.arrays import Floats, Mask
from walras.clearing.offers import OfferBook
from walras.clearing.volumes import price_levels

#: The makers trade so much less, in turn. The new prices may cost them the same share of their turnover, and no more.
_SHARES_WITHHELD = (0.01, 0.1, 0.5)


def held_choice_faults(book: OfferBook, tolerance: float) -> list[str]:
    """Clears the market again with free choices, with the makers trading less wherever a tie went their way."""
    if not book.holds_choices:
        return []
    mw = book.exposure()
    prices = book.markets.prices_at(book.places)
    turnover = np.abs(prices * mw)
    is_tied = _ties_won(book, tolerance)
    if not is_tied.any():
        return []
    for share in _SHARES_WITHHELD:
        reached = _prices_with_other_choices(book, share * mw * is_tied)
        if reached is None:
            continue
        loss = (prices - reached) * mw * is_tied
        if loss.sum() > share * turnover.sum():
            place, period = divmod(int(loss.argmax()), loss.shape[1])
            return [
                f"the price at '{book.places[place]}' in period {period + 1} is {prices[place, period]:,.6g} only "
                f"while the operator's on/off choices are held: if the price-makers traded {share:.0%} less, it would "
                f"change them, and the price would be {reached[place, period]:,.6g}"
            ]
    return []


def _ties_won(book: OfferBook, tolerance: float) -> Mask:
    """Says by place and period whether a price that is worse for the makers would support the clearing too."""
    assert book.cleared is not None
    mw = book.exposure()
    worst = book.prices_that_pay_most(book.cleared, -mw)
    if worst.answer.duals is None:
        return np.asarray(mw != 0)
    prices = book.markets.prices_at(book.places)
    advantage = (prices - book.problem.prices(worst)) * np.sign(mw)
    return np.asarray(advantage > tolerance * price_levels(prices, book.markets.units))


def _prices_with_other_choices(book: OfferBook, withheld: Floats) -> Floats | None:
    """Returns the makers' best prices if they trade so much less, or None if the operator would keep its choices."""
    assert book.cleared is not None
    problem = book.problem
    limits = book.markets.limits
    form = problem.pinned(problem.form, withheld - book.total())
    held = problem.solve_apart(problem.held(form, book.cleared), limits)
    free = problem.solve_apart(form, limits, book.cleared)
    if free.answer.x is None or held.objective <= free.objective + limits.allowance(free.objective):
        return None
    best = book.prices_that_pay_most(free, book.exposure() - withheld)
    return None if best.answer.duals is None else problem.prices(best)
