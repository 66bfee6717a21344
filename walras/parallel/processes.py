"""Workers as processes on this machine. They come from loky, which spares a script the guard on `__main__`."""

import os
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe

from loky.backend import get_context

from walras.parallel.worker import Connection, LostError, Worker


def with_threads(count: int) -> dict[str, str]:
    """Returns the environment of a process that shares the cores. Idle BLAS threads would spin on them."""
    return dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count))


def follow(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends with it even if it is killed in the middle of a solve."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere a launcher may stand between the two.
        threading.Thread(target=watch, daemon=True).start()


def _serve(line: Pipe, parent: int) -> None:
    follow(parent)
    worker = Worker()
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            line.send_bytes(worker.serve(line.recv_bytes()))


class Process:
    def __init__(self) -> None:
        context = get_context("loky")
        self._line, far = context.Pipe()
        self._process = context.Process(target=_serve, args=(far, os.getpid()), daemon=True, env=with_threads(1))
        self._process.start()
        far.close()

    def send(self, batch: bytes) -> None:
        try:
            self._line.send_bytes(batch)
        except OSError:
            raise LostError from None

    def receive(self) -> bytes:
        try:
            return bytes(self._line.recv_bytes())
        except (EOFError, OSError):
            raise LostError from None

    def close(self) -> None:
        self._process.terminate()
        self._process.join()
        self._line.close()


def new_workers(count: int, living: list[Connection]) -> list[Connection]:
    return [Process() for _ in range(count - len(living))]
