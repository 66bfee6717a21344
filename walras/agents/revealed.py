"""What a black box's answers reveal about its costs (Afriat 1967).

An agent that chose one schedule at some prices, when it could have run another, found it no dearer at those prices.
Chains of such facts bound the difference in cost between any two of its answers.
"""

import numpy as np

from walras.arrays import Floats


class RevealedCosts:
    """Prices are money per MW, and both they and the schedules are flat arrays."""

    def __init__(self, size: int) -> None:
        #: Its different answers, and for each the last price that drew it.
        self.schedules = np.empty((0, size))
        self.prices = np.empty((0, size))
        #: The most by which the column's schedule can cost more than the row's.
        self.most = np.empty((0, 0))

    def add(self, price: Floats, mw: Floats) -> int:
        """Returns the schedule's position."""
        same = np.flatnonzero((self.schedules == mw).all(axis=1))
        number = int(same[0]) if len(same) else self._append(price, mw)
        self.prices[number] = price
        through = (self.most + (mw - self.schedules) @ price).min(axis=1)
        into = np.maximum(through, -self.most[number])  # Below that, the answers would contradict each other.
        self.most = np.minimum(self.most, into[:, None] + self.most[number])
        return number

    def _append(self, price: Floats, mw: Floats) -> int:
        steps = ((self.schedules - mw) * self.prices).sum(axis=1)
        onward = (steps[:, None] + self.most).min(axis=0, initial=np.inf)
        self.most = np.block([[self.most, np.full((len(onward), 1), np.inf)], [onward, 0]])
        self.schedules = np.vstack((self.schedules, mw))
        self.prices = np.vstack((self.prices, price))
        return len(onward)

    def estimates(self, latest: int) -> Floats:
        """Costs that fit all answers: halfway between their bounds, as seen from the latest. The first costs 0."""
        costs = (self.most[latest] - self.most[:, latest]) / 2
        return np.asarray(costs - costs[0])

    def regret(self, weights: Floats, price: Floats, best: int) -> float:
        """The most that a mix of the first schedules can lose against the `best` one at this price."""
        loss = self.most[best] - (self.schedules - self.schedules[best]) @ price
        return max(float(weights @ loss[: len(weights)]), 0.0)
