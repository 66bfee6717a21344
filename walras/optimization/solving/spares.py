"""Live solvers that pass from one window of a rolling horizon to the next, where only the numbers differ."""

from collections import defaultdict, deque
from typing import TypeAlias

from walras.arrays import Matrix
from walras.optimization.solving.backends import Backend

MatrixKey: TypeAlias = tuple[tuple[int, ...], bytes, bytes, bytes]
#: A live solver takes 250 kB at least, so only so many are passed on.
_MOST = 300


def matrix_key(matrix: Matrix) -> MatrixKey:
    return matrix.shape, matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.tobytes()


class Spares:
    """It does nothing until the first window has ended."""

    def __init__(self) -> None:
        self._is_rolling = False
        #: Each with the matrix that it holds.
        self._in_use: dict[Backend, Matrix] = {}
        self._free: dict[MatrixKey, deque[Backend]] = {}

    def take(self, matrix: Matrix) -> Backend | None:
        """Among solvers with equal matrices they go in order, so each agent tends to get its own."""
        waiting = self._free.get(matrix_key(matrix)) if self._free else None
        return waiting.popleft() if waiting else None

    def note(self, backend: Backend, matrix: Matrix) -> None:
        if self._is_rolling and (backend in self._in_use or len(self._in_use) < _MOST):
            self._in_use[backend] = matrix

    def end_window(self) -> None:
        """None of the window's problems may be solved again after this."""
        self._is_rolling = True
        self._free = defaultdict(deque)
        for backend, matrix in self._in_use.items():
            self._free[matrix_key(matrix)].append(backend)
        self._in_use = {}
