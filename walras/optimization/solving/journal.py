"""A record of answers by the problem that they answer, from which a run can be played again without solving."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from walras.optimization.modelling.form import Answer, Form


class Entry(NamedTuple):
    answer: Answer
    #: The names of the solvers that have answered for its owner.
    used: Iterable[str]


class Journal(Protocol):
    #: Whether it has had every answer so far.
    replaying: bool
    #: Whether an earlier run has left answers in it.
    is_resumed: bool

    def recall(self, key: bytes) -> Entry | None:
        """An earlier run's answer, each once and in order. One that was cut short comes only if there is no other."""

    def record(self, key: bytes, entry: Entry) -> None: ...

    def recall_feedback(self, window: int) -> str | None:
        """Returns what came from outside after this window of an earlier run, which its later problems rest on."""

    def record_feedback(self, window: int, changes: str) -> None: ...

    def mark_cold_start(self, is_repeatable: bool) -> None:
        """Notes that all solvers start anew here. If `is_repeatable`, a resumed run solves again from its last one."""


def digest(*parts: ArrayLike | bytes | None) -> bytes:
    """The same for the same numbers, whatever their types."""
    total = hashlib.sha256()
    for part in parts:
        data = b"" if part is None else part if isinstance(part, bytes) else np.asarray(part, "<f8").tobytes()
        total.update(len(data).to_bytes(8, "little"))
        total.update(data)
    return total.digest()[:16]


def fingerprint(form: Form) -> bytes:
    matrix = form.matrix
    rows = (form.row_lower, form.row_upper)
    columns = form.lower, form.upper, form.cost, form.curvature, form.integer
    return digest(matrix.indptr, matrix.indices, matrix.data, *rows, *columns, form.pairs, form.offset)
