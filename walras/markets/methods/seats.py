"""What the operators know of each participant: its answers, and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from walras.agents.messages import Quantity
from walras.agents.participant import Participant
from walras.arrays import Floats, Indices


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


class Stack:
    """All seats' places one below the other, so that a round's arithmetic needs no loop over them."""

    def __init__(self, seats: Sequence[Seat]) -> None:
        self.rows, self.size = np.concatenate([s.rows for s in seats]), np.concatenate([s.size for s in seats])
        self._starts = np.cumsum([0, *(len(seat.rows) for seat in seats)])
        #: Each seat, with where it is in the stack.
        self.parts = list(zip(seats, map(slice, self._starts[:-1].tolist(), self._starts[1:].tolist()), strict=True))

    def mw(self) -> Floats:
        return np.concatenate([seat.mw for seat, _ in self.parts])

    def by_seat(self, values: Floats) -> Floats:
        """Sums over each seat's places and periods."""
        return np.add.reduceat(values.sum(axis=1), self._starts[:-1])


def inverse(values: Floats) -> Floats:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)
