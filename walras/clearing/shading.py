"""Moves a price-maker back over the edge of a price step that a network's refinement has shifted.

A maker often stops right where a line fills up. If the losses there then turn out a trace larger than in its view, the
price jumps against it. The least change of its schedule that brings back the prices it foresaw is one convex program.
"""

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.offers import OfferBook
from walras.optimization import Program

#: It changes a quantity only against a price that is worse by this share, which is more than marginal losses err by.
_JUMP = 0.005
#: Its own costs count this little: enough to choose among its schedules, and too little to move its quantities.
_OWN_WEIGHT = 0.01
#: No quantity changes by more than this share of the largest at its place. A price that needs more is out of reach.
_REACH = 0.01


def shade(book: OfferBook, maker: Planner, foreseen: Floats) -> None:
    """Changes the maker's plan, with the choices of the last clearing held. `foreseen` are the prices at its places."""
    markets = book.markets
    at = book.at[maker]
    hours = markets.horizon.counted_hours
    mw = book.announced[maker]
    cleared = markets.prices_at(at)
    wanted = np.where((cleared - foreseen) * (mw - maker.hedged_mw(at)) > 0, cleared, foreseen)

    book.pin(maker, None)
    own = maker.whole_program()
    terms = Program()
    reach = _REACH * np.abs(mw).max(axis=1, keepdims=True)
    more, less = (terms.variable(name, mw.shape, lower=0, upper=reach) for name in ("more", "less"))
    terms.require("change", maker.supply(at) - mw == more - less)
    moving = ((1 - _OWN_WEIGHT) * wanted * (more - less) + _JUMP * np.abs(wanted) * (more + less)).sum(0) @ hours
    terms.minimize(own.total_cost() * (_OWN_WEIGHT - 1) + moving)

    problem = book.with_maker(maker, Program().include(own, terms))
    choices = book.cleared if problem.form.is_discrete else None
    plan = problem.clear(-book.total(without=[maker]), choices=choices)
    if plan.answer.x is not None:
        markets.adopt(problem, [maker], plan, None)
