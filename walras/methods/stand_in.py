"""A stand-in for a tariff's customers, made only of their answers: any mix of those, section by section.

It can do nothing that the customers cannot. So each answer is a cut on their least cost, which holds at all prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.agents.messages import Quantity
from walras.agents.sections import Breakdown, Links
from walras.arrays import Floats, Indices, Matrix
from walras.optimization.modelling.form import Form
from walras.optimization.modelling.units import Units


@dataclass(frozen=True, eq=False)
class _Columns:
    """One for each different answer in each section."""

    answer: Indices
    section: Indices
    costs: Floats
    #: By place and period, and by column.
    mw: Matrix
    #: Each section's weights add up to 1, and the amounts carried between sections fit.
    rows: Matrix
    row_lower: Floats
    row_upper: Floats
    #: The period of each column, or a number beyond them for a section that trades in none.
    periods: Indices


class CustomerAnswers:
    """One customer's. `rows` are its places among the tariffs'."""

    def __init__(self, rows: Indices, shape: tuple[int, ...], units: Units) -> None:
        self.given: list[Quantity] = []
        self._at = rows[:, None] * shape[1] + np.arange(shape[1])
        self._shape = shape
        self._units = units

    def _breakdown(self, answer: Quantity) -> Breakdown:
        none = np.empty(0, np.int64)
        whole = np.zeros(self._shape[1], np.int64), np.array([answer.cost]), np.zeros(1)
        return answer.breakdown or Breakdown(*whole, Links(none, none, np.empty(0), np.empty(0)), np.empty(0))

    def columns(self) -> _Columns:
        parts = [self._breakdown(answer) for answer in self.given]
        of_period = parts[0].section_of_period
        links = parts[0].links
        mw = np.array([answer.mw for answer in self.given]) / self._units.quantity
        costs = np.array([part.costs for part in parts]) / self._units.money
        carried = np.array([part.carried for part in parts])
        count = costs.shape[1]
        distinct = []
        for number in range(count):
            trades = mw[:, :, of_period == number].reshape(len(mw), -1)
            traits = np.column_stack((trades, costs[:, number], carried[:, links.section == number]))
            distinct.append(np.sort(np.unique(np.round(traits, 8) + 0.0, axis=0, return_index=True)[1]))
        answer = np.concatenate(distinct)
        section = np.repeat(np.arange(count), [len(each) for each in distinct])
        trades = np.zeros((int(np.prod(self._shape)), len(answer)))
        trades[self._at.ravel()] = (mw[answer] * (of_period == section[:, None])[:, None]).reshape(len(answer), -1).T
        amounts = np.zeros((len(links.lower), len(answer)))
        np.add.at(amounts, links.row, (carried[answer] * (links.section == section[:, None])).T)
        periods = self._shape[1] + np.arange(count)
        periods[of_period] = np.arange(self._shape[1])
        return _Columns(
            answer,
            section,
            (costs - costs.min(axis=0))[answer, section],
            _tidy(trades),
            _tidy(np.vstack((np.arange(count)[:, None] == section, amounts))),
            np.append(np.ones(count), links.lower),
            np.append(np.ones(count), links.upper),
            periods[section],
        )


def _tidy(entries: Floats) -> Matrix:
    return sparse.csr_array(np.where(np.abs(entries) > 1e-9, entries, 0))


class StandIn:
    """Its columns are the weights of the answers, and then what is sold at each price, in the solvers' units."""

    def __init__(self, customers: Sequence[CustomerAnswers]) -> None:
        self._each = each = [customer.columns() for customer in customers]
        self._starts = np.cumsum([0, *(len(own.answer) for own in each)])
        rows = sparse.block_diag([own.rows for own in each])
        prices, periods = each[0].mw.shape[0], customers[0].given[0].mw.shape[1]
        matrix = sparse.block_array(
            [[rows, None], [sparse.hstack([own.mw for own in each]), -sparse.eye_array(prices)]]
        )
        self.sold = self._starts[-1] + np.arange(prices)
        self.balance = rows.shape[0] + np.arange(prices)
        self.periods = np.concatenate([*(own.periods for own in each), np.arange(prices) % periods])
        self.form = Form.linear(
            sparse.csr_array(matrix),
            np.concatenate([*(own.row_lower for own in each), np.zeros(prices)]),
            np.concatenate([*(own.row_upper for own in each), np.zeros(prices)]),
            np.append(np.zeros(self._starts[-1]), np.full(prices, -np.inf)),
            np.inf,
        ).but(cost=np.concatenate([*(own.costs for own in each), np.zeros(prices)]))

    def weights(self, x: Floats, customer: int) -> tuple[Indices, Floats]:
        """The answers in a customer's mix, and their weights by answer and section."""
        own = self._each[customer]
        mix = x[self._starts[customer] : self._starts[customer + 1]]
        used = np.flatnonzero(mix > 0)
        answers, position = np.unique(own.answer[used], return_inverse=True)
        weights = np.zeros((len(answers), own.section.max() + 1))
        weights[position, own.section[used]] = mix[used]
        return answers, weights / weights.sum(axis=0)
