"""A program as indexed terms. Its formulas and its optimality conditions are both written from these."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.optimization.modelling.expression import Expression, Quadratic, Sense, concatenate
from walras.optimization.modelling.latex.arrays import Family, Named, Path, families
from walras.optimization.modelling.latex.symbols import Symbol, words
from walras.optimization.modelling.latex.terms import ONE, Array, Term, terms_between


class VariableLike(Named, Protocol):
    keys: Indices
    lower: Floats
    upper: Floats
    integer: Mask


class ConstraintLike(Named, Protocol):
    @property
    def difference(self) -> Expression: ...
    @property
    def sense(self) -> Sense: ...


@dataclass(frozen=True, eq=False)
class Requirement:
    """Its terms are compared with zero. They lie between its multipliers and the variables, or `ONE`."""

    title: str
    multipliers: Array
    sense: Sense
    terms: list[Term]
    #: Whether some rows within its ranges have an infinite limit.
    has_gaps: bool


@dataclass(frozen=True, eq=False)
class WrittenVariable:
    title: str
    array: Array
    lower: Requirement | None
    upper: Requirement | None
    integer: Mask
    is_binary: bool


class Statement:
    def __init__(
        self,
        variables: Sequence[tuple[Path, VariableLike]],
        given: Sequence[VariableLike],
        constraints: Sequence[tuple[Path, ConstraintLike]],
        objective: Quadratic,
        is_maximised: bool,
        periods: int | None,
    ) -> None:
        """`given` are other programs' variables that it uses. With no `periods`, t has the commonest length."""
        self.is_maximised = is_maximised
        # Those that are given come first, so that a product reads as price times quantity.
        found = families([*((("given",), variable) for variable in given), *variables])
        lengths = Counter(family.members[0].shape[-1] for family in found if family.members[0].shape)
        self.periods = periods or max(lengths, key=lambda length: (lengths[length], length), default=1)
        self._arrays = [family.array(Symbol.named(family.name, family.owner), self.periods) for family in found]
        keys = [_joined(family, "keys") for family in found]
        self._starts = np.cumsum([0, *map(len, keys)])
        self._keys = np.concatenate([np.empty(0, np.int64), *keys])
        self._order = np.argsort(self._keys)

        outside = {id(variable) for variable in given}
        pairs = list(zip(found, self._arrays, strict=True))
        self.given = [array for family, array in pairs if id(family.members[0]) in outside]
        self.decisions = [self._decision(family, array) for family, array in pairs if array not in self.given]
        required = families(constraints)
        self.constraints = [each for each in map(self._constraint, required) if each]
        #: The names and numbers of the parts that an index counts.
        self.copies = list(dict.fromkeys(each for family in found for each in family.copies))
        self.objective = [*self._linear(ONE, objective.linear), *self._products(objective)]

    def _columns(self, keys: Indices) -> Indices:
        return self._order[np.searchsorted(self._keys, keys, sorter=self._order)]

    def _by_array(self, columns: Indices) -> Iterator[tuple[Array, Mask, Indices]]:
        """Each array, which of the columns are its own, and their positions in it."""
        owners = np.searchsorted(self._starts, columns, side="right") - 1
        for owner in np.unique(owners):
            yield self._arrays[owner], owners == owner, columns[owners == owner] - self._starts[owner]

    def _linear(self, array: Array, expression: Expression) -> Iterator[Term]:
        rows, columns, weights = _summed(expression.rows, self._columns(expression.keys), expression.weights)
        for other, kept, positions in self._by_array(columns):
            yield from terms_between(array, other, rows[kept], positions, weights[kept])
        rows = np.flatnonzero(expression.constant)
        yield from terms_between(array, ONE, rows, np.zeros_like(rows), expression.constant.ravel()[rows])

    def _products(self, objective: Quadratic) -> Iterator[Term]:
        pairs = np.sort([self._columns(objective.left), self._columns(objective.right)], axis=0)
        left, right, weights = _summed(pairs[0], pairs[1], objective.weights)
        for first, kept, rows in self._by_array(left):
            for second, both, columns in self._by_array(right[kept]):
                yield from terms_between(first, second, rows[both], columns, weights[kept][both])

    def _requirement(self, title: str, array: Array, difference: Expression, sense: Sense) -> Requirement | None:
        """Rows with an infinite limit are left out, as far as ranges can say so. None if that leaves no row."""
        binding = array.unravel(np.flatnonzero(np.isfinite(difference.constant)))
        if not binding.shape[1]:
            return None
        array = replace(array, ranges=tuple(range(each.min(), each.max() + 1) for each in binding))
        is_inside = np.zeros(array.shape, bool)
        is_inside[tuple(slice(each.start, each.stop) for each in array.ranges)] = True
        is_inside = is_inside.ravel()
        constant = np.where(is_inside, difference.constant, 0)
        inside = Expression(difference.rows, difference.keys, difference.weights * is_inside[difference.rows], constant)
        return Requirement(title, array, sense, list(self._linear(array, inside)), bool(np.isinf(constant).any()))

    def _constraint(self, family: Family[ConstraintLike]) -> Requirement | None:
        sense = family.members[0].sense
        array = family.array(Symbol(r"\lambda" if sense == "==" else r"\mu", words(family.title)), self.periods)
        difference = concatenate([member.difference.reshape(-1) for member in family.members])
        return self._requirement(family.title, array, difference, sense)

    def _decision(self, family: Family[VariableLike], array: Array) -> WrittenVariable:
        keys, lower, upper, integer = (_joined(family, name) for name in ("keys", "lower", "upper", "integer"))

        def limit(side: str, line: str, values: Floats, sense: Sense) -> Requirement | None:
            multipliers = replace(array, symbol=Symbol(rf"\{line}{{\mu}}", words(family.title)))
            difference = Expression(np.arange(len(keys)), keys, np.ones(len(keys)), -values)
            return self._requirement(f"{side} {family.title}", multipliers, difference, sense)

        least = limit("least", "underline", lower, ">=")
        most = limit("most", "overline", upper, "<=")
        is_binary = bool(integer.all() and (lower == 0).all() and (upper == 1).all())
        return WrittenVariable(family.title, array, least, most, integer, is_binary)


def _joined(family: Family[VariableLike], attribute: str) -> np.ndarray:
    return np.concatenate([getattr(member, attribute) for member in family.members])


def _summed(rows: Indices, columns: Indices, weights: Floats) -> tuple[Indices, Indices, Floats]:
    """With each pair once, and no weight of zero."""
    shape = rows.max(initial=0) + 1, columns.max(initial=0) + 1
    matrix = sparse.coo_array((weights, (rows, columns)), shape=shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data
