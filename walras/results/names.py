"""Picks the market, node or agent that a user has named from those of a result."""

from collections.abc import Iterable
from typing import Any

from walras.errors import InputError, did_you_mean


def one_of(wanted: Any, known: Iterable[Any], what: str) -> Any:
    """Returns the one asked for, or else the first."""
    names = list(dict.fromkeys(known))
    if not names:
        raise InputError(f"this result has no {what}")
    if wanted is not None and wanted not in names:
        raise InputError(f"this result has no {what} '{wanted}'{did_you_mean(wanted, map(str, names))}")
    return names[0] if wanted is None else wanted
