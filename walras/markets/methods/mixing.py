"""Rounds in which agents answer plain prices, and the operators clear a mix of their answers."""

from dataclasses import replace

import numpy as np

from walras.agents.messages import Dispatch, Quantity
from walras.agents.participant import solved
from walras.arrays import Floats
from walras.markets.board import Round
from walras.markets.methods.choosing import Choosing
from walras.markets.methods.master import NOISE, mixed
from walras.markets.methods.seats import Seat
from walras.markets.methods.talks import Stage
from walras.optimization import Solution

#: The gain, as a share of turnover, below which an answer is nothing new.
FINE, _ROUGH = 1e-5, 1e-3


class Mixing(Choosing):
    """The best mix of all answers so far is Dantzig and Wolfe's decomposition.

    Until the answers can balance, the operators make up the difference on paper, at prices within a box around the
    best prices so far. The box also keeps prices from swinging (Marsten, Hogan and Blankenship 1975).
    """

    def start(self) -> None:
        self.moves, self.centre, self.width = self.size > 0, self.prices, 10.0
        self.weights: dict[Quantity, float] = {}

    def settle(self) -> Solution:
        assert self.marginal is not None
        for seat in self.seats:
            mix = np.array([self.weights.get(answer, 0.0) for answer in seat.answers])
            mix[-1] += 1 - mix.sum()
            terms = seat.places, self.prices[seat.rows], seat.mw, mix
            self.board.tell(Dispatch(self.board.speaker(seat.places), seat.agent.name, *terms))
        self.problem.solver.engine.used.update(self.master.problem.solver.engine.used)
        return self.marginal

    def _clear(self, mix: dict[Seat, Floats] | None = None, paper: bool = True) -> Floats | None:
        """The operators' half of a round, with the best mix or a given one. Returns what is made up on paper."""
        master, hours, on_paper = self.master.problem, self.board.horizon.step_hours, self.master.paper
        answers = {seat: seat.answers for seat in self.seats}
        form, columns = self.master.admitting(answers)
        if mix is not None:
            form = form.within(columns, *[np.hstack([*mix.values()])] * 2)
        form = master.pinned(form, -self.firm).within(on_paper.ravel(), 0, np.tile(self.size[self.moves], 2) * paper)
        cost = form.cost.copy()
        cost[on_paper] = (np.outer([1, -1], self.centre[self.moves]) + self.width) * hours
        form = form.but(cost=cost)
        solution = master.solver.solve(form if self.choices == "free" else self.convex(master, form), self.board.effort)
        if solution.answer.x is None and self.chosen is not None:
            return None
        self.prices = master.prices(solved(solution, "the operators"))
        rows = solution.row_starts
        self.marginal = replace(solution, row_starts=rows | {self.problem.balance: rows[master.balance]})
        self.weights = mixed(answers, solution.x[columns])
        self.objective = master.own_cost(solution) + self.firm_cost + sum(a.cost * w for a, w in self.weights.items())
        return np.asarray(np.subtract(*solution.x[on_paper]))

    def _hear(self) -> tuple[float, float]:
        """The participants' half. Returns what their answers gain over the mix: in all, and the largest share."""
        stack, mw = self.stack, self.stack.mw()
        costs = np.array([sum(a.cost * self.weights.get(a, 0) for a in seat.answers) for seat in self.seats])
        answers, earned = self.announce(self.prices), self.prices[stack.rows] * self.board.horizon.step_hours
        more = np.concatenate([answer.mw for answer in answers]) - mw
        gains = costs - np.array([answer.cost for answer in answers]) + stack.by_seat(earned * more)
        return float(gains.sum()), float((gains / np.maximum(stack.by_seat(np.abs(earned * mw)), 1)).max(initial=0))

    def probe(self, short: Floats) -> None:
        """A chance to ask for more answers in a round whose mix is `short` of supply, in MW by place and period."""

    def _round(self, stage: str, on_paper: Floats) -> Round:
        moved = float(np.abs(self.prices - self.centre)[self.moves].max())
        return Round(stage, float(np.abs(on_paper).max()), moved, self.objective)

    def _balanced(self, on_paper: Floats) -> bool:
        return bool(np.abs(on_paper).max() <= NOISE * self.size.max())

    def mix(self, stage: str, roughly: bool = False, width: float | None = None) -> Stage:
        self.width = width or self.width
        hours, tolerance = self.board.horizon.step_hours, _ROUGH if roughly else FINE
        self.centre, best_bound, widened = self.prices, -np.inf, 0
        while (on_paper := self._clear()) is not None and self.marginal is not None:
            (gain, share), balanced = self._hear(), self._balanced(on_paper)
            if not balanced:
                short = np.zeros(self.size.shape)
                short[self.moves] = on_paper
                self.probe(short)
            refined = share < 0.03 and self.master.problem.refine(self.marginal)
            yield self._round(stage, on_paper)
            if balanced and share <= tolerance and not refined:
                return True
            bound = self.objective + float(self.prices[self.moves] @ on_paper) * hours - gain
            if share <= tolerance and not balanced:
                self.centre, best_bound, self.width, widened = self.prices, bound, self.width * 3, widened + 1
                if widened == 8:
                    self.require_feasible()
                if widened == 25 or self.width > 1e9:
                    self.width = 10.0
                    return False
            elif bound > best_bound:
                self.centre, best_bound = self.prices, bound
                self.width *= 1 if balanced else 1.2
            else:
                self.width *= 0.8
        return False
