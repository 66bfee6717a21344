"""The entries of a matrix between two arrays, as a few indexed terms such as `0.9 charge[t]` or `a[i, j] flow[j, t]`.

The terms always add up to the entries. Where no pattern is found, the coefficient is the matrix itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Indices, Mask
from walras.optimization.modelling.latex.symbols import Symbol

#: An index may follow another at so many distances, as t - 1, t and t + 1 do.
_MOST_SHIFTS = 3
#: A single sum of so few unequal terms is written out.
_WRITTEN_OUT = 3


@dataclass(frozen=True, eq=False)
class Array:
    """Of variables or multipliers, without its axes of length one."""

    symbol: Symbol
    shape: tuple[int, ...]
    letters: tuple[str, ...]
    #: For each axis: the positions at which it exists.
    ranges: tuple[range, ...]

    def unravel(self, flat: Indices) -> Indices:
        """A row for each axis."""
        return np.array(np.unravel_index(flat, self.shape)) if self.shape else np.empty((0, len(flat)), np.int64)


#: The partner of a constant, and of a linear cost.
ONE = Array(Symbol(""), (), (), ())


class CounterValue(NamedTuple):
    """The value of one of a term's counters, plus a shift."""

    counter: int
    shift: int = 0


class Element(NamedTuple):
    array: Array
    positions: tuple[CounterValue, ...]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Those that are not zero. `positions` has a row for each of the `counters` that they depend on."""

    counters: tuple[int, ...]
    shape: tuple[int, ...]
    positions: Indices
    values: Floats


@dataclass(frozen=True, eq=False)
class Term:
    """For all counters in their ranges, the entry between two elements is `factor`, times any coefficients."""

    first: Element
    second: Element
    ranges: tuple[range, ...]
    factor: float
    coefficients: Coefficients | None


def shifted(span: range, by: int) -> range:
    return range(span.start + by, span.stop + by)


def terms_between(first: Array, second: Array, rows: Indices, columns: Indices, weights: Floats) -> list[Term]:
    """`rows` and `columns` are flat positions in the two arrays, and no pair comes twice."""
    if not len(weights):
        return []
    return list(_terms(first, second, first.unravel(rows), second.unravel(columns), weights))


def _terms(first: Array, second: Array, rows: Indices, columns: Indices, weights: Floats) -> Iterator[Term]:
    is_short = not first.shape and len(weights) <= _WRITTEN_OUT and np.ptp(_rounded(weights)) > 0
    apart = np.arange(len(weights)) == 0 if is_short else _beside_a_diagonal(rows, columns)
    if apart is not None:
        for kept in (apart, ~apart):
            yield from _terms(first, second, rows[:, kept], columns[:, kept], weights[kept])
        return
    ties = _ties(first, second, rows, columns)
    free = [axis for axis in range(len(columns)) if axis not in ties]
    counters = np.vstack((rows, columns[free]))
    shifts = np.array([columns[axis] - rows[own] for axis, own in ties.items()], np.int64)
    shifts = shifts.reshape(len(ties), len(weights))
    groups = _numbered(np.abs(shifts) * 2 + (shifts > 0))
    for group in range(groups.max() + 1):
        kept = groups == group
        positions = {axis: CounterValue(len(rows) + place) for place, axis in enumerate(free)}
        widest = [*first.ranges, *(second.ranges[axis] for axis in free)]
        for (axis, own), shift in zip(ties.items(), shifts[:, kept.argmax()].tolist(), strict=True):
            positions[axis] = CounterValue(own, shift)
            reach = shifted(second.ranges[axis], -shift)
            widest[own] = range(max(widest[own].start, reach.start), min(widest[own].stop, reach.stop))
        yield _term(
            Element(first, tuple(map(CounterValue, range(len(rows))))),
            Element(second, tuple(positions[axis] for axis in range(len(columns)))),
            counters[:, kept],
            weights[kept],
            widest,
        )


def _ties(first: Array, second: Array, rows: Indices, columns: Indices) -> dict[int, int]:
    """For each axis of the second array whose index follows one of the first's: that axis."""
    ties: dict[int, int] = {}
    for axis in reversed(range(len(columns))):
        for own in reversed(range(len(rows))):
            row_count, column_count, shifts = map(_distinct, (rows[own], columns[axis], columns[axis] - rows[own]))
            is_dense = _distinct(rows[own] * second.shape[axis] + columns[axis]) == row_count * column_count
            is_same_kind = first.letters[own] == second.letters[axis]
            most = _MOST_SHIFTS if second.letters[axis] == "t" else min(_MOST_SHIFTS, column_count - 1)
            if own not in ties.values() and not is_dense and shifts <= (most if is_same_kind else 1):
                ties[axis] = own
                break
    return ties


def _beside_a_diagonal(rows: Indices, columns: Indices) -> Mask | None:
    """Where the entries are those of `x[k + 1] - x[0]`: which belong to its first term."""
    for own in rows:
        for other in columns:
            diagonal = other != np.bincount(other).argmax()
            is_full = _distinct(own[~diagonal]) == _distinct(own) > 2
            if is_full and _distinct(other[diagonal]) > 1 and _distinct((other - own)[diagonal]) == 1:
                return np.asarray(diagonal)
    return None


def _term(first: Element, second: Element, counters: Indices, weights: Floats, widest: list[range]) -> Term:
    """Drops each counter along which the weights only repeat."""
    ranges = [range(values.min(), values.max() + 1) for values in counters]
    kinds = np.unique(_rounded(weights), return_inverse=True)[1]
    needed = list(range(len(counters)))
    # An infinite limit stays among its neighbours, since it cannot be multiplied by zero.
    for counter in reversed(needed) if np.isfinite(weights).all() else ():
        others = [each for each in needed if each != counter]
        if (_numbered(np.vstack((counters[others], kinds))).max() + 1) * len(ranges[counter]) == len(weights):
            kept = counters[counter] == ranges[counter].start
            counters = counters[:, kept]
            weights = weights[kept]
            kinds = kinds[kept]
            needed = others
    if not needed:
        return Term(first, second, tuple(ranges), float(weights[0]), None)
    for counter in needed:
        ranges[counter] = widest[counter]
    # A constant of either sign reads best as a right-hand side.
    sign = -1.0 if (weights < 0).all() or (second.array is ONE and (weights < 0).any()) else 1.0
    shape = tuple(widest[counter].stop for counter in needed)
    coefficients = Coefficients(tuple(needed), shape, counters[needed], sign * weights)
    return Term(first, second, tuple(ranges), sign, coefficients)


def _rounded(weights: Floats) -> Floats:
    """To twelve digits, since equal coefficients may have been reached by different sums."""
    digits, exponents = np.frexp(weights)
    return np.asarray(np.ldexp(digits.round(12), exponents))


def _distinct(values: Indices) -> int:
    return len(np.unique(values))


def _numbered(table: Indices) -> Indices:
    """Equal columns get the same number, and the numbers have no gaps."""
    numbers = np.zeros(table.shape[1], np.int64)
    for values in table:
        numbers = np.unique(numbers * (values.max() + 1) + values, return_inverse=True)[1]
    return numbers
