"""The Mesa agent: a bundle of assets with one objective, which answers messages by solving its own program."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from walras.agents.crew import Crew, Task
from walras.agents.desk import Desk, Question
from walras.agents.messages import Call, Dispatch, FixedPrice, Message, Offer, Outlook, Price, Quantity
from walras.agents.portfolio import Portfolio, pooled
from walras.agents.problem import Problem
from walras.agents.sections import Sections
from walras.arrays import Floats
from walras.errors import InputError, NoSolutionError
from walras.fields import Horizon, split_place
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.anticipation import Anticipation
from walras.optimization.engine import Engine
from walras.optimization.expression import Quadratic, stack
from walras.optimization.journal import Entry
from walras.optimization.program import set_unit
from walras.optimization.solver import Layout, Solver
from walras.uncertainty.risk import Risk


class StuckError(NoSolutionError):
    """Some problem is infeasible or unbounded. The scheduler finds out why."""

    def __init__(self, who: str, status: str) -> None:
        super().__init__(f"the problem of {who} is {status}")
        self.who, self.status = who, status


def solved(solution: Solution, who: str) -> Solution:
    if solution.answer.x is None:
        raise StuckError(who, solution.status)
    return solution


class Participant(mesa.Agent):
    def __init__(
        self,
        model: Any,
        portfolio: Portfolio,
        horizon: Horizon,
        crew: Crew,
        price_maker_in: Sequence[str] = (),
        curves: bool = True,
        risk: Risk | None = None,
    ) -> None:
        super().__init__(model)
        self.name, self.horizon, self.crew, self.curves = portfolio.owner, horizon, crew, curves
        self.price_maker_in = tuple(price_maker_in)
        self.engine = Engine(crew.solvers)
        #: Its assets and networks. The cost of this program is its operating cost.
        self.program = portfolio.program
        self.portfolio, self.holdings, self.risk = portfolio, portfolio.holdings, risk
        self.networks: dict[str, tuple[tuple[str, ...], Network]] = {}
        #: What it expects to pay where it does not negotiate, by places.
        self.outlook: dict[tuple[str, ...], Program] = {}
        self.anticipations: dict[tuple[str, ...], Anticipation] = {}
        #: Its latest schedule.
        self.plan: Solution | None = None
        self._problem: Problem | None = None
        self._desk: tuple[Problem, Desk] | None = None
        self._sections: Sections | None = None
        self._attitude: Program | None = None
        self._above_mean: dict[tuple[str, ...], Expression] = {}
        self._supplies: dict[tuple[str, ...], Expression] = {}
        self._choices: Solution | None = None
        self._answers: list[Solution] = []

    def derate(self, share: float) -> None:
        """Counts on only this share of its forecasts from now on."""
        self.portfolio.derate(share)
        self._problem = None

    def operate(self, market: str, places: tuple[str, ...], network: Network) -> None:
        network.program.name = "" if self.name.startswith(market) else market
        self.program.include(network.program)
        self.networks[market] = places, network

    @cached_property
    def places(self) -> tuple[str, ...]:
        """Where its assets are, and every node of the markets that it operates."""
        groups = [self.portfolio.places(), *(places for places, _ in self.networks.values())]
        return tuple(dict.fromkeys(place for group in groups for place in group))

    @cached_property
    def markets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(split_place(place)[0] for place in self.places))

    @cached_property
    def range_mw(self) -> Floats:
        """How far its trade can move at each of its places, going by its variables' bounds."""
        if self._desk is not None and self._desk[0].places == self.places:
            return self._desk[1].span
        variables = [variable for _, part in self.program.walk() for variable in part.variables.values()]
        lowest, highest = Layout(variables).reach(self.supply(self.places))
        return highest - lowest

    def supply(self, places: Sequence[str]) -> Expression:
        """Its trades plus, for an operator, what its network delivers."""
        if (key := tuple(places)) not in self._supplies:
            parts = [(each.places, each.injections) for each in self.holdings]
            parts += [(nodes, network.delivery) for nodes, network in self.networks.values()]
            self._supplies[key] = pooled(parts, places, self.horizon.periods)
        return self._supplies[key]

    @cached_property
    def operating_cost(self) -> Quadratic:
        return self.program.total_cost()

    def whole_program(self) -> Program:
        return Program().include(self.program, Program(self.name).include(*self.outlook.values(), self._risk_program()))

    def problem(self, places: tuple[str, ...]) -> Problem:
        """Its problem when it trades at these places, kept alive between rounds."""
        if self._problem is None or self._problem.places != places:
            networks, hours = [network for _, network in self.networks.values()], self.horizon.step_hours
            engine = self.engine.spawn()
            self._problem = Problem([self.whole_program()], self.supply(places), places, networks, hours, engine)
        return self._problem

    def bare_solver(self) -> Solver:
        """Its own limits, with no market."""
        return Solver(self.program, self.engine.spawn())

    def value(self, expression: Expression) -> Floats:
        assert self.plan is not None
        return self.plan[expression]

    def respond(self, message: Message) -> Message | None:
        """How a market reaches one agent. `answer_all` does the same for many prices at once."""
        match message:
            case Price():
                return answer_all([self], [message], self.crew)[0]
            case Call():
                return Offer(
                    self.name, message.sender, message.places, self.whole_program(), self.supply(message.places)
                )
            case FixedPrice():
                earned = (message.price * self.portfolio.trades_by_outcome(message.places)).sum(2).sum(1)
                payments, paid = Program(), Expression.of(-earned * self.horizon.step_hours)
                payments.minimize(mean := self.portfolio.probabilities @ paid)
                self.expect(message.places, payments, paid - mean)
            case Outlook():
                self._anticipate(message)
            case Dispatch() if message.weights is not None:
                self.run_mix(message)
                if message.hold:
                    assert self.plan is not None
                    self._choices = self.plan
                    return self._quantity(self.plan, message, remember=True)
        return None

    def run_mix(self, message: Dispatch) -> None:
        assert message.answers is not None and message.weights is not None and self._sections is not None
        answers = [self._answers[number] for number in message.answers]
        weights = message.weights[:, self._sections.of_column]
        self.plan = answers[0].at((weights * np.array([answer.x for answer in answers])).sum(axis=0))

    def expect(self, places: tuple[str, ...], program: Program, above_mean: Expression | None = None) -> None:
        """`program`'s cost is what it expects to pay at these places. By outcome, it pays `above_mean` more."""
        self.outlook[places], self._problem, self._attitude = program, None, None
        if above_mean is not None:
            self._above_mean[places] = above_mean

    def _risk_program(self) -> Program:
        if self._attitude is None:
            self._attitude, chances = Program(), self.portfolio.probabilities
            if self.risk:
                if any(len(cost.rows) for cost in self.portfolio.costs_by_outcome()):
                    raise InputError(f"agents.{self.name}.risk: CVaR needs linear costs")
                costs = stack([cost.linear for cost in self.portfolio.costs_by_outcome()])
                self._attitude = self.risk.program(sum(self._above_mean.values(), costs - chances @ costs), chances)
                set_unit(self._attitude, self.crew.solvers.units.money)
        return self._attitude

    def _anticipate(self, message: Outlook) -> None:
        supply = self.supply(message.places).reshape(-1)
        program = Program()
        if message.market is not None:
            market = message.market
            lower, upper = self.bare_solver().layout.reach(supply)
            quantity = program.variable("quantity", supply.size, lower=lower, upper=upper)
            program.require("quantity", quantity == supply)
            follower = replace(market, given=quantity)
            self.anticipations[message.places] = Anticipation(follower, lower, upper, self.engine, self.curves)
            program.include(self.anticipations[message.places].program)
        if message.mw is not None:
            program.require("announced quantity", supply == message.mw.ravel())
        self.expect(message.places, program)

    def answer_alone(self, message: Price) -> Quantity:
        """For an agent that has no desk."""
        raise NotImplementedError

    def pose(self, message: Price) -> Task | None:
        """What its desk must solve to answer this, if it has a desk."""
        problem = self.problem(message.places)
        if self._desk is None or self._desk[0] is not problem or self._desk[1].form is not problem.form:
            self._desk = problem, Desk(self.name, problem, len(self.model.agents))
            self._sections = None
        desk, held = self._desk[1], None
        if desk.is_discrete and message.choices == "held" and self._choices is not None:
            x = problem.solver.point(self._choices)
            assert x is not None
            held = desk.form.choices(x)
        return desk, Question(message, self.crew.effort, held)

    def report(self, question: Question, entry: Entry) -> Quantity:
        """Takes up what its desk has found."""
        assert self._desk is not None
        (problem, desk), message = self._desk, question.message
        self.engine.used.update(entry.used)
        plan = solved(Solution(entry.answer, problem.solver.layout, {}, desk.form), f"agent '{self.name}'")
        if desk.chooses(question):
            self._choices = plan
        if message.binding:
            self.plan = plan
        return self._quantity(plan, message, message.remember)

    def _quantity(self, plan: Solution, message: Message, remember: bool) -> Quantity:
        assert self._desk is not None
        problem, desk = self._desk
        breakdown = None
        if remember and desk.span.any():
            if self._sections is None:
                periods = problem.solver.layout.last_index(self.horizon.periods)
                self._sections = Sections.of(desk.form, problem.columns, problem.rows, periods)
            breakdown = self._sections.breakdown(plan.x)
            self._answers.append(plan)
        return Quantity(
            self.name,
            message.sender,
            message.places,
            mw=problem.supplied(plan.x),
            cost=desk.form.value(plan.x),
            range_mw=desk.span,
            discrete=desk.is_discrete,
            number=len(self._answers) - 1,
            breakdown=breakdown,
        )


def answer_all(agents: Sequence[Participant], messages: Sequence[Price], crew: Crew) -> list[Quantity]:
    """Each agent's answer to its message, with their desks solving side by side where the crew can."""
    tasks = [agent.pose(message) for agent, message in zip(agents, messages, strict=True)]
    entries = iter(crew.answers([task for task in tasks if task]))
    return [
        agent.report(task[1], next(entries)) if task else agent.answer_alone(message)
        for agent, message, task in zip(agents, messages, tasks, strict=True)
    ]
