"""What the operators know of each participant: its answers, and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from walras.agents.messages import Quantity
from walras.agents.participant import Participant
from walras.agents.problem import Problem
from walras.arrays import Floats, Indices
from walras.optimization.form import Form


@dataclass(eq=False)
class Seat:
    agent: Participant
    places: tuple[str, ...]
    #: The positions of its places among those negotiated.
    rows: Indices
    #: Its range of trade at each place, and zero in the periods where it cannot move.
    size: Floats
    #: Its quantities in the present schedule.
    mw: Floats
    answer: Quantity
    #: The answers that it has been asked to keep since it last made discrete choices. It can run any mix of them.
    answers: list[Quantity] = field(default_factory=list)


def with_shares(form: Form, count: int) -> tuple[Form, Indices]:
    """Adds the rows that make each seat's weights add up to 1."""
    return form.with_rows(sparse.csr_array((count, form.width)), 1, 1), form.height + np.arange(count)


def with_answers(form: Form, problem: Problem, answers: Sequence[tuple[Seat, int, Quantity]]) -> Form:
    """Adds a column for each answer's weight. Each comes with its seat, and that seat's row of shares."""
    rows = [np.append(problem.rows[seat.rows], share) for seat, share, _ in answers]
    values = np.concatenate([np.append(answer.mw, 1) for _, _, answer in answers])
    at = np.concatenate(rows), np.repeat(np.arange(len(rows)), [len(each) for each in rows])
    matrix = sparse.csr_array((np.where(np.abs(values) > 1e-8, values, 0), at), shape=(form.height, len(rows)))
    matrix.eliminate_zeros()
    return form.with_columns(matrix, [answer.cost for _, _, answer in answers])


def inverse(values: Floats) -> Floats:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)
