"""Exchange ADMM between the operators and their participants (Boyd et al. 2011, sections 3.4 and 7.3)."""

import itertools

import numpy as np

from walras.agents.participant import solved
from walras.arrays import Floats, frozen
from walras.markets.board import Round
from walras.markets.methods.anderson import Anderson
from walras.markets.methods.mixing import Mixing
from walras.markets.methods.seats import inverse
from walras.markets.methods.talks import Stage
from walras.optimization import Solution

#: Residuals, relative to the peak volume and to the prices: enough for a start, and enough to settle by mixing.
_ROUGH, _NEAR = 2e-2, 1e-2
#: Refinements of the networks that are enough for a start.
_ROUGH_PASSES = 3
#: Rounds that near the end, whose answers are mixed.
_LAST = 3
#: While settling, only so many of the largest seats are asked for answers near the mix.
_PROBED = 10
#: Rounds with no progress in balance after which the stage is taken to be infeasible.
_STALL = 40
#: Successive answers differ little, so only one in so many is kept for making discrete choices with.
_KEEP_EVERY = 10


class Admm(Mixing):
    """Each agent's penalty is scaled by its range of trade, so that a household and a power plant move alike."""

    def start(self) -> None:
        super().start()
        self.mixed = False
        self.penalty = self.board.settings.penalty or 20.0
        self.targets = self.stack.mw()

    def settle(self) -> Solution:
        """The operators balance the participants' last quantities exactly, if they can."""
        if self.mixed and self.weights:
            return super().settle()
        assert self.marginal is not None
        exact = self.problem.clear(-self.offered(), self.board.effort, self.chosen)
        return self.marginal if exact.answer.x is None else exact

    def _exchange(self, keep: bool) -> tuple[float, float, float, float] | None:
        """One round. Returns the residuals in MW and in price, each also relative to its scale."""
        problem, stiffness = self.problem, self.penalty * inverse(self.size)
        stack, narrow = self.stack, inverse(self.stack.size)
        prices, targets, penalties = map(frozen, (self.prices[stack.rows], self.targets, self.penalty * narrow))
        self.ask(
            [
                (seat, self.price(seat, prices[part], mw=targets[part], penalty=penalties[part], remember=keep))
                for seat, part in stack.parts
            ]
        )
        for seat in self.seats:
            seat.mw = seat.answer.mw
        offered, mw = self.offered(), stack.mw()
        form = problem.pinned(problem.priced(self.prices, -offered, stiffness), -offered, self.size == 0)
        solution = problem.solver.solve(self.convex(problem, form))
        if solution.answer.x is None and self.chosen is not None:
            return None
        self.marginal = solved(solution, "the operators")
        excess = solution[problem.trade] + offered
        self.targets = mw - stack.size * (excess * inverse(self.size))[stack.rows]
        self.prices = problem.prices(solution)
        self.objective = problem.own_cost(solution) + self.firm_cost + sum(seat.answer.cost for seat in self.seats)
        self.objective -= float((self.prices * excess).sum()) * self.board.horizon.step_hours
        dual = float(np.abs((self.targets - targets) * penalties).max())
        volume = np.abs(self.firm).sum(axis=0) + np.abs(mw).sum(axis=0)
        primal, level = float(np.abs(excess).max()), float(np.abs(self.prices[self.size > 0]).mean())
        return primal, dual, primal / max(volume.max() / 2, 1e-3 * self.size.max()), dual / max(level, 1e-2)

    def probe(self, short: Floats) -> None:
        """Answers to plain prices are far away. These are near the mix, and reach as far beyond the balance as the mix
        falls short of it."""
        asked = []
        for seat in sorted(self.seats, key=lambda seat: -seat.size.sum())[:_PROBED] if self.mixed else ():
            target = seat.mw + 2 * seat.size * (short * inverse(self.size))[seat.rows]
            terms = {"mw": target, "penalty": self.penalty * inverse(seat.size), "binding": False}
            asked.append((seat, self.price(seat, self.prices[seat.rows], **terms)))
        self.ask(asked)

    def _state(self) -> Floats:
        """What a round maps to itself at the solution, in the norm in which rounds never lengthen a step."""
        scaled = self.targets * np.sqrt(inverse(self.stack.size))
        return np.append(self.prices * np.sqrt(self.size) / self.penalty, scaled)

    def _resume(self, state: Floats) -> None:
        (prices, targets), size = np.split(state, [self.size.size]), self.stack.size
        moved = prices.reshape(self.size.shape) * np.sqrt(inverse(self.size)) * self.penalty
        self.prices = np.where(self.size > 0, moved, self.prices)
        self.targets = np.where(size > 0, targets.reshape(size.shape) * np.sqrt(size), self.stack.mw())

    def converge(self, roughly: bool = False) -> Stage:
        settings = self.board.settings
        tolerance, anderson = _ROUGH if roughly else settings.tolerance, Anderson()
        # A mix has a row for each seat, so with many seats it pays to come nearer first, and to stay longer.
        nearness, delay = _NEAR * min(np.sqrt(_PROBED / len(self.seats)), 1), len(self.seats) // 50
        self.targets, self.mixed = self.stack.mw(), False
        least, since, ratios, wait, near, passes = np.inf, 0, list[float](), 3, 0, 0
        for number in itertools.count():
            before, ending = self._state(), (roughly and passes > 0) or (near > delay and settings.polish)
            residuals = self._exchange(keep=ending or number % _KEEP_EVERY == 0)
            if residuals is None or self.marginal is None:
                return False
            primal, dual, imbalance, error = residuals
            refined = max(imbalance, error) < 0.03 and self.problem.refine(self.marginal)
            passes += refined
            yield Round(self.stage, primal, dual, self.objective, self.penalty)
            if max(imbalance, error) <= tolerance and (not refined or (roughly and passes > _ROUGH_PASSES)):
                return True
            near = near + 1 if max(imbalance, error) < nearness else 0
            if near > delay + _LAST and settings.polish:
                self.mixed, self.weights = True, {}
                return (yield from self.mix("settling", width=3 * dual + 1e-6))
            least, since = (primal, 0) if primal < 0.99 * least or imbalance <= tolerance else (least, since + 1)
            if since == _STALL:
                self.require_feasible()
                if self.choices == "held" and error < imbalance / 100:
                    return False
                since = 0
            ratios.append(np.log(max(imbalance, 1e-12) / max(error, 1e-12)))
            lean = float(np.mean(ratios[-3:]))
            if settings.penalty is None and len(ratios) >= wait and abs(lean) > np.log(5):
                # Ever longer waits between changes keep the proof of convergence for a fixed penalty in force.
                self.penalty = float(np.clip(self.penalty * np.clip(np.exp(lean / 2), 0.2, 5), 1e-4, 1e7))
                ratios, wait, anderson = [], wait + 1, Anderson()
            else:
                self._resume(anderson.next(before, self._state(), forget=refined))
        return False
