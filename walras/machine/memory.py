"""Refuses work that cannot fit in memory before it is begun, and spares large work Python's garbage collection."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from walras.errors import InputError

#: Less than this is not worth a look at the machine.
_SMALL = 2**28


def available_bytes() -> float:
    """The machine's memory, or its container's or this process's limit if that is less. Infinite where unknown."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def require_memory(needed_bytes: float, what: str, advice: str) -> None:
    if needed_bytes > _SMALL and needed_bytes > (available := available_bytes()):
        amounts = f"at least {needed_bytes / 1e9:,.1f} GB of memory, and there are {available / 1e9:,.1f}"
        raise InputError(f"{what} need {amounts}: {advice}")


@contextmanager
def within_memory() -> Iterator[None]:
    """The estimates are lower bounds, so a run may pass them and still not fit."""
    try:
        yield
    except MemoryError:
        raise InputError("the run needs more memory than there is: use fewer periods, assets or outcomes") from None


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A large run holds millions of objects and frees few cycles, so Python's usual passes over them are wasted."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, 50_000), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)
