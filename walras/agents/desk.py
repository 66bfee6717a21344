"""The part of an agent that answers prices. It is only arrays and live solvers, so it can live in another process."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from walras.agents.messages import Price
from walras.agents.terms import Terms, finite
from walras.arrays import Floats, Indices, frozen
from walras.optimization.engine import Engine
from walras.optimization.form import Answer, Effort, Form
from walras.optimization.journal import digest, fingerprint
from walras.optimization.units import TYPICAL

if TYPE_CHECKING:
    from walras.agents.problem import Problem

#: Agents in a run, and variables in a problem, at which the solvers' own memory outweighs the problems'.
CROWD, _SMALL = 500, 5000
#: In the solvers' units: what an agent answers where it would trade without limit.
UNLIMITED = 1e6


class Question(NamedTuple):
    """All that an answer depends on, so that a desk which is lost can be replaced."""

    message: Price
    effort: Effort
    #: The columns and values of the choices to keep.
    held: tuple[Indices, Floats] | None = None
    #: Whether the desk's solvers can be freed after it.
    last: bool = False


class Desk(Terms):
    def __init__(self, owner: str, problem: Problem, agents: int) -> None:
        self.owner, self._form, self.columns, self.hours = owner, problem.form, problem.columns, problem.hours
        lowest, highest = problem.reach
        self.span, self.is_discrete = frozen(highest - lowest), self._form.is_discrete
        #: Whether it saves memory at some cost in speed. That must not depend on how many desks share its process.
        self.is_lean = agents >= CROWD and self._form.width <= _SMALL

    @property
    def form(self) -> Form:
        return self._form

    @cached_property
    def _fingerprint(self) -> bytes:
        return digest(self.owner.encode(), fingerprint(self.form), self.columns, self.hours)

    def key(self, question: Question) -> bytes:
        message, effort, held, _ = question
        gaps = (effort.relative_gap, effort.absolute_gap) if self.chooses(question) else None
        if message.least_trade:
            return digest(self._fingerprint, message.price, b"least trade")
        return digest(self._fingerprint, message.price, message.mw, message.penalty, gaps, *held or ())

    def chooses(self, question: Question) -> bool:
        message = question.message
        return self.is_discrete and question.held is None and message.choices != "relaxed" and not message.least_trade

    def answer(self, question: Question, engine: Engine) -> Answer:
        """Its best schedule. The shadow prices of its own limits stay here."""
        message = question.message
        if message.least_trade:
            found = self.closest_to_no_trade(message.price, engine.spawn(lean=True))
        else:
            found = self._best(self.form, question, engine)
        if found.status == "unbounded":
            limit = UNLIMITED * self.form.column_units[self.columns]
            found = self._best(self.pinned(self.form, 0, np.isinf(self.span), limit), question, engine)
        x = None if found.x is None else np.ascontiguousarray(found.x[: self.form.width])
        return Answer(found.status, x, found.objective, found.bound)

    def _best(self, base: Form, question: Question, engine: Engine) -> Answer:
        message, effort, held, _ = question
        if not self.chooses(question):
            form = self.priced(message.price, message.mw, message.penalty, base)
            form = form if held is None else form.within(held[0], held[1], held[1])
            return engine.solve(form.relaxed() if self.is_discrete else form)
        form = self.priced(message.price, base=base)
        if message.mw is None or message.penalty is None:
            return engine.solve_cleanly(form, effort)
        span = finite(self.span, TYPICAL * form.column_units[self.columns].max())
        return engine.spawn().solve_cleanly(self.stepped(form, message.mw, message.penalty, span), effort)
