"""A negotiation by prices and quantities: what a method sees of the markets, and what it can ask of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from walras.agents.desk import UNLIMITED
from walras.agents.messages import Choices, Dispatch, Price, Quantity
from walras.agents.participant import Participant, StuckError, solved
from walras.agents.problem import Problem
from walras.agents.terms import finite
from walras.arrays import Floats, dot, frozen
from walras.markets.board import Board, Round
from walras.markets.diagnosis import require_feasible
from walras.markets.methods.master import MasterProblem
from walras.markets.methods.traders import Trader, Traders, inverse
from walras.markets.structure import Group
from walras.optimization import Solution
from walras.optimization.form import Form
from walras.optimization.units import TYPICAL

#: In the solvers' units: a price beyond this only says that nothing balances.
_RUNAWAY = 1e9
#: An imbalance, as a share of the volume, that is well within what the certificate allows.
_TRACE = 1e-5


class InfeasibleChoicesError(Exception):
    """The operators have no schedule with the on/off choices that they hold."""


@dataclass(frozen=True)
class Answers:
    """The participants' quantities, in MW into the market."""

    #: One row for each place of each participant that can move.
    mw: Floats
    #: By place and period, with those that cannot move.
    total: Floats
    #: Their costs before this market's payments.
    cost: float


@dataclass(frozen=True)
class Clearing:
    """The operators' half of a round. Arrays are by place and period."""

    prices: Floats
    #: Supply less demand, in MW.
    imbalance: Floats


class Negotiation:
    """The operators' programs are solved as one. Every other agent only answers prices."""

    def __init__(self, board: Board, group: Group) -> None:
        self.board, self.group = board, group
        self.settings, self.units, self.hours = board.settings, board.units, board.horizon.step_hours
        self.places = board.places_of(group.markets)
        self.operators = [agent for agent in group.members if agent.networks]
        self.problem = board.problem(self.operators, self.places)
        #: By place and period. When the negotiation ends, they become the markets' prices.
        self.prices = board.prices_at(self.places)
        #: What the participants that cannot move put in, and what they cost.
        self.firm = np.zeros(self.prices.shape)
        self.firm_cost = 0.0
        #: How far the others can move together.
        self.size = np.zeros(self.prices.shape)
        self.choices: Choices = "relaxed"
        #: A solve with the operators' on/off choices, once they hold some.
        self.chosen: Solution | None = None
        #: The operators' last solve, and the total cost at it.
        self.marginal: Solution | None = None
        self.objective = np.inf
        #: The name that its rounds go by.
        self.stage = "negotiation"
        #: The participants' quantities before it began.
        self.earlier: dict[Participant, Floats] = {}
        self._known_feasible = False
        self.traders = Traders(self._open(), board.horizon.periods)

    def _open(self) -> list[Trader]:
        """Asks everybody once, which shows who can move, and how far."""
        board = self.board
        position = {place: i for i, place in enumerate(self.places)}
        agents = [agent for agent in self.group.members if not agent.networks]
        messages, rows_of = [], {}
        for agent in agents:
            places = tuple(place for place in agent.places if place in position)
            rows_of[agent] = np.array([position[place] for place in places], np.int64)
            if agent.plan is not None:
                self.earlier[agent] = agent.value(agent.supply(places))
            terms = board.speaker(places), agent.name, places, self.prices[rows_of[agent]]
            messages.append(Price(*terms, choices="relaxed" if places else "free", remember=True))
        moving = []
        for agent, message, answer in zip(agents, messages, board.ask_all(messages), strict=True):
            if (answer.range_mw > 1e-9 * self.units.quantity).any():
                moving.append((agent, answer))
                continue
            if answer.discrete and message.places:
                answer = board.ask(replace(message, choices="free"), Quantity)
            self.firm[rows_of[agent]] += answer.mw
            self.firm_cost += answer.cost
        typical = max(np.abs(self.firm).sum(axis=0).max(initial=0), TYPICAL * self.units.quantity)
        traders = []
        for agent, answer in moving:
            moves = answer.range_mw > 1e-9 * self.units.quantity
            answered = np.abs(answer.mw[np.abs(answer.mw) < UNLIMITED * self.units.quantity / 2]).max(initial=0)
            size = finite(answer.range_mw, max(typical, answered)).max(axis=1, keepdims=True) * moves
            traders.append(Trader(agent, answer.places, rows_of[agent], size, answer.mw, answer, [answer]))
            self.size[rows_of[agent]] += size
        return traders

    @cached_property
    def master(self) -> MasterProblem:
        return MasterProblem(self.board.problem(self.operators, self.places), self.size > 0)

    def message(self, trader: Trader, prices: Floats, **terms: Any) -> Price:
        """With the prices at the trader's own places."""
        terms = {"choices": self.choices, "remember": True} | terms
        return Price(trader.answer.receiver, trader.agent.name, trader.places, prices, **terms)

    def send(self, asked: Sequence[tuple[Trader, Price]]) -> list[Quantity]:
        answers = self.board.ask_all([message for _, message in asked])
        for (trader, message), answer in zip(asked, answers, strict=True):
            trader.answer = answer
            if message.remember:
                trader.answers.append(answer)
                if answer.discrete and message.choices != "relaxed":
                    trader.whole_answers.append(answer)
        return answers

    def announce(self, *prices: Floats, **terms: Any) -> list[Quantity]:
        """Every trader's answer to each of these plain prices. The present schedule stays."""
        stacked = [frozen(each[self.traders.rows]) for each in prices]
        parts = list(zip(self.traders, self.traders.slices, strict=True))
        return self.send([(one, self.message(one, each[part], **terms)) for each in stacked for one, part in parts])

    def ask(
        self, prices: Floats, targets: Floats | None = None, penalty: float = 0.0, remember: bool = False
    ) -> Answers:
        """Each participant's best schedule at these prices, which becomes its present one.

        With `targets`, rows as in `Answers.mw`, it pays for straying from them: `penalty` per MWh at the margin, where
        it strays by its whole range of trade.
        """
        traders = self.traders
        if targets is None:
            self.announce(prices, remember=remember)
        else:
            prices, targets, penalties = map(frozen, (prices[traders.rows], targets, penalty * inverse(traders.size)))
            asked = [
                (one, self.message(one, prices[part], mw=targets[part], penalty=penalties[part], remember=remember))
                for one, part in zip(traders, traders.slices, strict=True)
            ]
            self.send(asked)
        for trader in traders:
            trader.mw = trader.answer.mw
            trader.weights = {}
        return Answers(traders.mw(), self.offered(), self.firm_cost + sum(trader.answer.cost for trader in traders))

    def clear(self, answers: Answers, penalty: float = 0.0) -> Clearing:
        """The operators' best schedule at the present prices, paying `penalty` as in `ask` for what it leaves open."""
        problem, wanted = self.problem, -answers.total
        form = problem.priced(self.prices, wanted, penalty * inverse(self.size))
        form = problem.pinned(form, wanted, self.size == 0 if penalty else None, 0 if penalty else self.size)
        self.marginal = solution = self.solved(problem.solver.solve(self.convex(problem, form)))
        imbalance = solution[problem.trade] - wanted
        prices = problem.prices(solution) if penalty else np.where(self.size > 0, self.prices, problem.prices(solution))
        self.objective = problem.own_cost(solution) + answers.cost - dot(prices, imbalance) * self.hours
        return Clearing(prices, imbalance)

    def shares_of(self, imbalance: Floats) -> Floats:
        """Divided among the participants by their ranges of trade, in rows as in `Answers.mw`."""
        return np.asarray(self.traders.size * (imbalance * inverse(self.size))[self.traders.rows])

    def offered(self) -> Floats:
        total = self.firm.copy()
        np.add.at(total, self.traders.rows, self.traders.mw())
        return total

    @property
    def volume(self) -> float:
        """The most that changes hands in a period, in MW."""
        traded = np.abs(self.firm).sum(axis=0) + np.abs(self.traders.mw()).sum(axis=0)
        return float(max(traded.max() / 2, 1e-3 * min(self.size.max(), TYPICAL * self.units.quantity)))

    @property
    def price_level(self) -> float:
        return max(float(np.abs(self.prices[self.size > 0]).mean()), 1e-2 * self.units.price)

    def convex(self, problem: Problem, form: Form) -> Form:
        return form.relaxed() if self.chosen is None else problem.held(form, self.chosen)

    def solved(self, solution: Solution) -> Solution:
        if solution.answer.x is None and self.chosen is not None:
            raise InfeasibleChoicesError
        return solved(solution, "the operators")

    def require_feasible(self) -> None:
        """Prices that only climb mean that nothing balances. It is worth one look at everybody's limits."""
        if not self._known_feasible:
            require_feasible(self.board)
            self._known_feasible = True

    def has_run_away(self) -> bool:
        return bool(np.abs(self.prices).max() > _RUNAWAY * self.units.price)

    def give_up(self, why: str) -> None:
        """With choices held, others can still be tried."""
        self.require_feasible()
        if self.choices != "held":
            self.board.notes.append(f"stopped early: {why}")

    def clear_alone(self) -> Solution:
        """Where no participant can move."""
        self.marginal = solved(self.problem.clear(-self.firm, self.board.effort), "the operators")
        self.prices = self.problem.prices(self.marginal)
        self.objective = self.marginal.objective + self.firm_cost
        return self.marginal

    def dispatch(self, trader: Trader, hold: bool = False) -> Dispatch:
        """Tells a trader to run its mix."""
        weights = np.array(list(trader.weights.values()))
        return Dispatch(
            trader.answer.receiver,
            trader.agent.name,
            trader.places,
            price=self.prices[trader.rows],
            mw=trader.mw,
            answers=tuple(answer.number for answer in trader.weights),
            weights=weights / weights.sum(axis=0),
            hold=hold,
        )

    def settle(self) -> None:
        """Leaves the present schedule with the agents, and the prices with the markets.

        Unless it is a mix, which balances by itself, the operators balance the last answers exactly if they can.
        """
        plan = self.marginal
        mixed = [trader for trader in self.traders if trader.weights]
        for trader in mixed:
            self.board.tell(self.dispatch(trader))
        if mixed:
            self.problem.solver.engine.used.update(self.master.problem.solver.engine.used)
        elif len(self.traders):
            plan = self._balancing_plan()
        assert plan is not None
        self.board.adopt(self.problem, self.operators, plan, self.marginal)
        self.board.prices[self.board.rows(self.places)] = self.prices

    def _balancing_plan(self) -> Solution | None:
        """A last trace of imbalance is left if it would take a backstop, or might replace a network's local model."""
        problem, marginal, wanted = self.problem, self.marginal, -self.offered()
        if marginal is None:
            self.clear(Answers(self.traders.mw(), -wanted, 0.0))
            marginal = self.marginal
        assert marginal is not None
        open_mw = wanted - marginal[problem.trade]
        is_trace = np.abs(open_mw).max() <= _TRACE * self.volume
        if is_trace and any(network.is_local for network in problem.networks):
            return marginal
        exact = problem.clear(wanted, self.board.effort, self.chosen)
        if exact.answer.x is None:
            return marginal
        extra = problem.own_cost(exact) - problem.own_cost(marginal) - dot(self.prices, open_mw) * self.hours
        if is_trace and not problem.networks and extra > 0.01 * dot(np.abs(self.prices), np.abs(open_mw)) * self.hours:
            return marginal
        return exact

    def publish(self) -> None:
        board = self.board
        for trader in self.traders:
            mw = trader.agent.value(trader.agent.supply(trader.places))
            board.tell(
                Dispatch(trader.answer.receiver, trader.agent.name, trader.places, board.prices_at(trader.places), mw)
            )

    def require_bounded(self) -> None:
        for trader in self.traders:
            if np.isinf(trader.answer.range_mw).any() and np.abs(trader.mw).max() > UNLIMITED * self.units.quantity / 2:
                raise StuckError(f"agent '{trader.agent.name}'", "unbounded")

    def record(self, primal: float, dual: float, penalty: float = np.nan, stage: str = "") -> Round:
        return Round(stage or self.stage, primal, dual, self.objective, penalty)
