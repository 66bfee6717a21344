"""Arrays of affine expressions, with NumPy's indexing and broadcasting."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.errors import InputError

Sense: TypeAlias = Literal["<=", ">=", "=="]
_NO_INDICES = np.empty(0, np.int64)


class Expression:
    """An expression is an array that is linear in some variables. It adds, multiplies and broadcasts as in NumPy.

    Its element `rows[k]` holds the term `weights[k]` x variable `keys[k]`, plus `constant`. Keys are unique in the
    process, so one expression can mix the variables of several programs.

    Examples:
        >>> from walras.optimization import Program
        >>> level = Program().variable("level", 24)
        >>> (level - level.previous(0)).shape
        (24,)
    """

    __slots__ = ("constant", "keys", "rows", "weights")
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, rows: Indices, keys: Indices, weights: Floats, constant: Floats) -> None:
        self.rows = rows
        self.keys = keys
        self.weights = weights
        self.constant = np.asarray(constant)

    @staticmethod
    def of(value: Quadratic | Expression | ArrayLike) -> Expression:
        """Numbers as an expression with no variables; an expression as it is."""
        if isinstance(value, Expression):
            return value
        if isinstance(value, Quadratic):
            if value.weights.any():
                raise InputError("a product of two variables may only stand in an objective. All else must be linear")
            return value.linear
        return Affine(_NO_INDICES, _NO_INDICES, np.empty(0), np.asarray(value, float))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def size(self) -> int:
        return self.constant.size

    def __repr__(self) -> str:
        return f"<Expression of shape {self.shape} with {len(self.keys)} terms>"

    if not TYPE_CHECKING:  # A type checker would take an expression for an array of numbers.

        def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
            # An opaque scalar makes SciPy hand `matrix @ expression` over, instead of unpacking it.
            box = np.empty((), object)
            box[()] = self
            return box

    def value(self, terms: Floats) -> Floats:
        """Given the value of each term's variable."""
        return self.constant + np.bincount(self.rows, self.weights * terms, self.size).reshape(self.shape)

    def _positions(self) -> Indices:
        return np.arange(self.size).reshape(self.shape)

    def take(self, positions: Indices) -> Expression:
        """The elements at these flat positions, in their shape."""
        wanted = np.ravel(positions)
        counts = np.bincount(self.rows, minlength=self.size)
        taken = counts[wanted]
        shift = (np.cumsum(counts) - counts)[wanted] - (np.cumsum(taken) - taken)
        terms = np.argsort(self.rows, kind="stable")[np.repeat(shift, taken) + np.arange(taken.sum())]
        rows = np.repeat(np.arange(wanted.size), taken)
        return Affine(rows, self.keys[terms], self.weights[terms], self.constant.ravel()[positions])

    def __getitem__(self, index: Any) -> Expression:
        return self.take(self._positions()[index])

    def __iter__(self) -> Iterator[Expression]:
        order = np.argsort(self.rows, kind="stable")
        length = self.size // max(len(self.constant), 1)
        cuts = np.searchsorted(self.rows[order], length * np.arange(1, len(self.constant)))
        for i, (terms, constant) in enumerate(zip(np.split(order, cuts), self.constant, strict=False)):
            yield Affine(self.rows[terms] - i * length, self.keys[terms], self.weights[terms], constant)

    def broadcast(self, shape: tuple[int, ...]) -> Expression:
        return self if shape == self.shape else self.take(np.broadcast_to(self._positions(), shape))

    def reshape(self, *shape: int) -> Expression:
        """Returns it in another shape, as NumPy's `reshape` does.

        Args:
            *shape: The new length of each axis.
        """
        return Affine(self.rows, self.keys, self.weights, self.constant.reshape(shape))

    def _collect(self, targets: Indices, shape: tuple[int, ...]) -> Expression:
        """Add each element into the flat position that `targets` names for it."""
        flat = np.broadcast_to(targets, self.shape).ravel()
        constant = np.bincount(flat, self.constant.ravel(), minlength=int(np.prod(shape))).astype(float)
        return Affine(flat[self.rows], self.keys, self.weights, constant.reshape(shape))

    def sum(self, axis: int | None = None) -> Expression:
        """Returns the sum of its elements.

        Args:
            axis: The axis to sum over. By default all elements are summed.
        """
        if axis is None:
            return Affine(np.zeros_like(self.rows), self.keys, self.weights, np.asarray(self.constant.sum()))
        total = self.constant.sum(axis, keepdims=True)
        return self._collect(np.arange(total.size).reshape(total.shape), total.squeeze(axis).shape)

    def scatter(self, targets: Indices, length: int) -> Expression:
        """An array of `length` rows, with row i of this one added into row `targets[i]`."""
        shape = (length, *self.shape[1:])
        return self._collect(np.arange(int(np.prod(shape))).reshape(shape)[targets], shape)

    def previous(self, first: Expression | ArrayLike) -> Expression:
        """Returns each period's value one period earlier, which shifts it along its last axis.

        Args:
            first: The value before the first period.
        """
        steps = np.arange(self.shape[-1])
        front = Expression.of(first)
        return self[..., steps - 1]._scaled(steps > 0) + front.reshape(*front.shape, 1)._scaled(steps == 0)

    @overload
    def __add__(self, other: Quadratic) -> Quadratic: ...
    @overload
    def __add__(self, other: Expression | ArrayLike) -> Expression: ...
    def __add__(self, other: Quadratic | Expression | ArrayLike) -> Expression | Quadratic:
        if isinstance(other, Quadratic):
            return other + self
        other = Expression.of(other)
        constant = self.constant + other.constant
        a = self.broadcast(constant.shape)
        b = other.broadcast(constant.shape)
        join = np.concatenate
        return Affine(join((a.rows, b.rows)), join((a.keys, b.keys)), join((a.weights, b.weights)), constant)

    def __radd__(self, other: ArrayLike) -> Expression:
        return self + Expression.of(other)

    def __neg__(self) -> Expression:
        return Affine(self.rows, self.keys, -self.weights, -self.constant)

    @overload
    def __sub__(self, other: Quadratic) -> Quadratic: ...
    @overload
    def __sub__(self, other: Expression | ArrayLike) -> Expression: ...
    def __sub__(self, other: Quadratic | Expression | ArrayLike) -> Expression | Quadratic:
        return self + (-other if isinstance(other, Quadratic) else -Expression.of(other))

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -self + Expression.of(other)

    def _scaled(self, by: ArrayLike) -> Expression:
        factor = np.asarray(by, float)
        constant = self.constant * factor
        if factor.ndim == 0:
            return Affine(self.rows, self.keys, self.weights * factor, constant)
        wide = self.broadcast(constant.shape)
        weights = wide.weights * np.broadcast_to(factor, constant.shape).ravel()[wide.rows]
        kept = weights != 0
        return Affine(wide.rows[kept], wide.keys[kept], weights[kept], constant)

    @overload
    def __mul__(self, other: Expression) -> Quadratic: ...
    @overload
    def __mul__(self, other: ArrayLike) -> Expression: ...
    def __mul__(self, other: Expression | ArrayLike) -> Expression | Quadratic:
        if not isinstance(other, Expression):
            return self._scaled(other)
        linear = self._scaled(other.constant) + (other - other.constant)._scaled(self.constant)
        left = self.broadcast(linear.shape)
        right = other.broadcast(linear.shape).take(left.rows)
        term = right.rows
        return Quadratic(linear, left.rows[term], left.keys[term], right.keys, left.weights[term] * right.weights)

    def __rmul__(self, other: ArrayLike) -> Expression:
        return self._scaled(other)

    def __truediv__(self, other: ArrayLike) -> Expression:
        if isinstance(other, Expression | Quadratic):
            raise InputError("an expression can be divided by numbers only, and not by variables")
        return self._scaled(1 / np.asarray(other, float))

    def __rmatmul__(self, matrix: Any) -> Expression:
        if not sparse.issparse(matrix):
            matrix = np.asarray(matrix, float)
        if matrix.shape[-1:] != self.shape[:1]:
            raise InputError(f"cannot multiply shape {matrix.shape} by an expression of shape {self.shape}")
        if matrix.ndim == 1:
            return self._scaled(matrix.reshape(-1, *[1] * (len(self.shape) - 1))).sum(0)
        entries = sparse.coo_array(matrix)
        terms = self[entries.col]._scaled(entries.data.reshape(-1, *[1] * (len(self.shape) - 1)))
        return terms.scatter(entries.row.astype(np.int64), matrix.shape[0])

    @overload
    def __matmul__(self, other: Expression) -> Quadratic: ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Expression: ...
    def __matmul__(self, other: Any) -> Expression | Quadratic:
        if isinstance(other, Expression):
            if len(self.shape) != 1 or self.shape != other.shape:
                raise InputError(f"@ needs two expressions of one equal length, not {self.shape} and {other.shape}")
            return (self * other).sum()
        matrix: Any = other if sparse.issparse(other) else np.asarray(other, float)
        return self.transpose().__rmatmul__(matrix.T).transpose()

    def transpose(self) -> Expression:
        return self if len(self.shape) < 2 else self.take(self._positions().T)

    def __le__(self, other: Expression | ArrayLike) -> Relation:
        return Relation.of(self - other, "<=")

    def __ge__(self, other: Expression | ArrayLike) -> Relation:
        return Relation.of(self - other, ">=")

    def __eq__(self, other: Expression | ArrayLike) -> Relation:  # type: ignore[override]
        return Relation.of(self - other, "==")


class Affine(Expression):
    """Every computed expression. Were variables its subclass, Python would swap the sides of `a + b == x`."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Relation:
    """`difference` (left side less right side) compared with zero."""

    difference: Expression
    sense: Sense
    #: Whether products of variables were compared too. `Program.require` refuses that, by the constraint's name.
    has_products: bool = False

    @staticmethod
    def of(difference: Expression | Quadratic, sense: Sense) -> Relation:
        if isinstance(difference, Quadratic):
            return Relation(difference.linear, sense, bool(difference.weights.any()))
        return Relation(difference, sense)

    def __bool__(self) -> bool:
        raise InputError("a constraint has no truth value: write `a <= x <= b` as two constraints")


@dataclass(frozen=True, eq=False)
class Quadratic:
    """An expression plus products of two variables. Only objectives take it."""

    linear: Expression
    rows: Indices
    left: Indices
    right: Indices
    weights: Floats

    __array_ufunc__ = None

    @staticmethod
    def of(value: Quadratic | Expression | ArrayLike) -> Quadratic:
        if isinstance(value, Quadratic):
            return value
        return Quadratic(Expression.of(value), _NO_INDICES, _NO_INDICES, _NO_INDICES, np.empty(0))

    @staticmethod
    def total(parts: Sequence[Quadratic]) -> Quadratic:
        """The sum of every element of every part."""
        parts = parts or [Quadratic.of(0)]
        weights = np.concatenate([part.weights for part in parts])
        left = np.concatenate([p.left for p in parts])
        right = np.concatenate([p.right for p in parts])
        keys = np.concatenate([part.linear.keys for part in parts])
        factors = np.concatenate([part.linear.weights for part in parts])
        constant = np.concatenate([part.linear.constant.ravel() for part in parts]).sum()
        linear = Affine(np.zeros_like(keys), keys, factors, constant)
        return Quadratic(linear, np.zeros_like(left), left, right, weights)

    def sum(self) -> Quadratic:
        return Quadratic.total([self])

    def __add__(self, other: Quadratic | Expression | ArrayLike) -> Quadratic:
        a = self
        b = Quadratic.of(other)
        linear = a.linear + b.linear
        if any(len(part.rows) and part.linear.shape != linear.shape for part in (a, b)):
            raise InputError("products of variables do not broadcast: sum them first")
        join = np.concatenate
        return Quadratic(
            linear,
            rows=join((a.rows, b.rows)),
            left=join((a.left, b.left)),
            right=join((a.right, b.right)),
            weights=join((a.weights, b.weights)),
        )

    __radd__ = __add__

    def __mul__(self, factor: ArrayLike) -> Quadratic:
        if isinstance(factor, Expression | Quadratic):
            raise InputError("a product may have at most two variables")
        spread = np.broadcast_to(np.asarray(factor, float), self.linear.shape)
        weights = self.weights * spread.ravel()[self.rows]
        return Quadratic(self.linear * spread, self.rows, self.left, self.right, weights)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> Quadratic:
        return self.__mul__(1 / np.asarray(divisor, float))

    def __neg__(self) -> Quadratic:
        return self * -1

    def __sub__(self, other: Quadratic | Expression | ArrayLike) -> Quadratic:
        return self + -Quadratic.of(other)

    def __rsub__(self, other: ArrayLike) -> Quadratic:
        return -self + Quadratic.of(other)

    def __le__(self, other: Quadratic | Expression | ArrayLike) -> Relation:
        return Relation.of(self - other, "<=")

    def __ge__(self, other: Quadratic | Expression | ArrayLike) -> Relation:
        return Relation.of(self - other, ">=")

    def __eq__(self, other: Quadratic | Expression | ArrayLike) -> Relation:  # type: ignore[override]
        return Relation.of(self - other, "==")


def concatenate(parts: Sequence[Expression]) -> Expression:
    """Join along the first axis."""
    offsets = np.cumsum([0, *(part.size for part in parts[:-1])])
    return Affine(
        np.concatenate([part.rows + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.weights for part in parts]),
        np.concatenate([part.constant for part in parts]),
    )


def stack(parts: Sequence[Expression]) -> Expression:
    """Join along a new first axis."""
    return concatenate([part.reshape(1, *part.shape) for part in parts])
