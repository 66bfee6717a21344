"""An agent's answers to the prices of one negotiation, and the mixes of them that it may be told to run."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from walras.agents.messages import Dispatch, Message, Price, Quantity
from walras.agents.pool import Task
from walras.agents.problem import Problem
from walras.agents.sections import Sections
from walras.agents.subproblem import Request, Subproblem
from walras.optimization import Solution
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.program import Variable


class PriceAnswers:
    def __init__(self, owner: str, problem: Problem, agents: int, shared: Sequence[Variable] = ()) -> None:
        """`shared` are the numbers of units that all of its outcomes have in common."""
        self._shared = shared
        self.owner = owner
        self.problem = problem
        self.subproblem = Subproblem(owner, problem, agents)
        #: The schedule whose on/off decisions it holds when asked to.
        self.choices: Solution | None = None
        self._remembered: list[Solution] = []
        self._by_stage = False

    @cached_property
    def _sections(self) -> Sections:
        """As the first answer to be remembered was asked for."""
        problem = self.problem
        periods = problem.solver.layout.last_index(problem.columns.shape[1])
        if self._by_stage:
            return Sections.by_stage(self.subproblem.form, problem.columns, periods)
        if self._shared and not self.subproblem.is_discrete:
            shared = np.concatenate([problem.solver.columns(units).ravel() for units in self._shared])
            return Sections.around(self.subproblem.form, problem.columns, shared)
        return Sections.of(self.subproblem.form, problem.columns, problem.rows, periods)

    def task(self, message: Price, limits: SearchLimits) -> Task:
        """What must be solved to answer this message."""
        held = None
        if self.subproblem.is_discrete and message.choices == "held" and self.choices is not None:
            held = self.subproblem.form.choices(self.choices.x)
        return Task(self.subproblem, Request(message, limits, held))

    def reply(self, plan: Solution, message: Message, remember: bool) -> Quantity:
        subproblem = self.subproblem
        breakdown = None
        if remember and subproblem.span.any():
            self._by_stage = isinstance(message, Price) and message.by_stage
            breakdown = self._sections.breakdown(plan.x)
            self._remembered.append(plan)
        return Quantity(
            self.owner,
            message.sender,
            message.places,
            mw=self.problem.supplied(plan.x),
            cost=subproblem.form.value(plan.x),
            range_mw=subproblem.span,
            discrete=subproblem.is_discrete,
            number=len(self._remembered) - 1,
            breakdown=breakdown,
        )

    def mix(self, message: Dispatch) -> Solution:
        assert message.answers is not None and message.weights is not None
        points = np.array([self._remembered[number].x for number in message.answers])
        weights = message.weights[:, self._sections.of_column]
        return self.problem.solver.at((weights * points).sum(axis=0))
