"""Workers on a dask cluster."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import metadata
from typing import Any

from walras.errors import InputError, SolverError
from walras.parallel.worker import Connection, LostError, Worker

#: In seconds: for a scheduler to answer, for a cluster to get a worker, and between looks at a busy one.
_CONNECTING = 10
_PATIENCE = 60
_LOOK = 0.5


def require_one(workers: int, cluster: str | None) -> None:
    if not isinstance(workers, int) or workers < 1 or (cluster and workers > 1):
        raise InputError("give either a number of workers, at least 1, or a cluster")


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs dask: install Walras with the extra [cluster], or [all]") from None
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {address}: {error}") from None
    ours = metadata.version("walras")
    for worker, theirs in client.run(metadata.version, "walras", on_error="return").items():
        if theirs != ours:
            client.close()
            has = f"Walras {theirs}" if isinstance(theirs, str) else "no Walras"
            raise InputError(f"the worker at {worker} has {has}, but needs {ours}")
    return client


class Remote:
    """One dask worker. Its worker is a task's result, so the cluster frees it even if this process is killed."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self._worker: Any = None
        self._task: Any = None

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # The subproblems are large, and travel once.
            return self.client.submit(*call, workers=[self.address], pure=False)

    def send(self, batch: bytes) -> None:
        if self.client.status != "running":
            raise LostError
        self._worker = self._submit(Worker) if self._worker is None else self._worker
        self._task = self._submit(Worker.serve, self._worker, batch)

    def receive(self) -> bytes:
        from distributed import KilledWorker

        # A task that is bound to a dead worker waits for ever, so the worker has to be looked for.
        while True:
            try:
                return bytes(self._task.result(_LOOK))
            except TimeoutError:
                if self.address not in _addresses(self.client):
                    raise LostError from None
            except (KilledWorker, CancelledError, OSError):
                raise LostError from None

    def close(self) -> None:
        self._worker = self._task = None


def _addresses(client: Any) -> list[str]:
    with suppress(OSError):
        if client.status == "running":
            return sorted(client.nthreads())
    raise SolverError("the connection to the dask scheduler was lost")


def wait_for_workers(client: Any) -> list[str]:
    deadline = time.monotonic() + _PATIENCE
    while not (addresses := _addresses(client)):
        if time.monotonic() > deadline:
            raise SolverError(f"the dask cluster has had no worker for {_PATIENCE} s")
        time.sleep(_LOOK)
    return addresses


def new_workers(client: Any, living: list[Connection]) -> list[Connection]:
    """The workers that are not yet in use. With none in use, it waits for one."""
    known = {connection.address for connection in living if isinstance(connection, Remote)}
    addresses = _addresses(client) if living else wait_for_workers(client)
    return [Remote(client, address) for address in addresses if address not in known]


def outcomes(client: Any, jobs: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """Each job's position, with what it returned or raised. Dask would wait for ever where no worker is left."""
    from distributed import wait

    waiting = {client.submit(job, pure=False): position for position, job in enumerate(jobs)}
    while waiting:
        wait_for_workers(client)
        with suppress(TimeoutError, CancelledError), client.as_current():
            wait(list(waiting), _LOOK, "FIRST_COMPLETED")
        for future in [each for each in waiting if each.done()]:
            try:
                outcome = future.result()
            except Exception as error:
                _addresses(client)  # If the scheduler is gone, the job is not to blame.
                outcome = error
            yield waiting.pop(future), outcome
