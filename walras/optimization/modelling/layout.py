"""Which column of a matrix each variable takes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Matrix
from walras.errors import InputError
from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.program import KEY_BITS, Variable


class Layout:
    """The columns that a list of variables take."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.starts = np.cumsum([0, *(variable.size for variable in variables)])
        self.width = int(self.starts[-1])
        numbers = np.array([*(variable.number for variable in variables), np.iinfo(np.int64).max])
        self._order = np.argsort(numbers)
        self._numbers = numbers[self._order]

    def find(self, keys: Indices) -> Indices:
        """The column of each key, or -1."""
        numbers = keys >> KEY_BITS
        at = np.searchsorted(self._numbers, numbers)
        return np.where(self._numbers[at] == numbers, self.starts[self._order[at]] + keys - (numbers << KEY_BITS), -1)

    def columns(self, keys: Indices) -> Indices:
        if not len(keys):
            return keys
        columns = self.find(keys)
        if (columns < 0).any():
            raise InputError("an expression uses a variable of a program that is not part of this problem")
        return columns

    def matrix(self, expression: Expression) -> Matrix:
        entries = expression.weights, (expression.rows, self.columns(expression.keys))
        matrix = sparse.csr_array(entries, shape=(expression.size, self.width))
        matrix.eliminate_zeros()
        return matrix

    def reach(self, expression: Expression) -> tuple[Floats, Floats]:
        """The least and the most that each element can be, going by its variables' bounds alone."""
        lower = np.concatenate([[], *(variable.lower for variable in self.variables)])
        upper = np.concatenate([[], *(variable.upper for variable in self.variables)])
        # Terms of one variable are added up first. A sparse matrix would do that too, but is slow to make.
        entries, entry = np.unique(expression.rows * self.width + self.columns(expression.keys), return_inverse=True)
        weights = np.bincount(entry, expression.weights)
        rows, columns = np.divmod(entries[weights != 0], max(self.width, 1))
        weights = weights[weights != 0]
        ends = np.sort([weights * lower[columns], weights * upper[columns]], axis=0)
        least, most = (np.bincount(rows, end, expression.size).reshape(expression.shape) for end in ends)
        return least + expression.constant, most + expression.constant

    def last_index(self, length: int) -> Indices | None:
        """For each column, its position on its variable's last axis. None unless all those have this length."""
        if any(variable.shape[-1:] != (length,) for variable in self.variables):
            return None
        return np.arange(self.width) % length

    def periods(self, count: int) -> Indices:
        """Returns each column's period: the stated one, or its position on a last axis of this length, or else -1."""
        sizes = np.diff(self.starts)
        is_dated = np.repeat(np.array([variable.shape[-1:] == (count,) for variable in self.variables], bool), sizes)
        periods = np.where(is_dated, (np.arange(self.width) - np.repeat(self.starts[:-1], sizes)) % count, -1)
        for variable, start in zip(self.variables, self.starts, strict=False):
            if variable.periods is not None:
                periods[start : start + variable.size] = np.broadcast_to(variable.periods, variable.shape).ravel()
        return periods

    def keys(self) -> Indices:
        return np.concatenate([np.empty(0, np.int64), *(variable.keys for variable in self.variables)])
