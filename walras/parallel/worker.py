"""The two ends of the line to a worker."""

import pickle
from typing import Any, NamedTuple, Protocol

from walras.agents.pool import LocalHost, Solvable
from walras.errors import SolverError
from walras.optimization.solving.engine import Solvers
from walras.optimization.solving.journal import Entry


class LostError(Exception):
    """The worker is gone, and its subproblems with it."""


class Delivery(NamedTuple):
    """A round's work for one worker. A subproblem travels once, ahead of its first request."""

    solver: str
    new_subproblems: list[Solvable]
    requests: list[tuple[str, Any]]


class DeliveryResult(NamedTuple):
    """The answers in order, as far as the first `failure`."""

    entries: list[Entry]
    notice: str
    failure: SolverError | None


class Connection(Protocol):
    """The scheduler's end. `send` and `receive` take turns, and either may raise `LostError`."""

    def send(self, batch: bytes) -> None: ...
    def receive(self) -> bytes: ...
    def close(self) -> None: ...


class Worker:
    """The worker's end."""

    def __init__(self) -> None:
        self._host: LocalHost | None = None

    def __reduce__(self) -> tuple[type["Worker"], tuple[()]]:
        """Live solvers cannot be stored or moved. If dask tries, the subproblems count as lost."""
        return Worker, ()

    def serve(self, pickled: bytes) -> bytes:
        """Nothing, if a subproblem is missing. A batch with no requests frees all subproblems."""
        batch: Delivery = pickle.loads(pickled)
        host = self._host = self._host or LocalHost(Solvers(batch.solver))
        host.solvers.licence.threads = 1  # The workers already fill the cores.
        if not batch.requests:
            host.clear()
        for subproblem in batch.new_subproblems:
            host.add(subproblem)
        if any(owner not in host.subproblems for owner, _ in batch.requests):
            return b""
        entries = []
        failure = None
        try:
            for owner, request in batch.requests:
                entries.append(host.answer(owner, request))
        except SolverError as error:
            failure = error
        return pickle.dumps(DeliveryResult(entries, host.solvers.notice, failure), pickle.HIGHEST_PROTOCOL)
