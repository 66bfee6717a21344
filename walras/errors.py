"""The errors that Walras raises on purpose. Their messages are written for the user."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class WalrasError(Exception):
    """Every error that Walras raises on purpose is a `WalrasError`."""


class InputError(WalrasError, ValueError):
    """A scenario, program or option is wrong."""


class SaveError(InputError):
    """Everything was solved, but could not be written.

    Args:
        message: What went wrong.
        result: What the call would have returned. It stays as the attribute `result`.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class SimulatorError(InputError):
    """A black box or an FMU has failed, hung, or given nonsense. A run with `out` can be resumed once it is mended."""


class NoSolutionError(WalrasError):
    """A market or an agent's problem is infeasible or unbounded."""


class SolverError(WalrasError):
    """A solver cannot be used, or failed."""


class OutOfTimeError(Exception):
    """A run's time is up. The scheduler catches it, so no user sees it."""


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or a short list."""
    names = list(known)
    if near := get_close_matches(str(word), names, n=1):
        return f"; did you mean '{near[0]}'?"
    if not names:
        return ""
    return f"; choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"


def first_few(items: Sequence[object], most: int = 1) -> str:
    """Returns the first items of a list for a message, and how many others there are: "a, b and 3 more"."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def first_lines(lines: Sequence[str], most: int) -> list[str]:
    """Returns the first lines of a list, and a last one that counts the others."""
    return [*lines[:most], f"... and {len(lines) - most:,} more"] if len(lines) > most else list(lines)
