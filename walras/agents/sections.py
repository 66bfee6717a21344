"""How a schedule splits in time, so that an operator can mix an agent's answers section by section.

Periods that no constraint joins are sections of their own. A long chain of periods, such as a store's, is cut as well,
and the constraints across each cut then go with the answers, as amounts carried from one section to another.
An investor's number of units joins all periods and outcomes, so it is a section of its own, and its limits are cut.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Matrix
from walras.optimization.modelling.form import Form, components

#: A chain of more periods than this is cut into sections of `_LENGTH` periods.
_LONGEST = 24
_LENGTH = 1
#: More constraints than this across each cut would cost more than the cuts save.
_MOST_LINKS = 8
#: An agent that trades at so many places, as in many outcomes, has any chain cut, and may have a ramp for each place.
_MANY_PLACES = 8


@dataclass(frozen=True, eq=False)
class Links:
    """The constraints between sections. Amount k comes from `section[k]`, and counts towards constraint `row[k]`."""

    row: Indices
    section: Indices
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Breakdown:
    """One answer, by section."""

    #: It has a row for each place if the places of a period are in different sections.
    section_of_period: Indices
    costs: Floats
    #: Equal for answers with the same on/off decisions in that section.
    patterns: Floats
    links: Links
    carried: Floats


class Sections:
    def __init__(
        self, form: Form, trade: Indices, of_column: Indices, crossing: Indices, by_places: bool = False
    ) -> None:
        self.of_column = of_column
        by_place = of_column[trade]
        self.of_period = by_place if by_places else by_place[0]
        self.count = int(of_column.max()) + 1
        self._form = form
        self._carry: Matrix = sparse.csr_array((0, form.width))
        self.links = Links(crossing, crossing, np.empty(0), np.empty(0))
        if len(crossing):
            entries = sparse.coo_array(form.matrix[crossing])
            units = form.row_units[crossing]
            keys, amount = np.unique(entries.row * np.int64(self.count) + of_column[entries.col], return_inverse=True)
            weights = entries.data / units[entries.row]
            self._carry = sparse.csr_array((weights, (amount, entries.col)), shape=(len(keys), form.width))
            lower = form.row_lower[crossing] / units
            upper = form.row_upper[crossing] / units
            self.links = Links(keys // self.count, keys % self.count, lower, upper)
        self._marks = np.random.default_rng(0).uniform(1, 2, form.width) if form.is_discrete else None

    @staticmethod
    def of(form: Form, trade: Indices, balance: Indices, period_of_column: Indices | None) -> Sections:
        """`trade` are the form's columns, and `balance` its rows, by place and period."""
        uncut = np.empty(0, np.int64)
        if len(form.pairs):
            return Sections(form, trade, np.zeros(form.width, np.int64), uncut)
        label = components(form.matrix, joined=trade.T)
        labels, section_of_period = np.unique(label[trade[0]], return_inverse=True)
        section = np.zeros(label.max() + 1, np.int64)
        section[labels] = np.arange(len(labels))
        longest = np.bincount(section_of_period).max()
        is_wide = len(trade) >= _MANY_PLACES
        if period_of_column is not None and longest > (1 if form.is_discrete or is_wide else _LONGEST):
            of_column = period_of_column // (1 if form.is_discrete else _LENGTH)
            crossing = _crossing(form, of_column)
            most_links = _MOST_LINKS + 2 * len(trade) * is_wide
            if len(crossing) <= most_links * (of_column.max() + 1) and not np.isin(balance, crossing).any():
                return Sections(form, trade, of_column, crossing)
        return Sections(form, trade, section[label], uncut)

    @staticmethod
    def around(form: Form, trade: Indices, shared: Indices) -> Sections:
        """Returns the parts that are left if the rows with a `shared` column are cut, such as each outcome's hours."""
        is_cut = abs(form.matrix[:, shared]).sum(axis=1) > 0
        of_column = components(form.matrix[np.flatnonzero(~is_cut)])
        return Sections(form, trade, of_column, _crossing(form, of_column), by_places=True)

    @staticmethod
    def by_stage(form: Form, trade: Indices, period_of_column: Indices | None) -> Sections:
        """The finest ones: each period's trades are a section, and so is whatever only crossing rows reach."""
        crossing = np.empty(0, np.int64) if period_of_column is None else _crossing(form, period_of_column)
        inner = form.matrix[np.setdiff1d(np.arange(form.height), crossing)]
        return Sections(form, trade, components(inner, joined=trade.T), crossing)

    def breakdown(self, x: Floats) -> Breakdown | None:
        """None where the whole answer says as much."""
        form = self._form
        if self.count == 1 and self._marks is None:
            return None
        costs = np.bincount(self.of_column, (form.cost + form.curvature * x / 2) * x, self.count).astype(float)
        costs[0] += form.offset
        patterns = np.zeros(self.count)
        if self._marks is not None:
            decisions = np.where(form.integer, np.round(x, 6), 0)
            decisions[form.pairs[:, 0]] = x[form.pairs[:, 0]] > x[form.pairs[:, 1]]
            patterns = np.bincount(self.of_column, decisions * self._marks, self.count).astype(float)
        return Breakdown(self.of_period, costs, patterns, self.links, self._carry @ x)


def _crossing(form: Form, of_column: Indices) -> Indices:
    """The rows that hold columns of several sections, and can bind."""
    matrix = form.matrix
    rows = np.repeat(np.arange(form.height), np.diff(matrix.indptr))
    differs = of_column[matrix.indices] != of_column[matrix.indices[matrix.indptr[rows]]]
    limited = np.isfinite(form.row_lower) | np.isfinite(form.row_upper)
    return np.unique(rows[differs & limited[rows]])
