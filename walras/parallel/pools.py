"""Where independent jobs run: here, in processes of their own, or on a dask cluster."""

import os
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from typing import Any

import loky

from walras.parallel.cluster import connect, outcomes, require_one
from walras.parallel.processes import follow, with_threads

Job = Callable[[], Any]
#: Each job's position, with what it returned or raised, in the order of finishing.
Outcomes = Iterator[tuple[int, Any]]


def _here(jobs: list[Job]) -> Outcomes:
    for position, job in enumerate(jobs):
        try:
            outcome = job()
        except Exception as error:
            outcome = error
        yield position, outcome


def _gathered(futures: dict[Future[Any], int]) -> Outcomes:
    for future in as_completed(futures):
        yield futures.pop(future), future.exception() or future.result()


def _pool(count: int) -> Any:
    """Returns one of so many processes, each with its share of the cores."""
    shared = with_threads(max(loky.cpu_count() // count, 1))
    env = {name: os.environ.get(name, threads) for name, threads in shared.items()}
    return loky.ProcessPoolExecutor(1, initializer=follow, initargs=(os.getpid(),), env=env)


class _Processes:
    """A pool for each process, since a death takes all of a pool's jobs with it."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools = [_pool(count) for _ in range(count)]
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        for number in range(count):
            self._idle.put(number)

    def _run(self, job: Job) -> Any:
        number = self._idle.get()
        try:
            return self._pools[number].submit(job).result()
        except BrokenExecutor:
            self._pools[number] = _pool(len(self._pools))
            raise RuntimeError("its process died, perhaps for lack of memory") from None
        finally:
            self._idle.put(number)

    def submit(self, job: Job) -> Future[Any]:
        return self._threads.submit(self._run, job)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(kill_workers=True)


@contextmanager
def running(jobs: list[Job], workers: int = 1, cluster: str | None = None) -> Iterator[Outcomes]:
    """Leaving the context stops whatever is unfinished."""
    require_one(workers, cluster)
    if cluster:
        with closing(connect(cluster)) as client:
            yield outcomes(client, jobs)
    elif workers > 1 and jobs:
        with closing(_Processes(min(workers, len(jobs)))) as pool:
            yield _gathered({pool.submit(job): position for position, job in enumerate(jobs)})
    else:
        yield _here(jobs)
