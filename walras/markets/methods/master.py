"""The operators' problem with the participants' answers in it, of which it may take any mix."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from walras.agents.messages import Quantity
from walras.agents.problem import Problem
from walras.arrays import Floats, Indices, Mask
from walras.markets.methods.seats import Seat
from walras.optimization.form import Form, selector

#: A difference between two answers that is only the solvers' rounding, as a share of the range of trade.
NOISE = 1e-7


class Master:
    """An answer's weight is a column, and a seat's weights add up to 1. One solver serves every use, and stays warm."""

    def __init__(self, problem: Problem, seats: Sequence[Seat], moves: Mask) -> None:
        self.problem, form = problem, problem.form
        self._shares = {seat: row for row, seat in enumerate(seats, form.height)}
        form = form.with_rows(sparse.csr_array((len(seats), form.width)), 1, 1)
        paper = sparse.csr_array(selector(problem.rows[moves], form.height).T)
        #: The columns of supply, and of demand, that exist only on paper. They are zero unless a caller frees them.
        self.paper = form.width + np.arange(2 * paper.shape[1]).reshape(2, -1)
        problem.solver.form = form.with_columns(paper, 0, 0, 0).with_columns(-paper, 0, 0, 0)
        self._columns: dict[Quantity, int] = {}
        self._reference: dict[Seat, Floats] = {}

    def admitting(self, answers: Mapping[Seat, Sequence[Quantity]]) -> tuple[Form, Indices]:
        """The form in which only these answers may have weight, and their columns in order."""
        if not self._reference:
            self._refer_to(answers)
        if new := [(seat, answer) for seat, own in answers.items() for answer in own if answer not in self._columns]:
            self._add(new)
        columns = np.array([self._columns[answer] for own in answers.values() for answer in own])
        return self.problem.form.within(columns, 0, np.inf), columns

    def _refer_to(self, answers: Mapping[Seat, Sequence[Quantity]]) -> None:
        """Answers near an equilibrium are nearly parallel, which stalls the simplex method. Their differences from one
        of them are not, and are sparse. So one fixed column carries that one for every seat."""
        self._reference = {seat: own[-1].mw for seat, own in answers.items()}
        column = np.zeros((self.problem.form.height, 1))
        for seat, mw in self._reference.items():
            column[self.problem.rows[seat.rows], 0] += mw
        self.problem.solver.form = self.problem.form.with_columns(sparse.csr_array(column), 0, 1, 1)

    def _add(self, new: Sequence[tuple[Seat, Quantity]]) -> None:
        form, (seats, answers), numbers = self.problem.form, zip(*new, strict=True), np.arange(len(new))
        more = np.concatenate([answer.mw - self._reference[seat] for seat, answer in new])
        more[np.abs(more) <= NOISE * np.concatenate([seat.size for seat in seats])] = 0
        traded = self.problem.rows[np.concatenate([seat.rows for seat in seats])]
        rows = np.append(traded, [self._shares[seat] for seat in seats])
        columns = np.append(np.repeat(numbers, [answer.mw.size for answer in answers]), numbers)
        values = np.append(more, np.ones(len(new)))
        kept = np.abs(values) > 1e-8
        matrix = sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(form.height, len(new)))
        self._columns |= {answer: column for column, answer in enumerate(answers, form.width)}
        self.problem.solver.form = form.with_columns(matrix, [answer.cost for answer in answers], 0, 0)


def mixed(answers: Mapping[Seat, Sequence[Quantity]], weights: Floats) -> dict[Quantity, float]:
    """Gives each seat the quantities of this mix, and returns the weights that are not zero."""
    listed = (answer for own in answers.values() for answer in own)
    used = {answer: weight for answer, weight in zip(listed, weights.tolist(), strict=True) if weight}
    for seat, own in answers.items():
        seat.mw = sum((answer.mw * used[answer] for answer in own if answer in used), np.zeros(seat.mw.shape))
    return used
