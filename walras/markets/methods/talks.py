"""A negotiation by prices and quantities, and its two sides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from walras.agents.messages import Choices, Dispatch, Price, Quantity
from walras.agents.participant import Participant, solved
from walras.agents.problem import Problem
from walras.agents.terms import finite
from walras.arrays import Floats, frozen
from walras.markets.board import Board, Round
from walras.markets.diagnosis import require_feasible
from walras.markets.methods.base import Rounds, Verdict
from walras.markets.methods.master import Master
from walras.markets.methods.seats import Seat, Stack
from walras.markets.structure import Group
from walras.optimization import Solution
from walras.optimization.form import Form

#: Ends with whether it converged.
Stage: TypeAlias = Generator[Round, None, bool]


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
    def negotiate(self) -> Rounds: ...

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
            self.master = Master(board.problem(self.operators, self.places), self.seats, self.size > 0)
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

    def conclude(self) -> None:
        """Leaves the schedule with the agents, and its prices with the board."""
        if self.seats:
            self.board.adopt(self.problem, self.operators, self.settle(), self.marginal)

    def close(self) -> None:
        board = self.board
        self.conclude()
        for seat in self.seats:
            terms = seat.places, board.prices_at(seat.places), seat.agent.value(seat.agent.supply(seat.places))
            board.tell(Dispatch(board.speaker(seat.places), seat.agent.name, *terms))
