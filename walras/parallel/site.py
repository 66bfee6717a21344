"""The two ends of the line to a worker."""

import pickle
from typing import NamedTuple, Protocol

from walras.agents.crew import Office
from walras.agents.desk import Desk, Question
from walras.errors import SolverError
from walras.optimization.engine import Solvers
from walras.optimization.journal import Entry


class LostError(Exception):
    """The worker is gone, and its desks with it."""


class Order(NamedTuple):
    """A round's work for one worker. A desk travels once, ahead of its first question."""

    solver: str
    arrivals: list[Desk]
    questions: list[tuple[str, Question]]


class Delivery(NamedTuple):
    """The answers in order, as far as the first `failure`."""

    entries: list[Entry]
    notice: str
    failure: SolverError | None


class Site(Protocol):
    """The scheduler's end. `send` and `receive` take turns, and either may raise `LostError`."""

    def send(self, order: bytes) -> None: ...
    def receive(self) -> bytes: ...
    def close(self) -> None: ...


class Lodge:
    """The worker's end."""

    def __init__(self) -> None:
        self._office: Office | None = None

    def __reduce__(self) -> tuple[type["Lodge"], tuple[()]]:
        """Live solvers cannot be stored or moved. If dask tries, the desks count as lost."""
        return Lodge, ()

    def serve(self, pickled: bytes) -> bytes:
        """Nothing, if a desk is missing. An order with no questions frees all desks."""
        order: Order = pickle.loads(pickled)
        office = self._office = self._office or Office(Solvers(order.solver))
        if not order.questions:
            office.vacate()
        for desk in order.arrivals:
            office.admit(desk)
        if any(owner not in office.desks for owner, _ in order.questions):
            return b""
        entries, failure = [], None
        try:
            for owner, question in order.questions:
                entries.append(office.answer(owner, question))
        except SolverError as error:
            failure = error
        return pickle.dumps(Delivery(entries, office.solvers.notice, failure), pickle.HIGHEST_PROTOCOL)
