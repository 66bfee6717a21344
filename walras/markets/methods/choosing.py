"""How a negotiation gets past discrete choices: relax, choose, hold; then choose again while the total cost falls."""

import itertools
from dataclasses import dataclass

import numpy as np

from walras.agents.messages import Quantity
from walras.agents.participant import Participant
from walras.arrays import Floats, dot
from walras.markets.board import Round
from walras.markets.methods.base import Rounds, relative_gap
from walras.markets.methods.master import mixed
from walras.markets.methods.seats import Seat, inverse
from walras.markets.methods.talks import Stage, Talks
from walras.optimization import Solution

_MAX_CHOICES = 12
_STRETCH, _SCOUTING_ROUNDS = 2.0, 6
#: Below this many variables a choice is quick, so the operators try a few times before giving up on a better one.
_SMALL = 3000
#: Sizes of the random changes to prices when exploring, as shares of their mean.
_SHAKES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True)
class Outcome:
    objective: float
    plans: dict[Participant, Solution | None]
    marginal: Solution
    prices: Floats


class Choosing(Talks):
    best: Outcome | None = None

    def negotiate(self) -> Rounds:
        if not (self.problem.form.is_discrete or any(seat.answer.discrete for seat in self.seats)):
            self.verdict.converged = yield from self.converge()
            return
        self.verdict.heuristic = True
        if not (yield from self.resume()):
            yield from self.converge(roughly=True)
        bound, tried, failures = self.bound(), set[bytes](), 0
        if self.best is not None:
            self.verdict.gap = relative_gap(self.best.objective, bound)
        patience = 3 if self.problem.form.width < _SMALL else 1
        yield Round("bounding", objective=bound)
        while failures < (patience if self.best else _MAX_CHOICES) and len(tried) < _MAX_CHOICES:
            yield from self.explore()
            promising = self.best is None or (yield from self.scout())
            choice, failures = self.choose() if promising else None, failures + 1
            yield Round("choosing")
            if choice is None or choice in tried:
                continue
            tried.add(choice)
            if (yield from self.converge()) and self.improves(self.objective):
                self.keep()
                failures = 0
                self.verdict.gap = relative_gap(self.objective, bound)
                if not self.improves(bound):
                    break
            elif self.best is not None:
                self.prices = self.best.prices
        self.verdict.converged = self.best is not None
        if self.best is None:
            self.require_feasible()
            self.board.notes.append("none of the discrete choices that it tried could be balanced")

    def keep(self) -> None:
        assert self.marginal is not None
        self.board.adopt(self.problem, self.operators, self.settle(), None)
        plans = {agent: agent.plan for agent in self.group.members}
        self.best = Outcome(self.objective, plans, self.marginal, self.prices)

    def resume(self) -> Stage:
        """Starts with the operators' choices of an earlier negotiation, if there was one and they still balance."""
        plan = self.operators[0].plan
        if plan is None or self.problem.solver.point(plan) is None or any(seat.answer.discrete for seat in self.seats):
            return False
        self.chosen, self.choices = plan, "held"
        for seat in self.seats:
            seat.mw = self.earlier.get(seat.agent, seat.mw)
        if (yield from self.converge()):
            self.keep()
            return True
        self.chosen, self.choices = None, "relaxed"
        return False

    def explore(self) -> Rounds:
        """Answers near an equilibrium stay close together. A few to shaken prices show what else is possible."""
        level = np.abs(self.prices).mean(axis=1, keepdims=True)
        noises = [shake * level * self.board.rng.standard_normal(self.prices.shape[1]) for shake in _SHAKES]
        self.announce(*(self.prices + sign * noise for noise in noises for sign in (1, -1)), binding=False)
        yield Round("exploring")

    def scout(self) -> Stage:
        """Asks about the choice that would be best if everybody could go further than their answers show.

        Ends with whether choosing again may still pay.
        """
        assert self.best is not None
        quantities, chosen = [seat.mw for seat in self.seats], self.chosen
        bold = self._choose_for_operators(None, _STRETCH) if self.problem.form.is_discrete else None
        if promising := bold is not None and self.improves(bold.objective + self.firm_cost):
            self.chosen = bold
            yield from itertools.islice(self.mix("scouting", roughly=True, width=self.level()), _SCOUTING_ROUNDS)
        self.chosen, self.prices = chosen, self.best.prices
        for seat, mw in zip(self.seats, quantities, strict=True):
            seat.mw = mw
        return promising or bold is None or any(seat.answer.discrete for seat in self.seats)

    def level(self) -> float:
        return float(np.abs(self.prices).mean()) or 1.0

    def improves(self, objective: float) -> bool:
        return self.best is None or objective < self.best.objective - self.board.effort.allowance(objective)

    def bound(self) -> float:
        """No schedule costs less than everybody's best answers to one set of prices, choices relaxed."""
        problem, answers = self.master.problem, self.announce(self.prices, binding=False)
        form, _ = self.master.admitting({seat: [answer] for seat, answer in zip(self.seats, answers, strict=True)})
        more = np.zeros(self.prices.shape)
        np.add.at(more, self.stack.rows, np.concatenate([answer.mw for answer in answers]) - self.stack.mw())
        form = problem.pinned(problem.priced(self.prices, base=form), more - self.firm, slack=self.size)
        total = problem.solver.solve(form.relaxed()).bound + self.firm_cost
        return total - dot(self.prices, self.firm) * self.board.horizon.step_hours

    def choose(self) -> bytes | None:
        """Everybody with discrete choices makes them. Returns a fingerprint, or None if they promise nothing."""
        # Straying by the market's whole range is taken to move prices by as much as they are.
        slope = self.level()
        discrete = [seat for seat in self.seats if seat.answer.discrete]
        asked = []
        for seat in discrete:
            penalty = slope * inverse(self.size[seat.rows]) * (seat.size > 0)
            asked.append((seat, self.price(seat, self.prices[seat.rows], mw=seat.mw, penalty=penalty, choices="free")))
        for seat, answer in zip(discrete, self.ask(asked), strict=True):
            seat.answers, seat.mw = [answer], answer.mw
        self.choices, made = "held", [seat.agent.discrete_choices() for seat in discrete]
        if self.problem.form.is_discrete:
            chosen = self._choose_for_operators(None) or self._choose_for_operators(slope)
            if chosen is None or not (discrete or self.improves(chosen.objective + self.firm_cost)):
                return None
            self.chosen = chosen
            made.append(np.concatenate(self.problem.form.choices(chosen.x)))
        return (np.concatenate(made) + 0.0).tobytes()

    def _choose_for_operators(self, slope: float | None, stretch: float = 1) -> Solution | None:
        """Against the best mix of the answers so far, each `stretch` times as far from the present schedule.

        With a `slope`, the mix may be exceeded at a penalty.
        """
        problem, answers = self.master.problem, {seat: _distinct(seat) for seat in self.seats}
        form, columns = self.master.admitting(answers)
        nearest = columns[np.cumsum([0, *map(len, answers.values())])[:-1]]
        form = form.within(nearest, 1 - stretch, np.inf)
        if slope is None:
            form = problem.pinned(form, -self.firm)
            start = None if self.chosen is None else problem.solver.solve(problem.held(form, self.chosen)).answer.x
            chosen = problem.solver.solve(form, self.board.effort, start)
            # A gain may rest on no more than a coarse model of the networks at the new flows.
            while self.best and self.improves(chosen.objective + self.firm_cost) and problem.refine(chosen):
                form = problem.pinned(
                    self.master.admitting(answers)[0].within(nearest, 1 - stretch, np.inf), -self.firm
                )
                chosen = problem.solver.solve(problem.held(form, chosen))
        else:
            form = problem.pinned(problem.priced(self.prices, base=form), -self.firm, self.size == 0)
            form = form.but(offset=form.offset - dot(self.prices, self.firm) * self.board.horizon.step_hours)
            form = problem.stepped(form, -self.firm, slope * inverse(self.size), self.size)
            chosen = problem.solve_apart(form, self.board.effort, self.chosen)
        if chosen.answer.x is None:
            return None
        mixed(answers, chosen.x[columns])
        return chosen

    def conclude(self) -> None:
        if self.best is None:
            super().conclude()
            return
        for agent, plan in self.best.plans.items():
            agent.plan = plan
        self.board.adopt(self.problem, [], self.best.marginal, self.best.marginal)


def _distinct(seat: Seat) -> list[Quantity]:
    """Its answers without those that nearly repeat a newer one. The nearest to its present schedule comes first."""
    grain, kept = 1e-3 * seat.size.max(), dict[bytes, Quantity]()
    for answer in reversed(seat.answers):
        kept.setdefault((np.round(answer.mw / grain) + 0.0).tobytes(), answer)
    return sorted(kept.values(), key=lambda answer: float(np.abs(answer.mw - seat.mw).sum()))
