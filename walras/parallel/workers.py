"""Agents' subproblems, each living on one of several workers, and moved to another if that one is lost."""

import logging
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

from walras.agents.pool import Solvable, SolverPool, Task
from walras.errors import SolverError
from walras.optimization.solving.journal import Entry
from walras.parallel import cluster, processes
from walras.parallel.worker import Batch, BatchResult, Connection, LostError

log = logging.getLogger("walras")
#: Workers that one request may be lost with, before it is held to be the cause.
_LIVES = 3


class Workers:
    """`new_workers` is given the living workers, and returns new ones."""

    def __init__(self, new_workers: Callable[[list[Connection]], list[Connection]]) -> None:
        self._new_workers = new_workers
        self._load: dict[Connection, int] = dict.fromkeys(new_workers([]), 0)
        self._homes: dict[str, tuple[Connection, Solvable]] = {}
        self.losses = self._replaced = 0

    def serve(self, pool: SolverPool) -> None:
        pool.host.clear()
        pool.host = self
        self._solvers = pool.solvers

    def solve(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Entry]]:
        unanswered = yield from self._attempt(list(enumerate(tasks)))
        if unanswered:
            unanswered = yield from self._attempt(unanswered)
        # Twice lost is more than bad luck. One request at a time shows which is to blame.
        for each in unanswered:
            for _ in range(_LIVES):
                if not (yield from self._attempt([each])):
                    break
            else:
                raise SolverError(
                    f"agent '{each[1][0].owner}': {_LIVES} workers in a row died on its problem, "
                    "perhaps for lack of memory"
                )

    def _batches(self, tasks: list[tuple[int, Task]]) -> dict[Connection, tuple[list[int], Batch]]:
        """A new subproblem goes to the worker whose subproblems are smallest in all."""
        batches: dict[Connection, tuple[list[int], Batch]] = {}
        for position, (subproblem, request) in tasks:
            connection, known = self._homes.get(subproblem.owner, (None, None))
            if connection is None:
                connection = min(self._load, key=self._load.__getitem__)
                self._load[connection] += subproblem.size
            if connection not in batches:
                batches[connection] = [], Batch(self._solvers.choice, [], [])
            positions, batch = batches[connection]
            if known is not subproblem:
                self._homes[subproblem.owner] = connection, subproblem
                batch.new_subproblems.append(subproblem)
            positions.append(position)
            batch.requests.append((subproblem.owner, request))
        return batches

    def _attempt(self, tasks: list[tuple[int, Task]]) -> Generator[tuple[int, Entry], None, list[tuple[int, Task]]]:
        """Yields the answers that arrive, and returns the tasks that were lost."""
        if self._replaced < self.losses:
            self._load |= dict.fromkeys(self._new_workers(list(self._load)), 0)
            self._replaced = self.losses
        batches = self._batches(tasks)
        failures = {}
        lost = set[int]()
        results = self._exchange({connection: batch for connection, (_, batch) in batches.items()})
        for connection, (positions, _) in batches.items():
            if (delivery := results.get(connection)) is None:
                lost.update(positions)
                continue
            yield from zip(positions, delivery.entries, strict=False)
            self._solvers.notice = self._solvers.notice or delivery.notice
            if delivery.failure:
                failures[positions[len(delivery.entries)]] = delivery.failure
        if failures:
            raise failures[min(failures)]
        return [task for task in tasks if task[0] in lost]

    def _exchange(self, batches: dict[Connection, Batch]) -> dict[Connection, BatchResult]:
        sent = []
        results = {}
        for connection, batch in batches.items():
            with suppress(LostError):
                connection.send(pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))
                sent.append(connection)
        for connection in sent:
            with suppress(LostError):
                if reply := connection.receive():
                    results[connection] = pickle.loads(reply)
        for connection in batches.keys() - results.keys():
            log.warning("a worker was lost; its agents are rebuilt on another")
            self._homes = {owner: home for owner, home in self._homes.items() if home[0] is not connection}
            self.losses += 1
            del self._load[connection]
            connection.close()
        return results

    def clear(self) -> None:
        self._exchange(
            {connection: Batch(self._solvers.choice, [], []) for connection, load in self._load.items() if load}
        )
        self._homes = {}
        self._load = dict.fromkeys(self._load, 0)

    def close(self) -> None:
        for connection in self._load:
            connection.close()


@contextmanager
def started_workers(count: int, address: str | None) -> Iterator[Workers | None]:
    """None, where all is to run in this process."""
    cluster.require_one(count, address)
    with ExitStack() as stack:
        if address:
            client = stack.enter_context(cluster.connect(address))
            yield stack.enter_context(closing(Workers(partial(cluster.new_workers, client))))
        else:
            yield stack.enter_context(closing(Workers(partial(processes.new_workers, count)))) if count > 1 else None
