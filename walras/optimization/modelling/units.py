"""The units in which solvers see a problem. Their tolerances are absolute, and suit numbers of ordinary size only."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from walras.arrays import Floats, Matrix

#: The solvers' tolerance. A price or a quantity may be off by this share of its unit.
PRECISION = 1e-7
#: The size that a typical quantity or price is given, unless it is in its ordinary range already.
TYPICAL = 32.0
_ORDINARY_QUANTITIES = (1.0, 1000.0)
_ORDINARY_PRICES = (4.0, 400.0)
#: A part whose size in the run's unit lies outside this range gets a unit of its own.
_RESOLVED = (2.0**-7, 2.0**14)


def power_of_two(values: ArrayLike) -> Floats:
    """The nearest ones. Scaling by them changes no digit."""
    return np.asarray(np.exp2(np.round(np.log2(values))))


@dataclass(frozen=True)
class Units:
    """How much of the user's quantity, and of the user's price, a solver sees as 1."""

    quantity: float = 1.0
    price: float = 1.0
    #: The unit of the smallest part, as a share of `quantity`. Answers are refined until they are accurate in that.
    finest: float = 1.0

    @property
    def money(self) -> float:
        return self.quantity * self.price

    @property
    def smallest(self) -> float:
        """The unit of the smallest part."""
        return self.quantity * self.finest

    @staticmethod
    def suiting(quantity: float, price: float) -> Units:
        """For problems with these typical sizes. Zero stands for unknown."""
        return Units(_unit(quantity, _ORDINARY_QUANTITIES), _unit(price, _ORDINARY_PRICES))

    def unit_for(self, size: float) -> float:
        """Returns the unit of quantity for a part of this size, which is `quantity` if that suits it or it is 0."""
        if not size or _RESOLVED[0] <= size / self.quantity <= _RESOLVED[1]:
            return self.quantity
        return float(power_of_two(size / TYPICAL))

    def resolving(self, size: float, among: Units | None = None) -> Units:
        """Returns these units for a problem whose smallest part has this size, and its unit from those `among`."""
        return replace(self, finest=min((among or self).unit_for(size) / self.quantity, 1.0))

    def of_columns(self, lower: Floats, upper: Floats, own: Floats) -> Floats:
        """Returns each variable's unit, given the unit of quantity of the part that it is in.

        A variable counts as a quantity as far as its bounds allow, which leaves shares and voltages as they are. A
        small part is then shrunk as a whole. Only its limits become small that way, and its prices stay comparable.
        """
        own = np.minimum(own, self.quantity)
        smallest = np.maximum(np.maximum(lower, -upper), 0)
        largest = np.maximum(upper, -lower)
        largest = np.where(largest > 0, largest, own)
        units = power_of_two(np.clip(own, smallest / TYPICAL**2, np.maximum(largest, own / 2**20)))
        return np.asarray(np.where((own == 1) & (self.price == 1), 1, units) * self.quantity / own)


def _unit(typical: float, ordinary: tuple[float, float]) -> float:
    if not typical or ordinary[0] <= typical <= ordinary[1]:
        return 1.0
    return float(power_of_two(typical / TYPICAL))


@dataclass(frozen=True, eq=False)
class Scale:
    """The unit of each of a form's columns, of any column that is added, and of its objective."""

    columns: Floats
    quantity: float
    objective: float


def row_units(matrix: Matrix, columns: Floats) -> Floats:
    """For each row, the geometric mean of its terms' units, leaving out terms that are negligible in it."""
    height = matrix.shape[0]
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
    terms = np.abs(matrix.data) * columns[matrix.indices]
    largest = np.zeros(height)
    np.maximum.at(largest, rows, terms)
    counted = terms > 1e-4 * largest[rows]
    total = np.bincount(rows[counted], np.log2(terms[counted]), height)
    count = np.bincount(rows[counted], minlength=height)
    return np.asarray(np.exp2(np.round(total / np.maximum(count, 1))))
