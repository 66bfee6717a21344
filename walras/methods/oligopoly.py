"""Cournot's equilibrium as the optimum of one program, for the method `kkt`."""

import numpy as np

from walras.clearing.accounts import account
from walras.clearing.cournot import NotOneProgramError, bend, mark_up, smooth_place
from walras.clearing.deviation import allowed_regret, deviation
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.structure import Structure, merged
from walras.errors import InputError
from walras.methods.rounds import Convergence, Round, Rounds


def refusal(structure: Structure, cause: NotOneProgramError) -> InputError:
    names = ", ".join(maker.name for maker in structure.makers)
    return InputError(
        f"the method kkt solves for one price-maker, or for several whose game is one program. There are "
        f"{len(structure.makers)} ({names}), and {cause}. Use --method best-response, where they take turns"
    )


def solve_together(
    markets: Markets, structure: Structure, led: LedMarkets, tolerance: float, convergence: Convergence
) -> Rounds:
    """Where a price bends, it takes the slope at the solution, and checks that no maker would go beyond the bend."""
    books = [book for book in led.books if not book.is_static]
    places = [smooth_place(book.group) for book in books]
    lines = [book.price_lines(place) for book, place in zip(books, places, strict=True)]
    group = merged([*structure.negotiated, *(book.group for book in books)])
    pieces = [[int(np.argmax(line.slopes > 0)) for line in own] for own in lines]
    tried = []
    while pieces not in tried:
        tried.append(pieces)
        mark_ups = []
        for book, place, own, chosen in zip(books, places, lines, pieces, strict=True):
            slopes = np.array([line.slopes[piece] for line, piece in zip(own, chosen, strict=True)])
            mark_ups += [mark_up(maker, [place], slopes) for maker in book.group.makers]
        solution = markets.clear_together(group.members, group.markets, markets.limits, mark_ups)
        led.clear()
        totals = [book.total().sum(axis=0) for book in books]
        pieces = [
            [line.piece_at(mw) for line, mw in zip(*pair, strict=True)] for pair in zip(lines, totals, strict=True)
        ]
    for book, place, own in zip(books, places, lines, strict=True):
        bent = [period for period, line in enumerate(own) if len(line.mw) > 1]
        for maker in book.group.makers if bent else ():
            book.show_market(maker)
            money = account(markets, maker)
            allowed = allowed_regret(markets, maker, money, tolerance)
            if money.objective - deviation(markets, maker, markets.limits).objective > allowed:
                raise bend(place, own, bent[0])
    convergence.converged = solution.status == "optimal"
    convergence.gap = solution.gap
    yield Round("joint", 0, 0)
