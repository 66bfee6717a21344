"""A negotiation by prices and quantities: its two sides, and how it gets past discrete choices."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from walras.agents.messages import Choices, Dispatch, Price, Quantity
from walras.agents.participant import Participant, finite, solved
from walras.arrays import Floats, Indices
from walras.markets.board import Board, Round
from walras.markets.diagnosis import require_feasible
from walras.markets.methods.base import Rounds, Verdict, relative_gap
from walras.markets.structure import Group
from walras.optimization import Solution
from walras.optimization.form import Form

#: Ends with whether it converged.
Stage: TypeAlias = Generator[Round, None, bool]
#: When choosing, how much the price is taken to move across the others' whole range, as a share of the mean price.
CAUTIONS = (1.0, 0.1, np.inf)
_MAX_CHOICES = 12


@dataclass(eq=False)
class Seat:
    """A participant, as the operators know it."""

    agent: Participant
    places: tuple[str, ...]
    rows: Indices
    answer: Quantity
    #: Its quantities in the present schedule.
    mw: Floats
    #: Its range of trade at each place, and zero in the periods where it cannot move.
    size: Floats


@dataclass(frozen=True)
class Outcome:
    objective: float
    plans: dict[Participant, Solution | None]
    marginal: Solution
    #: Whatever the method needs to go on from here.
    memory: Any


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
    def converge(self, roughly: bool = False) -> Stage:
        """Rounds on the convex problem that the present `choices` leave."""

    @abstractmethod
    def settle(self) -> Solution:
        """Gives the participants their present schedule, and returns the operators'."""

    @abstractmethod
    def remember(self) -> Any: ...

    @abstractmethod
    def recall(self, memory: Any) -> None: ...

    @abstractmethod
    def choosing(self) -> tuple[Form, Floats]:
        """The operators' problem for choosing in, and the trade at which it meets the present schedule."""

    def start(self) -> None:  # noqa: B027 - optional
        """Called once the seats are taken."""

    def ask(self, agent: Participant, places: tuple[str, ...], price: Floats, **terms: Any) -> Quantity:
        return self.board.ask(Price(self.board.speaker(places), agent.name, places, price, **terms), Quantity)

    def open(self) -> None:
        position = {place: i for i, place in enumerate(self.places)}
        for agent in self.group.members:
            if agent.networks:
                continue
            places = tuple(place for place in agent.places if place in position)
            rows = np.array([position[place] for place in places], np.int64)
            answer = self.ask(agent, places, self.prices[rows], choices="relaxed" if places else "free", remember=True)
            moves = answer.range_mw > 1e-9
            if moves.any():
                size = finite(answer.range_mw).max(axis=1, keepdims=True) * moves
                self.seats.append(Seat(agent, places, rows, answer, answer.mw, size))
                self.size[rows] += size
                continue
            if answer.discrete and places:
                answer = self.ask(agent, places, self.prices[rows])
            self.firm[rows] += answer.mw
            self.firm_cost += answer.cost
        self.start()

    def offered(self) -> Floats:
        total = self.firm.copy()
        for seat in self.seats:
            total[seat.rows] += seat.mw
        return total

    def convex(self, form: Form) -> Form:
        return form.relaxed() if self.chosen is None else self.problem.held(form, self.chosen)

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
        """Relax, choose, hold; then choose again, more and less boldly, for as long as that lowers the total cost."""
        if not (self.problem.form.is_discrete or any(seat.answer.discrete for seat in self.seats)):
            self.verdict.converged = yield from self.converge()
            return
        self.verdict.heuristic = True
        yield from self.converge(roughly=True)
        bound, tried, cautions = self.bound(), set[bytes](), list(CAUTIONS)
        while cautions and len(tried) < _MAX_CHOICES:
            choice = self.choose(cautions.pop(0))
            yield Round("choosing")
            if choice is None or choice in tried:
                continue
            tried.add(choice)
            if (yield from self.converge()) and self.improves():
                assert self.marginal is not None
                self.board.adopt(self.problem, self.operators, self.settle(), None)
                plans = {agent: agent.plan for agent in self.group.members}
                self.best, cautions = Outcome(self.objective, plans, self.marginal, self.remember()), list(CAUTIONS)
                self.verdict.gap = relative_gap(self.objective, bound)
                if self.verdict.gap <= self.board.settings.gap:
                    break
            elif self.best is not None:
                self.recall(self.best.memory)
            else:
                cautions = cautions or list(CAUTIONS)
        self.verdict.converged = self.best is not None
        if self.best is None:
            self.require_feasible()
            self.board.notes.append("none of the on/off choices that it tried could be balanced")

    def improves(self) -> bool:
        return self.best is None or self.objective < self.best.objective - self.board.effort.allowance(self.objective)

    def bound(self) -> float:
        """No schedule costs less than everybody's best answers to one set of prices, choices relaxed."""
        hours, problem = self.board.horizon.step_hours, self.problem
        form = problem.pinned(problem.priced(self.prices), -self.offered(), slack=self.size)
        total = problem.solver.solve(self.without_memory(form).relaxed()).objective + self.firm_cost
        total -= float((self.prices * self.firm).sum()) * hours
        for seat in self.seats:
            answer = self.ask(seat.agent, seat.places, self.prices[seat.rows], choices="relaxed")
            total += answer.cost - float((self.prices[seat.rows] * answer.mw).sum()) * hours
        return total

    def without_memory(self, form: Form) -> Form:
        return form

    def choose(self, caution: float) -> bytes | None:
        """Everybody with discrete choices makes them, expecting prices to move against any change of quantity."""
        slope = min(caution, 100) * (float(np.abs(self.prices).mean()) or 1.0)
        made = []
        for seat in self.seats:
            if seat.answer.discrete:
                penalty = slope * inverse(self.size[seat.rows]) * (seat.size > 0)
                seat.answer = self.ask(
                    seat.agent, seat.places, self.prices[seat.rows], mw=seat.mw, penalty=penalty, remember=True
                )
                seat.mw = seat.answer.mw
                self.rechosen(seat)
                made.append(seat.agent.discrete_choices())
        self.choices = "held"
        if self.problem.form.is_discrete:
            form, target = self.choosing()
            form = self.problem.pinned(form, target, (self.size == 0) | np.isinf(caution))
            form = self.problem.stepped(form, target, slope * inverse(self.size) * np.isfinite(caution), self.size)
            chosen = self.problem.solve_apart(form, self.board.effort)
            if chosen.answer.x is None:
                return None
            self.chosen = chosen
            made.append(np.concatenate(form.choices(chosen.x)))
        return (np.concatenate(made) + 0.0).tobytes()

    def rechosen(self, seat: Seat) -> None:  # noqa: B027 - optional
        """A participant has new choices, so its earlier answers no longer mix with its next."""

    def close(self) -> None:
        board = self.board
        if self.best is not None:
            for agent, plan in self.best.plans.items():
                agent.plan = plan
            board.adopt(self.problem, [], self.best.marginal, self.best.marginal)
        elif self.seats:
            board.adopt(self.problem, self.operators, self.settle(), self.marginal)
        for seat in self.seats:
            mw = seat.agent.value(seat.agent.supply(seat.places))
            board.tell(
                Dispatch(board.speaker(seat.places), seat.agent.name, seat.places, board.prices_at(seat.places), mw)
            )


def inverse(values: Floats) -> Floats:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)
