"""The part of an agent that answers prices. It is only arrays and live solvers, so it can live in another process."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from walras.agents.messages import Price
from walras.agents.problem import Problem
from walras.agents.terms import Terms, finite
from walras.arrays import Floats, Indices, frozen
from walras.optimization.modelling.form import Answer, Form, SearchLimits
from walras.optimization.modelling.units import TYPICAL
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.journal import digest, fingerprint

#: Agents in a run, and variables in a problem, at which the solvers' own memory outweighs the problems'.
CROWD = 500
_SMALL = 5000
#: Agents, and variables, from which the time that Gurobi takes to start each solve counts.
MANY = 10
_TINY = 200
#: In the solvers' units: what an agent answers where it would trade without limit.
UNLIMITED = 1e6


class Request(NamedTuple):
    """All that an answer depends on, so that a subproblem which is lost can be replaced."""

    message: Price
    limits: SearchLimits
    #: The columns and values of the choices to keep.
    held: tuple[Indices, Floats] | None = None
    #: Whether the subproblem's solvers can be freed after it.
    last: bool = False
    #: Whether the answer shows the shadow prices of the agent's own limits, which only the certificate may see.
    with_duals: bool = False


class Subproblem(Terms):
    def __init__(self, owner: str, problem: Problem, agents: int) -> None:
        self.owner = owner
        self._form = problem.form
        self.columns = problem.columns
        self.hours = problem.hours
        lowest, highest = problem.reach
        self.span = frozen(highest - lowest)
        self.is_discrete = self._form.is_discrete
        self.size = self._form.matrix.nnz
        #: Whether it saves memory at some cost in speed. That must not depend on who shares its process.
        self.shares_solver = agents >= CROWD and self._form.width <= _SMALL
        self.many_steps = agents >= MANY or self._form.width > _TINY

    @property
    def form(self) -> Form:
        return self._form

    @cached_property
    def _fingerprint(self) -> bytes:
        hours = self.hours if np.ptp(self.hours) else float(self.hours[0])
        return digest(self.owner.encode(), fingerprint(self.form), self.columns, hours)

    def key(self, request: Request) -> bytes:
        message, limits, held, *_ = request
        gaps = (limits.relative_gap, limits.absolute_gap) if self.chooses(request) else None
        if message.least_trade:
            return digest(self._fingerprint, message.price, b"least trade")
        return digest(self._fingerprint, message.price, message.mw, message.penalty, gaps, *held or ())

    def chooses(self, request: Request) -> bool:
        message = request.message
        return self.is_discrete and request.held is None and message.choices != "relaxed" and not message.least_trade

    def answer(self, request: Request, engine: Engine) -> Answer:
        """Returns its best schedule."""
        message = request.message
        if message.least_trade:
            found = self.closest_to_no_trade(message.price, engine.spawn(shared=True))
        else:
            found = self._best(self.form, request, engine)
        if found.status == "unbounded":
            limit = UNLIMITED * self.form.column_units[self.columns]
            found = self._best(self.pinned(self.form, 0, np.isinf(self.span), limit), request, engine)
        x = None if found.x is None else np.ascontiguousarray(found.x[: self.form.width])
        return Answer(found.status, x, found.objective, found.bound, found.duals if request.with_duals else None)

    def _best(self, base: Form, request: Request, engine: Engine) -> Answer:
        message, limits, held, *_ = request
        if not self.chooses(request):
            form = self.priced(message.price, message.mw, message.penalty, base)
            form = form if held is None else form.within(held[0], held[1], held[1])
            return engine.solve(form.relaxed() if self.is_discrete else form)
        form = self.priced(message.price, base=base)
        if message.mw is None or message.penalty is None:
            return engine.solve_cleanly(form, limits)
        span = finite(self.span, TYPICAL * form.column_units[self.columns].max())
        return engine.spawn().solve_cleanly(self.stepped(form, message.mw, message.penalty, span), limits)
