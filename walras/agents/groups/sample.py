"""The schedules of a few members of a group, for whoever looks at them while the rounds go on."""

import numpy as np

from walras.agents.groups.batch import schedules_of
from walras.agents.groups.stores import Stores
from walras.agents.groups.sums import MemberSums, Shares
from walras.arrays import Floats

#: So many neighbours are worked out at once.
SAMPLE = 100


class Sample:
    """From one round's mix to the next most answers stay, so those are kept."""

    def __init__(self, stores: Stores, start: int, sums: MemberSums) -> None:
        self.start = start
        self._stores = stores.part(slice(start, start + SAMPLE))
        self._sums = sums
        #: By answer and member: its MW in each period, and then its operating cost.
        self._answers: dict[int, Floats] = {}
        self._mixed: tuple[Shares, Floats | None, Floats] | None = None

    def _solve(self, shares: Shares, netted: Floats | None = None) -> Floats:
        stores = self._stores
        found = schedules_of(stores, self._sums.mix(shares, netted))
        return np.column_stack((stores.by_period(found.discharge - found.charge), stores.operating_costs(found)))

    def _mix(self, shares: Shares) -> Floats:
        known = self._answers
        self._answers = {number: known[number] if number in known else self._solve({number: 1.0}) for number in shares}
        return np.tensordot(list(shares.values()), list(self._answers.values()), 1)

    def schedule_of(self, member: int, shares: Shares, netted: Floats | None) -> tuple[Floats, float]:
        if self._mixed is None or self._mixed[0] is not shares or self._mixed[1] is not netted:
            self._mixed = shares, netted, self._mix(shares) if netted is None else self._solve(shares, netted)
        row = self._mixed[2][member - self.start]
        return row[:-1], float(row[-1])
