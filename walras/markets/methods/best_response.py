"""Best response: agents answer the latest prices, and the operators clear a mix of their answers."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from walras.agents.messages import Dispatch, Quantity
from walras.agents.participant import StuckError, solved
from walras.arrays import Floats
from walras.markets.board import Round
from walras.markets.methods.base import Rounds
from walras.markets.methods.talks import Seat, Stage, Talks
from walras.optimization import Solution
from walras.optimization.form import Form, selector

#: The gain, as a share of turnover, below which an answer is nothing new.
_FINE, _ROUGH = 1e-6, 1e-3


class BestResponse(Talks):
    """The best mix of all answers so far is Dantzig and Wolfe's decomposition.

    Until the answers can balance, the operators make up the difference on paper, at prices within a box around the
    best prices so far. The box also keeps prices from swinging (Marsten, Hogan and Blankenship 1975).
    """

    def start(self) -> None:
        solver, self.moves = self.problem.solver, self.size > 0
        self.balance = solver.rows(self.problem.balance).reshape(self.size.shape)
        self.shares = solver.form.height + np.arange(len(self.seats))
        form = solver.form.with_rows(sparse.csr_array((len(self.seats), solver.form.width)), 1, 1)
        paper = sparse.csr_array(selector(self.balance[self.moves], form.height).T)
        self.paper = form.width + np.arange(2 * paper.shape[1]).reshape(2, -1)
        solver.form = form.with_columns(paper, 0, 0, 0).with_columns(-paper, 0, 0, 0)
        self.centre, self.width, self.lagrangian = self.prices, 10.0, -np.inf
        #: For each seat, the columns of the answers that may be mixed, and those answers.
        self.columns: dict[Seat, list[int]] = {seat: [] for seat in self.seats}
        self.answers: dict[Seat, list[Quantity]] = {seat: [] for seat in self.seats}
        self.weights: dict[Seat, Floats] = {}
        self._note(self.seats)

    def _note(self, seats: Sequence[Seat]) -> None:
        """Each seat's last answer becomes a column."""
        solver = self.problem.solver
        form, shares = solver.form, dict(zip(self.seats, self.shares, strict=True))
        rows = [np.append(self.balance[seat.rows], shares[seat]) for seat in seats]
        values = np.concatenate([[], *(np.append(seat.answer.mw, 1) for seat in seats)])
        at = np.concatenate([self.shares[:0], *rows]), np.repeat(np.arange(len(seats)), [len(each) for each in rows])
        matrix = sparse.csr_array((np.where(np.abs(values) > 1e-10, values, 0), at), shape=(form.height, len(seats)))
        matrix.eliminate_zeros()
        solver.form = form.with_columns(matrix, [seat.answer.cost for seat in seats])
        for column, seat in enumerate(seats, form.width):
            self.columns[seat].append(column)
            self.answers[seat].append(seat.answer)

    def rechosen(self, seat: Seat) -> None:
        solver = self.problem.solver
        solver.form = solver.form.within(np.array(self.columns[seat]), 0, 0)
        self.columns[seat], self.answers[seat] = [], []
        self._note([seat])

    def remember(self) -> Any:
        return self.prices, [seat.mw for seat in self.seats]

    def recall(self, memory: Any) -> None:
        self.prices, quantities = memory
        for seat, mw in zip(self.seats, quantities, strict=True):
            seat.mw = mw

    def choosing(self) -> tuple[Form, Floats]:
        return self.problem.priced(self.prices), -self.firm

    def without_memory(self, form: Form) -> Form:
        lower = form.row_lower.copy()
        lower[self.shares] = -np.inf
        return form.within(np.arange(self.problem.solver.layout.width, form.width), 0, 0).but(row_lower=lower)

    def settle(self) -> Solution:
        assert self.marginal is not None
        for seat in self.seats:
            mix = np.zeros(len(self.answers[seat]))
            mix[: len(self.weights[seat])] = self.weights[seat][: len(mix)]
            mix[-1] += 1 - mix.sum()
            terms = seat.places, self.prices[seat.rows], seat.mw, mix
            self.board.tell(Dispatch(self.board.speaker(seat.places), seat.agent.name, *terms))
        return self.marginal

    def _clear(self, fixed: dict[Seat, Floats] | None = None, paper: bool = True) -> float | None:
        """The operators' half of a round, with the mix free or `fixed`. Returns the largest imbalance."""
        problem, hours = self.problem, self.board.horizon.step_hours
        form = problem.pinned(problem.form, -self.firm)
        form = form.within(self.paper.ravel(), 0, np.tile(self.size[self.moves], 2) * paper)
        cost = form.cost.copy()
        cost[self.paper] = (np.outer([1, -1], self.centre[self.moves]) + self.width) * hours
        for seat, weights in (fixed or {}).items():
            form = form.within(np.array(self.columns[seat]), weights, weights)
        form = form.but(cost=cost)
        solution = problem.solver.solve(form if self.choices == "free" else self.convex(form), self.board.effort)
        if solution.answer.x is None and self.chosen is not None:
            return None
        self.marginal, self.prices = solved(solution, "the operators"), problem.prices(solution)
        self.objective = problem.own_cost(solution) + self.firm_cost
        for seat in self.seats:
            self.weights[seat] = weights = solution.x[self.columns[seat]]
            seat.mw = np.tensordot(weights, [answer.mw for answer in self.answers[seat]], 1)
            self.objective += float(weights @ [answer.cost for answer in self.answers[seat]])
        self.on_paper = np.subtract(*solution.x[self.paper])
        return float(np.abs(self.on_paper).max())

    def _hear(self) -> tuple[float, float]:
        """The participants' half. Returns what their answers gain over the mix: in all, and the largest share."""
        hours, total, largest = self.board.horizon.step_hours, 0.0, 0.0
        for seat in self.seats:
            price, weights = self.prices[seat.rows], self.weights[seat]
            mixed = float(weights @ [answer.cost for answer in self.answers[seat]])
            seat.answer = self.ask(seat.agent, seat.places, price, choices=self.choices, remember=True)
            gain = mixed - seat.answer.cost + float((price * (seat.answer.mw - seat.mw)).sum()) * hours
            total, largest = total + gain, max(largest, gain / max(float(np.abs(price * seat.mw).sum()) * hours, 1))
        self._note(self.seats)
        return total, largest

    def converge(self, roughly: bool = False) -> Stage:
        hours, tolerance = self.board.horizon.step_hours, _ROUGH if roughly else _FINE
        stage = "negotiation" if not self.verdict.heuristic else self.choices
        self.centre, self.lagrangian, widened = self.prices, -np.inf, 0
        while (imbalance := self._clear()) is not None and self.marginal is not None:
            gain, share = self._hear()
            refined = share < 0.03 and self.problem.refine(self.marginal)
            balanced = imbalance <= 1e-9 * (1 + self.size.max())
            yield Round(stage, imbalance, float(np.abs(self.prices - self.centre).max()), self.objective)
            if balanced and share <= tolerance and not refined:
                return True
            lagrangian = self.objective + float(self.prices[self.moves] @ self.on_paper) * hours - gain
            if share <= tolerance and not balanced:
                self.centre, self.lagrangian, self.width, widened = self.prices, lagrangian, self.width * 3, widened + 1
                if self.width > 1e3 * (1 + float(np.median(np.abs(self.prices)))) or widened > 15:
                    self.require_feasible()
                    self.width = 10.0
                    return False
            elif lagrangian > self.lagrangian:
                self.centre, self.lagrangian = self.prices, lagrangian
                self.width *= 1 if balanced else 1.2
            else:
                self.width *= 0.8
        return False

    def _balance(self, mix: dict[Seat, Floats]) -> float:
        """Clears given quantities at marginal cost. If that is impossible, prices step against the imbalance."""
        try:
            return self._clear(mix, paper=False) or 0.0
        except StuckError:
            return self._clear(mix) or 0.0

    def negotiate(self) -> Rounds:
        if self.board.settings.answers == "mixed":
            yield from super().negotiate()
            return
        step = 1.0 if self.board.settings.answers == "plain" else self.board.settings.damping
        self.choices, seen = "free", dict[bytes, int]()
        for seat in self.seats:
            if seat.answer.discrete:
                seat.answer = self.ask(seat.agent, seat.places, self.prices[seat.rows], remember=True)
                self.rechosen(seat)
        mix = {seat: np.ones(1) for seat in self.seats}
        for number in itertools.count():
            self.centre = self.prices
            imbalance = self._balance(mix)
            assert self.marginal is not None
            share = self._hear()[1]
            refined = self.problem.refine(self.marginal)
            self.verdict.converged = imbalance <= 1e-6 * self.size.max() and share <= 100 * _FINE and not refined
            yield Round("negotiation", imbalance, float(np.abs(self.prices - self.centre).max()), self.objective)
            state = np.concatenate([self.prices.ravel(), *(seat.mw.ravel() for seat in self.seats)])
            key = (np.round(state, 4) + 0.0).tobytes()
            if self.verdict.converged:
                return
            if key in seen and not refined:
                self.require_feasible()
                self.board.notes.append(
                    f"the answers cycle every {number - seen[key]} rounds; `answers: mixed` settles"
                )
                return
            seen[key] = number
            mix = {seat: np.append((1 - step) * weights, step) for seat, weights in mix.items()}
