"""Price-makers take turns at best response, each with its rivals' quantities and the operator's choices held."""

from dataclasses import replace

import numpy as np

from walras.agents.participant import Participant, StuckError, solved
from walras.arrays import Floats
from walras.markets.accounts import account, stake
from walras.markets.board import Board, Round
from walras.markets.deviation import deviation, idle_cost
from walras.markets.methods import Solve
from walras.markets.methods.base import Rounds, Stage, Verdict
from walras.markets.offers import OfferBook, clear_all
from walras.markets.structure import Structure, merged

#: A maker moves only for a gain above this share of the regret that the certificate allows.
_WORTH_MOVING = 0.25
#: Against quadratic costs a small gain can hide a large move, so in the first passes it moves for this share.
_WORTH_MOVING_SMOOTHLY, _SMOOTH_PASSES = 1e-6, 40
_MAX_PASSES = 100


class Turns:
    def __init__(self, board: Board, structure: Structure, books: list[OfferBook], method: Solve, verdict: Verdict):
        self.board, self.structure, self.method, self.verdict = board, structure, method, verdict
        self.books = books
        self.makers = [maker for maker in structure.makers if not structure.home(maker).makers]
        self.step = 1.0

    def books_of(self, maker: Participant) -> list[OfferBook]:
        return [book for book in self.books if maker in book.at]

    def play(self) -> Rounds:
        yield self._open()
        self.verdict.heuristic, seen = True, dict[bytes, int]()
        for number in range(_MAX_PASSES):
            moved = False
            smooth = number < _SMOOTH_PASSES and any(book.problem.form.is_quadratic for book in self.books)
            for maker in self.makers:
                moved |= yield from self._turn(maker, _WORTH_MOVING_SMOOTHLY if smooth else _WORTH_MOVING)
            if not moved:
                self.verdict.converged = True
                return
            units = self.board.units
            quantities = np.concatenate([self._quantities(maker) for maker in self.makers])
            state = np.append(self.board.prices / units.price, quantities / units.quantity)
            key = (np.round(state, 6) + 0.0).tobytes()
            if key in seen:
                if self.step < 1 or self.board.settings.damping == 1:
                    self.board.notes.append(f"the price-makers' turns cycle every {number - seen[key]} passes")
                    return
                self.step, seen = self.board.settings.damping, {}
            seen[key] = number
        self.board.notes.append(f"the price-makers did not settle in {_MAX_PASSES} passes")

    def _quantities(self, maker: Participant) -> Floats:
        return np.concatenate([book.announced[maker].ravel() for book in self.books_of(maker)])

    def _open(self) -> Round:
        """Everybody starts from the outcome in which those who take turns take prices."""
        board = self.board
        books = [book for book in self.books if not book.is_static]
        group = merged([*self.structure.negotiated, *(book.group for book in books)])
        problem = board.problem(group.members, board.places_of(group.markets))
        solution = solved(problem.clear(0, board.effort), "the markets")
        board.adopt(problem, group.members, solution, solution)
        clear_all(self.books)
        return Round("taking prices")

    def _turn(self, maker: Participant, worth_moving: float) -> Stage:
        board, books, home = self.board, self.books_of(maker), self.structure.home(maker)
        for book in books:
            book.brief(maker)
        money = account(board, maker)
        at_stake = stake(board, maker, money, idle_cost(board, maker) - money.cost)
        allowed = at_stake.allowed(board.settings.regret_tolerance)
        effort = replace(board.effort, relative_gap=0, absolute_gap=_WORTH_MOVING * allowed / 2)
        best = solved(deviation(board, maker, effort), f"agent '{maker.name}'")
        if money.objective - best.objective <= max(worth_moving * allowed, at_stake.floor / 200):
            yield Round(f"turn of {maker.name}", 0, 0)
            return False
        before, prices = self._quantities(maker), board.prices.copy()
        if home.markets:
            for rival in self.makers:
                for book in self.books_of(rival) if rival is not maker and rival in home.members else ():
                    book.pin(rival, book.announced[rival])
            yield from self.method(board, home, Verdict())
        else:
            maker.plan = best
        if self.step < 1:
            plans = {agent: agent.plan for agent in home.members}
            for book in books:
                wanted = maker.value(maker.supply(book.at[maker]))
                book.pin(maker, self.step * wanted + (1 - self.step) * book.announced[maker])
            try:
                yield from self.method(board, home, Verdict())
            except StuckError:  # With on/off decisions, a point between two schedules may be none.
                for agent, plan in plans.items():
                    agent.plan = plan
        clear_all(self.books)
        moved = float(np.abs(self._quantities(maker) - before).max())
        yield Round(f"turn of {maker.name}", moved, float(np.abs(board.prices - prices).max()))
        return True
