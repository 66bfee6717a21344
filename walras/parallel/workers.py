"""Agents' subproblems, each living on one of several workers, and moved to another if that one is lost."""

import itertools
import logging
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

from walras.agents.pool import Solvable, SolverPool, Task
from walras.errors import SolverError
from walras.optimization.solving.journal import Entry
from walras.parallel import cluster, processes
from walras.parallel.worker import Connection, Delivery, DeliveryResult, LostError

log = logging.getLogger("walras")
#: Workers that one request may be lost with, before it is held to be the cause.
_LIVES = 3
#: Each worker gets about so many tasks at a time.
_PART = 64
#: Tasks with their positions.
Numbered = list[tuple[int, Task]]


class Workers:
    """`new_workers` is given the living workers, and returns new ones."""

    def __init__(self, new_workers: Callable[[list[Connection]], list[Connection]]) -> None:
        self._new_workers = new_workers
        self._load: dict[Connection, int] = dict.fromkeys(new_workers([]), 0)
        self._homes: dict[str, tuple[Connection, Solvable]] = {}
        #: For each worker, a thread that takes its batches there in turn, so that this process need not wait.
        self._lines: dict[Connection, ThreadPoolExecutor] = {}
        self.losses = self._replaced = 0

    def serve(self, pool: SolverPool) -> None:
        pool.host.clear()
        pool.host = self
        self._solvers = pool.solvers

    def solve(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Entry]]:
        unanswered = yield from self._attempt(enumerate(tasks))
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

    def _batches(self, tasks: Numbered) -> dict[Connection, tuple[Numbered, Delivery]]:
        """A new subproblem goes to the worker whose subproblems are smallest in all."""
        batches: dict[Connection, tuple[Numbered, Delivery]] = {}
        for position, task in tasks:
            subproblem, request = task
            connection, known = self._homes.get(subproblem.owner, (None, None))
            if connection is None:
                connection = min(self._load, key=self._load.__getitem__)
                self._load[connection] += subproblem.size
            if connection not in batches:
                batches[connection] = [], Delivery(self._solvers.choice, [], [])
            own, batch = batches[connection]
            if known is not subproblem:
                self._homes[subproblem.owner] = connection, subproblem
                batch.new_subproblems.append(subproblem)
            own.append((position, task))
            batch.requests.append((subproblem.owner, request))
        return batches

    def _attempt(self, tasks: Iterable[tuple[int, Task]]) -> Generator[tuple[int, Entry], None, Numbered]:
        """Yields the answers that arrive, and returns the tasks that were lost."""
        if self._replaced < self.losses:
            self._load |= dict.fromkeys(self._new_workers(list(self._load)), 0)
            self._replaced = self.losses
        sent = []
        tasks = iter(tasks)
        while part := list(itertools.islice(tasks, _PART * len(self._load))):
            sent += [(worker, own, self._send(worker, batch)) for worker, (own, batch) in self._batches(part).items()]
        failures = {}
        lost: Numbered = []
        for connection, own, reply in sent:
            if (delivery := self._receive(connection, reply)) is None:
                lost += own
                continue
            yield from zip((position for position, _ in own), delivery.entries, strict=False)
            self._solvers.notice = self._solvers.notice or delivery.notice
            if delivery.failure:
                failures[own[len(delivery.entries)][0]] = delivery.failure
        if failures:
            raise failures[min(failures)]
        return sorted(lost, key=lambda each: each[0])

    def _send(self, connection: Connection, batch: Delivery) -> Future[bytes]:
        if connection not in self._lines:
            self._lines[connection] = ThreadPoolExecutor(1, thread_name_prefix="walras")
        return self._lines[connection].submit(_exchange, connection, pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))

    def _receive(self, connection: Connection, reply: Future[bytes]) -> DeliveryResult | None:
        """None if the worker is lost."""
        if connection not in self._load:
            return None
        if pickled := reply.result():
            result: DeliveryResult = pickle.loads(pickled)
            return result
        log.warning("a worker was lost; its agents are rebuilt on another")
        self._homes = {owner: home for owner, home in self._homes.items() if home[0] is not connection}
        self.losses += 1
        del self._load[connection]
        self._close(connection)
        return None

    def clear(self) -> None:
        used = [connection for connection, load in self._load.items() if load]
        for connection, reply in [(each, self._send(each, Delivery(self._solvers.choice, [], []))) for each in used]:
            self._receive(connection, reply)
        self._homes = {}
        self._load = dict.fromkeys(self._load, 0)

    def _close(self, connection: Connection) -> None:
        if line := self._lines.pop(connection, None):
            line.shutdown(wait=False, cancel_futures=True)
        connection.close()

    def close(self) -> None:
        for connection in self._load:
            self._close(connection)


def _exchange(connection: Connection, batch: bytes) -> bytes:
    """Nothing, if the worker is lost."""
    with suppress(LostError):
        connection.send(batch)
        return connection.receive()
    return b""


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
