"""Exchange ADMM between the operators and their participants (Boyd et al. 2011, sections 3.4 and 7.3)."""

import itertools

import numpy as np

from walras.agents.participant import solved
from walras.arrays import Floats
from walras.markets.board import Round
from walras.markets.certificate import BALANCE_TOLERANCE, allowance
from walras.markets.methods.anderson import Anderson
from walras.markets.methods.seats import inverse
from walras.markets.methods.talks import Stage, Talks
from walras.optimization import Solution

#: Residuals, relative to the peak volume and to the prices, at which a stage ends.
_FINE, _ROUGH = 1e-6, 1e-2
#: Below this, every so many rounds, the agents are asked whether they would already stay put.
_NEAR, _ASK_EVERY = 3e-3, 8
#: They would if they gain less than this share of what the certificate allows.
_CONTENT = 0.2
#: Rounds with no progress in balance after which the stage is taken to be infeasible.
_STALL = 40
#: Successive answers differ little, so only one in so many is kept for making discrete choices with.
_KEEP_EVERY = 10


class Admm(Talks):
    """Each agent's penalty is scaled by its range of trade, so that a household and a power plant move alike."""

    def start(self) -> None:
        self.penalty = self.board.settings.penalty or 20.0
        self.targets = [seat.mw for seat in self.seats]

    def settle(self) -> Solution:
        """The operators balance the participants' last quantities exactly, if they can."""
        assert self.marginal is not None
        exact = self.problem.clear(-self.offered(), self.board.effort, self.chosen)
        return self.marginal if exact.answer.x is None else exact

    def _exchange(self) -> tuple[float, float, float, float] | None:
        """One round. Returns the residuals in MW and in price, each also relative to its scale."""
        problem, stiffness = self.problem, self.penalty * inverse(self.size)
        for seat, target in zip(self.seats, self.targets, strict=True):
            seat.mw = self.ask(seat, self.prices, mw=target, penalty=self.penalty * inverse(seat.size)).mw
        offered = self.offered()
        form = problem.pinned(problem.priced(self.prices, -offered, stiffness), -offered, self.size == 0)
        solution = problem.solver.solve(self.convex(problem, form))
        if solution.answer.x is None and self.chosen is not None:
            return None
        self.marginal = solved(solution, "the operators")
        excess = solution[problem.trade] + offered
        before, self.targets = self.targets, [s.mw - s.size * (excess * inverse(self.size))[s.rows] for s in self.seats]
        self.prices = problem.prices(solution)
        self.objective = problem.own_cost(solution) + self.firm_cost + sum(seat.answer.cost for seat in self.seats)
        self.objective -= float((self.prices * excess).sum()) * self.board.horizon.step_hours
        moves = zip(self.seats, self.targets, before, strict=True)
        dual = self.penalty * max(float(np.abs((new - old) * inverse(seat.size)).max()) for seat, new, old in moves)
        volume = np.abs(self.firm).sum(axis=0) + sum(np.abs(seat.mw).sum(axis=0) for seat in self.seats)
        primal, level = float(np.abs(excess).max()), float(np.abs(self.prices[self.size > 0]).mean())
        return primal, dual, primal / max(volume.max() / 2, 1e-3 * self.size.max()), dual / max(level, 1e-2)

    def _content(self, imbalance: float) -> bool:
        """Whether the present quantities can be settled, and nobody would gain much by leaving them."""
        assert self.marginal is not None
        board, problem, hours = self.board, self.problem, self.board.horizon.step_hours
        exact = problem.clear(-self.offered(), board.effort, self.chosen)
        if exact.answer.x is None:
            if imbalance > _CONTENT * BALANCE_TOLERANCE:
                return False
        else:
            worth = [self.prices * plan[problem.trade] * hours for plan in (exact, self.marginal)]
            loss = problem.own_cost(exact) - problem.own_cost(self.marginal) - float(np.subtract(*worth).sum())
            allowed = _CONTENT * allowance(board, float(np.abs(worth[0]).sum()))
            if loss > np.clip(board.effort.allowance(self.objective), allowed / 50, allowed):
                return False
        content = True
        for seat in self.seats:
            now, worth_now = seat.answer, self.prices[seat.rows] * seat.mw * hours
            best = self.ask(seat, self.prices, binding=False)
            gain = now.cost - best.cost + float((self.prices[seat.rows] * best.mw * hours - worth_now).sum())
            content &= gain <= _CONTENT * allowance(board, float(np.abs(worth_now).sum()))
        return content

    def _state(self) -> Floats:
        """What a round maps to itself at the solution, in the norm in which rounds never lengthen a step."""
        parts = zip(self.seats, self.targets, strict=True)
        scaled = [(target * np.sqrt(inverse(seat.size))).ravel() for seat, target in parts]
        return np.concatenate([(self.prices * np.sqrt(self.size) / self.penalty).ravel(), *scaled])

    def _resume(self, state: Floats) -> None:
        prices, *targets = np.split(state, np.cumsum([self.size.size, *(seat.size.size for seat in self.seats[:-1])]))
        moved = prices.reshape(self.size.shape) * np.sqrt(inverse(self.size)) * self.penalty
        self.prices = np.where(self.size > 0, moved, self.prices)
        parts = zip(self.seats, targets, strict=True)
        self.targets = [np.where(s.size > 0, t.reshape(s.size.shape) * np.sqrt(s.size), s.mw) for s, t in parts]

    def converge(self, roughly: bool = False) -> Stage:
        tolerance, anderson = _ROUGH if roughly else _FINE, Anderson()
        self.targets = [seat.mw for seat in self.seats]
        least, since, ratios, wait = np.inf, 0, list[float](), 3
        next_question = _ASK_EVERY
        for number in itertools.count():
            before = self._state()
            residuals = self._exchange()
            if residuals is None or self.marginal is None:
                return False
            primal, dual, imbalance, error = residuals
            for seat in self.seats if number % _KEEP_EVERY else ():
                del seat.answers[-2]
            refined = max(imbalance, error) < 0.03 and self.problem.refine(self.marginal)
            done = max(imbalance, error) <= tolerance and not refined
            yield Round(self.stage, primal, dual, self.objective, self.penalty)
            if done:
                return True
            if max(imbalance, error) < _NEAR and number >= next_question:
                next_question, content = number + _ASK_EVERY, self._content(imbalance)
                yield Round("checking", primal, dual, self.objective, self.penalty)
                if content:
                    return True
            least, since = (primal, 0) if primal < 0.99 * least or imbalance <= tolerance else (least, since + 1)
            if since == _STALL:
                self.require_feasible()
                if self.choices == "held" and error < imbalance / 100:
                    return False
                since = 0
            ratios.append(np.log(max(imbalance, 1e-12) / max(error, 1e-12)))
            lean = float(np.mean(ratios[-3:]))
            if self.board.settings.penalty is None and len(ratios) >= wait and abs(lean) > np.log(5):
                # Ever longer waits between changes keep the proof of convergence for a fixed penalty in force.
                self.penalty = float(np.clip(self.penalty * np.clip(np.exp(lean / 2), 0.2, 5), 1e-4, 1e7))
                ratios, wait, anderson = [], wait + 1, Anderson()
            else:
                self._resume(anderson.next(before, self._state(), forget=refined))
        return False
