"""A negotiation by prices and quantities: its two sides, and how it gets past discrete choices."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from walras.agents.messages import Choices, Dispatch, Price, Quantity
from walras.agents.participant import Participant, solved
from walras.agents.problem import Problem
from walras.agents.terms import finite
from walras.arrays import Floats, dot, frozen
from walras.markets.board import Board, Round
from walras.markets.diagnosis import require_feasible
from walras.markets.methods.base import Rounds, Verdict, relative_gap
from walras.markets.methods.seats import Seat, Stack, inverse, with_answers, with_shares
from walras.markets.structure import Group
from walras.optimization import Solution
from walras.optimization.form import Form

#: Ends with whether it converged.
Stage: TypeAlias = Generator[Round, None, bool]
_MAX_CHOICES = 12
_STRETCH, _SCOUTING_ROUNDS = 2.0, 6
#: Below this many variables a choice is quick, so the operators try a few times before giving up on a better one.
_SMALL = 3000
#: Sizes of the random changes to prices when exploring, as shares of their mean.
_SHAKES = (0.05, 0.15, 0.5)


@dataclass(frozen=True)
class Outcome:
    objective: float
    plans: dict[Participant, Solution | None]
    marginal: Solution
    prices: Floats


class Talks(ABC):
    """The operators' programs are solved as one. Every other agent only answers prices."""

    def __init__(self, board: Board, group: Group, verdict: Verdict) -> None:
        self.board, self.group, self.verdict = board, group, verdict
        self.places = board.places_of(group.markets)
        self.operators = [agent for agent in group.members if agent.networks]
        self.problem = board.problem(self.operators, self.places)
        self.prices = board.prices_at(self.places)
        self.seats: list[Seat] = []
        #: What the participants that cannot move put in, and what they cost.
        self.firm, self.firm_cost = np.zeros(self.prices.shape), 0.0
        self.size = np.zeros(self.prices.shape)
        self.choices: Choices = "relaxed"
        self.chosen: Solution | None = None
        #: The operators' last solve, and the total cost at it.
        self.marginal: Solution | None = None
        self.objective = np.inf
        self.best: Outcome | None = None
        self.earlier: dict[Participant, Floats] = {}
        self._checked = False

    @classmethod
    def play(cls, board: Board, group: Group, verdict: Verdict) -> Rounds:
        talks = cls(board, group, verdict)
        talks.open()
        try:
            yield from talks.negotiate() if talks.seats else talks.clear_alone()
        except GeneratorExit:
            talks.close()
            raise
        talks.close()

    @abstractmethod
    def start(self) -> None:
        """Called once the seats are taken."""

    @abstractmethod
    def converge(self, roughly: bool = False) -> Stage:
        """Rounds on the convex problem that the present `choices` leave, from the present prices and quantities."""

    @abstractmethod
    def mix(self, stage: str, roughly: bool = False, width: float | None = None) -> Stage:
        """Rounds of plain prices, which start within `width` of the present ones."""

    @abstractmethod
    def settle(self) -> Solution:
        """Gives the participants their present schedule, and returns the operators'."""

    @property
    def stage(self) -> str:
        return self.choices if self.verdict.heuristic else "negotiation"

    def price(self, seat: Seat, prices: Floats, **terms: Any) -> Price:
        """A message for a seat, with the prices at its own places."""
        terms = {"choices": self.choices, "remember": True} | terms
        return Price(seat.answer.receiver, seat.agent.name, seat.places, prices, **terms)

    def ask(self, asked: Sequence[tuple[Seat, Price]]) -> list[Quantity]:
        answers = self.board.ask_all([message for _, message in asked])
        for (seat, message), answer in zip(asked, answers, strict=True):
            seat.answer = answer
            if message.remember:
                seat.answers.append(answer)
        return answers

    def announce(self, *prices: Floats, **terms: Any) -> list[Quantity]:
        """Every seat's answer to each of these plain prices."""
        stacks = [frozen(each[self.stack.rows]) for each in prices]
        return self.ask([(s, self.price(s, each[part], **terms)) for each in stacks for s, part in self.stack.parts])

    def open(self) -> None:
        board, position = self.board, {place: i for i, place in enumerate(self.places)}
        agents, messages, rows_of = [agent for agent in self.group.members if not agent.networks], [], {}
        for agent in agents:
            places = tuple(place for place in agent.places if place in position)
            rows_of[agent] = np.array([position[place] for place in places], np.int64)
            if agent.plan is not None:
                self.earlier[agent] = agent.value(agent.supply(places))
            terms = board.speaker(places), agent.name, places, self.prices[rows_of[agent]]
            messages.append(Price(*terms, choices="relaxed" if places else "free", remember=True))
        for agent, message, answer in zip(agents, messages, board.ask_all(messages), strict=True):
            rows, moves = rows_of[agent], answer.range_mw > 1e-9
            if moves.any():
                size = finite(answer.range_mw).max(axis=1, keepdims=True) * moves
                self.seats.append(Seat(agent, message.places, rows, size, answer.mw, answer, [answer]))
                self.size[rows] += size
                continue
            if answer.discrete and message.places:
                answer = board.ask(replace(message, choices="free"), Quantity)
            self.firm[rows] += answer.mw
            self.firm_cost += answer.cost
        if self.seats:
            self.stack = Stack(self.seats)
            self.start()

    def offered(self) -> Floats:
        total = self.firm.copy()
        np.add.at(total, self.stack.rows, self.stack.mw())
        return total

    def convex(self, problem: Problem, form: Form) -> Form:
        return form.relaxed() if self.chosen is None else problem.held(form, self.chosen)

    def require_feasible(self) -> None:
        """Prices that only climb mean that nothing balances. It is worth one look at everybody's limits."""
        if not self._checked:
            self._checked = True
            require_feasible(self.board)

    def clear_alone(self) -> Rounds:
        solution = solved(self.problem.clear(-self.firm, self.board.effort), "the operators")
        self.board.adopt(self.problem, self.operators, solution, solution)
        plans = [agent.plan for agent in self.group.members if agent.plan is not None]
        self.verdict.converged = all(plan.status == "optimal" for plan in plans)
        self.verdict.gap = max((plan.gap for plan in plans), default=0.0)
        yield Round("clearing", 0, 0, solution.objective + self.firm_cost)

    def negotiate(self) -> Rounds:
        """Relax, choose, hold; then choose again for as long as that lowers the total cost."""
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
            if self.best is not None:
                yield from self.scout()
            choice, failures = self.choose(), failures + 1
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

    def scout(self) -> Rounds:
        """Asks about the choice that would be best if everybody could go further than their answers show."""
        assert self.best is not None
        quantities, chosen = [seat.mw for seat in self.seats], self.chosen
        bold = self._choose_for_operators(None, _STRETCH) if self.problem.form.is_discrete else None
        if bold is not None and self.improves(bold.objective + self.firm_cost):
            self.chosen = bold
            yield from itertools.islice(self.mix("scouting", roughly=True, width=self.level()), _SCOUTING_ROUNDS)
        self.chosen, self.prices = chosen, self.best.prices
        for seat, mw in zip(self.seats, quantities, strict=True):
            seat.mw = mw

    def level(self) -> float:
        return float(np.abs(self.prices).mean()) or 1.0

    def improves(self, objective: float) -> bool:
        return self.best is None or objective < self.best.objective - self.board.effort.allowance(objective)

    def bound(self) -> float:
        """No schedule costs less than everybody's best answers to one set of prices, choices relaxed."""
        hours, problem = self.board.horizon.step_hours, self.problem
        form = problem.pinned(problem.priced(self.prices), -self.offered(), slack=self.size)
        total = problem.solver.solve(form.relaxed()).bound + self.firm_cost
        total -= float((self.prices * self.firm).sum()) * hours
        for seat, answer in zip(self.seats, self.announce(self.prices, binding=False), strict=True):
            total += answer.cost - dot(self.prices[seat.rows], answer.mw) * hours
        return total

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
            made.append(np.concatenate(chosen.form.choices(chosen.x)))
        return (np.concatenate(made) + 0.0).tobytes()

    def _choose_for_operators(self, slope: float | None, stretch: float = 1) -> Solution | None:
        """Against the best mix of the answers so far. With a `slope`, the mix may be exceeded at a penalty."""
        problem, hours = self.problem, self.board.horizon.step_hours
        form, shares = with_shares(problem.priced(self.prices), len(self.seats))
        form = form.but(offset=form.offset - float((self.prices * self.firm).sum()) * hours)
        recalled = [
            (seat, share, a) for seat, share in zip(self.seats, shares, strict=True) for a in _recalled(seat, stretch)
        ]
        first, form = form.width, with_answers(form, problem, recalled)
        form = problem.pinned(form, -self.firm, (self.size == 0) | (slope is None))
        if slope is not None:
            form = problem.stepped(form, -self.firm, slope * inverse(self.size), self.size)
        chosen = problem.solve_apart(form, self.board.effort, self.chosen)
        if chosen.answer.x is None:
            return None
        for seat in self.seats:
            seat.mw = np.zeros(seat.mw.shape)
        for (seat, _, answer), weight in zip(recalled, chosen.x[first:], strict=False):
            seat.mw += weight * answer.mw
        return chosen

    def close(self) -> None:
        board = self.board
        if self.best is not None:
            for agent, plan in self.best.plans.items():
                agent.plan = plan
            board.adopt(self.problem, [], self.best.marginal, self.best.marginal)
        elif self.seats:
            board.adopt(self.problem, self.operators, self.settle(), self.marginal)
        for seat in self.seats:
            terms = seat.places, board.prices_at(seat.places), seat.agent.value(seat.agent.supply(seat.places))
            board.tell(Dispatch(board.speaker(seat.places), seat.agent.name, *terms))


def _recalled(seat: Seat, stretch: float) -> list[Quantity]:
    """Its answers, newest first, without those that nearly repeat one, and `stretch` times as far from the present."""
    grain, kept = 1e-3 * seat.size.max(), dict[bytes, Quantity]()
    for answer in reversed(seat.answers):
        kept.setdefault((np.round(answer.mw / grain) + 0.0).tobytes(), answer)
    # The answer nearest to its present schedule stands for that schedule.
    now = min(kept.values(), key=lambda answer: float(np.abs(answer.mw - seat.mw).sum()))
    return [
        replace(a, mw=now.mw + stretch * (a.mw - now.mw), cost=now.cost + stretch * (a.cost - now.cost))
        for a in kept.values()
    ]
