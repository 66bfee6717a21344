"""Where the agents' desks live, and how their answers are got: from a checkpoint, or else from a solver."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeAlias

from walras.agents.desk import Desk, Question
from walras.errors import SolverError
from walras.optimization.engine import Engine, Solvers
from walras.optimization.form import Effort
from walras.optimization.journal import Entry

Task: TypeAlias = tuple[Desk, Question]


class Premises(Protocol):
    def solve(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Entry]]:
        """Each task's position and answer, in any order. One desk's questions are solved in the order given."""

    def vacate(self) -> None:
        """Frees the live solvers."""


class Office:
    """The desks that live in one process, with their solvers kept warm."""

    def __init__(self, solvers: Solvers) -> None:
        self.solvers = solvers
        self.desks: dict[str, tuple[Desk, Engine]] = {}

    def admit(self, desk: Desk) -> None:
        self.desks[desk.owner] = desk, Engine(self.solvers, journaled=False, lean=desk.is_lean)

    def answer(self, owner: str, question: Question) -> Entry:
        desk, engine = self.desks[owner]
        if question.last:
            self.admit(desk)
        try:
            return Entry(desk.answer(question, engine), engine.used)
        except Exception as error:
            cause = str(error) if isinstance(error, SolverError) else f"its solver failed with {error!r}"
            raise SolverError(f"agent '{owner}': {cause}") from error

    def solve(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Entry]]:
        for position, (desk, question) in enumerate(tasks):
            if desk.owner not in self.desks or self.desks[desk.owner][0] is not desk:
                self.admit(desk)
            yield position, self.answer(desk.owner, question)

    def vacate(self) -> None:
        self.desks.clear()


class Crew:
    """What the agents of a run solve with. Their desks live in this process, unless it is given other `premises`."""

    def __init__(self, solvers: Solvers, effort: Effort) -> None:
        self.solvers, self.effort = solvers, effort
        self.premises: Premises = Office(solvers)

    def answers(self, tasks: Sequence[Task]) -> list[Entry]:
        """One for each task, from the journal where it has it."""
        if (journal := self.solvers.journal) is None:
            found = dict(self.premises.solve(tasks))
            return [found[number] for number in range(len(tasks))]
        keys = [desk.key(question) for desk, question in tasks]
        recalled = enumerate(map(journal.recall, keys))
        found = {number: entry for number, entry in recalled if entry and entry.answer.status != "limit"}
        missing = [number for number in range(len(tasks)) if number not in found]
        for position, entry in self.premises.solve([tasks[number] for number in missing]):
            found[missing[position]] = entry
            journal.record(keys[missing[position]], entry)
        return [found[number] for number in range(len(tasks))]

    def release(self) -> None:
        """From here on, everything is solved afresh and in this process."""
        self.premises, self.solvers.journal = Office(self.solvers), None
