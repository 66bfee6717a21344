"""A large linear program that falls into alike pieces, such as the hours of a grid with no storage or ramps."""

from collections.abc import Callable

import numpy as np

from walras.arrays import Indices, Matrix
from walras.optimization.modelling.form import Answer, Form, components

#: Columns below which a program is solved whole, and below which a piece is solved with the other small ones.
SMALLEST = 40_000
_SMALLEST_PIECE = 500
Solve = Callable[[Form], Answer]


class Pieces:
    """Pieces with the same matrix share a solver, so that each starts from the optimum of the one before."""

    def __init__(self, matrix: Matrix, new_solver: Callable[[], Solve]) -> None:
        self.matrix = matrix
        label = components(matrix)
        label = np.where(np.bincount(label)[label] < _SMALLEST_PIECE, -1, label)
        row_label = np.full(matrix.shape[0], -1)
        filled = np.diff(matrix.indptr) > 0
        row_label[filled] = label[matrix.indices[matrix.indptr[:-1][filled]]]
        self._pieces: list[tuple[Indices, Indices, Matrix, Solve]] = []
        solvers: dict[tuple[object, ...], tuple[Matrix, Solve]] = {}
        for number in np.union1d(label, row_label):
            rows = np.flatnonzero(row_label == number)
            columns = np.flatnonzero(label == number)
            part = matrix[rows][:, columns]
            key = part.shape, part.indptr.tobytes(), part.indices.tobytes(), part.data.tobytes()
            if key not in solvers:
                solvers[key] = part, new_solver()
            self._pieces.append((rows, columns, *solvers[key]))
        self.are_alike = len(solvers) < len(self._pieces)

    def solve(self, form: Form) -> Answer:
        x = np.zeros(form.width)
        duals = np.zeros(form.height)
        unbounded = False
        for rows, columns, matrix, solve in self._pieces:
            answer = solve(form.part(rows, columns, matrix))
            if answer.status == "infeasible":
                return answer
            if answer.x is None:
                unbounded = True
            else:
                x[columns] = answer.x
                duals[rows] = answer.duals
        return Answer("unbounded") if unbounded else Answer("optimal", x, form.value(x), form.value(x), duals)
