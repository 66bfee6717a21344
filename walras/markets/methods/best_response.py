"""Best response: each agent answers the latest prices, and then the operators clear."""

import itertools

import numpy as np

from walras.agents.participant import StuckError
from walras.arrays import Floats
from walras.markets.methods.base import Rounds
from walras.markets.methods.mixing import FINE, Mixing
from walras.markets.methods.seats import Seat
from walras.markets.methods.talks import Stage


class BestResponse(Mixing):
    def converge(self, roughly: bool = False) -> Stage:
        return self.mix(self.stage, roughly)

    def _balance(self, mix: dict[Seat, Floats]) -> Floats | None:
        """Clears given quantities at marginal cost. If that is impossible, prices step against the imbalance."""
        try:
            return self._clear(mix, paper=False)
        except StuckError:
            return self._clear(mix)

    def negotiate(self) -> Rounds:
        if self.board.settings.answers == "mixed":
            yield from super().negotiate()
            return
        step = 1.0 if self.board.settings.answers == "plain" else self.board.settings.damping
        self.choices, seen = "free", dict[bytes, int]()
        discrete = [seat for seat in self.seats if seat.answer.discrete]
        self.ask([(seat, self.price(seat, self.prices[seat.rows])) for seat in discrete])
        for seat in discrete:
            seat.answers = [seat.answer]
        mix = {seat: np.ones(1) for seat in self.seats}
        for number in itertools.count():
            self.centre, on_paper = self.prices, self._balance(mix)
            assert on_paper is not None and self.marginal is not None
            share, refined = self._hear()[1], self.master.problem.refine(self.marginal)
            self.verdict.converged = self._balanced(on_paper) and share <= 10 * FINE and not refined
            yield self._round(self.stage, on_paper)
            state = np.concatenate([self.prices.ravel(), *(seat.mw.ravel() for seat in self.seats)])
            key = (np.round(state, 4) + 0.0).tobytes()
            if self.verdict.converged:
                return
            if key in seen and not refined:
                self.require_feasible()
                self.board.notes.append(f"the answers cycle every {number - seen[key]} rounds; mixed answers would not")
                return
            seen[key] = number
            mix = {seat: np.append((1 - step) * weights, step) for seat, weights in mix.items()}
