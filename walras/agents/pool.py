"""Solves the agents' subproblems, here or on workers, unless a checkpoint has the answers."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from walras.errors import OutOfTimeError, SolverError
from walras.optimization.modelling.form import Answer
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.journal import Entry


class Solvable(Protocol):
    """An agent's subproblem, or a batch of a group's members. A request that is the `last` frees its solvers."""

    owner: str
    shares_solver: bool
    many_steps: bool
    #: Its share of a worker's load.
    size: int

    def key(self, request: Any) -> bytes: ...
    def answer(self, request: Any, engine: Engine) -> Answer: ...


class Task(NamedTuple):
    subproblem: Any
    request: Any


class Host(Protocol):
    """Where subproblems are kept with their live solvers."""

    def solve(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Entry]]:
        """Each task's position and answer, in any order. One subproblem's requests are solved in the order given."""

    def clear(self) -> None:
        """Frees the live solvers."""


class LocalHost:
    """The subproblems that live in this process, with their solvers kept warm."""

    def __init__(self, solvers: Solvers) -> None:
        self.solvers = solvers
        self.subproblems: dict[str, tuple[Solvable, Engine]] = {}

    def add(self, subproblem: Solvable) -> None:
        engine = Engine(
            self.solvers, journaled=False, shared=subproblem.shares_solver, many_steps=subproblem.many_steps
        )
        self.subproblems[subproblem.owner] = subproblem, engine

    def answer(self, owner: str, request: Any) -> Entry:
        subproblem, engine = self.subproblems[owner]
        if request.last:
            self.add(subproblem)
        try:
            return Entry(subproblem.answer(request, engine), engine.used)
        except OutOfTimeError:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, SolverError) else f"its solver failed with {error!r}"
            raise SolverError(f"agent '{owner}': {cause}") from error

    def solve(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Entry]]:
        for position, (subproblem, request) in enumerate(tasks):
            known = self.subproblems.get(subproblem.owner)
            if known is None or known[0] is not subproblem:
                self.add(subproblem)
            yield position, self.answer(subproblem.owner, request)

    def clear(self) -> None:
        self.subproblems.clear()


class SolverPool:
    """The subproblems live in this process, unless it is given another `host`."""

    def __init__(self, solvers: Solvers) -> None:
        self.solvers = solvers
        self.host: Host = LocalHost(solvers)
        #: The number of agents with a program of their own.
        self.agents = 0

    def answers(self, tasks: Sequence[Task]) -> list[Entry]:
        """One for each task."""
        found = dict(self.as_they_come(tasks))
        return [found[number] for number in range(len(tasks))]

    def as_they_come(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Entry]]:
        """Each task's position and answer, from the journal where it has it.

        Workers go on solving while later tasks are made, and while earlier answers are used.
        """
        journal = self.solvers.journal
        if journal is None:
            yield from self.host.solve(tasks)
            return
        tasks = list(tasks)
        keys = [subproblem.key(request) for subproblem, request in tasks]
        recalled = enumerate(map(journal.recall, keys))
        found = {number: entry for number, entry in recalled if entry and entry.answer.status != "limit"}
        yield from found.items()
        missing = [number for number in range(len(tasks)) if number not in found]
        for position, entry in self.host.solve([tasks[number] for number in missing]):
            journal.record(keys[missing[position]], entry)
            yield missing[position], entry

    def release(self) -> None:
        """From here on, everything is solved afresh and in this process."""
        self.host = LocalHost(self.solvers)
        self.solvers.journal = None
