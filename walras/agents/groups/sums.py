"""A group's answers so far, as sums over its members. It can run any mix of them."""

from typing import TypeAlias

import numpy as np
from scipy.optimize import nnls

from walras.agents.groups.batch import Mix
from walras.arrays import Floats, Indices

#: The share of each answer in a mix, by the answer's number.
Shares: TypeAlias = dict[int, float]
#: So many answers for each period are weighed at once.
_CANDIDATES = 4
_COST_STEPS = 8


class MemberSums:
    def __init__(self, periods: int, hours: float) -> None:
        self._hours = hours
        self._count = 0
        #: By answer: its prices, its MW by period, and its operating cost per hour.
        self._rows = np.empty((64, 2 * periods + 1))
        self._periods = periods
        self._numbers: dict[bytes, int] = {}

    def __len__(self) -> int:
        return self._count

    @property
    def _mw(self) -> Floats:
        return self._rows[: self._count, self._periods : -1]

    @property
    def _costs(self) -> Floats:
        return self._rows[: self._count, -1]

    def add(self, price: Floats, total: Floats) -> int:
        """Returns the answer's number. `total` has its MW by period, and then its operating cost."""
        if (key := total.tobytes()) not in self._numbers:
            if self._count == len(self._rows):
                self._rows = np.vstack((self._rows, np.empty(self._rows.shape)))
            self._rows[self._count] = np.concatenate((price, total[:-1], total[-1:] / self._hours))
            self._numbers[key] = self._count
            self._count += 1
        return self._numbers[key]

    def mw(self, shares: Shares) -> Floats:
        return np.asarray((np.array(list(shares.values()))[:, None] * self._mw[list(shares)]).sum(axis=0))

    def cost(self, shares: Shares) -> float:
        return float(sum(share * self._costs[number] for number, share in shares.items())) * self._hours

    def cost_at(self, price: Floats, shares: Shares) -> float:
        return self.cost(shares) - float((price * self.mw(shares)).sum()) * self._hours

    def mix(self, shares: Shares, netted: Floats | None = None) -> Mix:
        return Mix(self._rows[list(shares), : self._periods], np.array(list(shares.values())), netted)

    def fewest(self, shares: Shares) -> Shares:
        """The same MW and cost from few of these answers: two more than the periods suffice (Carathéodory)."""
        if len(shares) <= self._periods + 2:
            return shares
        numbers = np.array(list(shares))
        points = self._rows[numbers, self._periods :]
        away = points - np.array(list(shares.values())) @ points
        away /= np.abs(points).max(axis=0).clip(1e-300)
        weights = _nearest_to_zero(away)
        return _shares(numbers, weights) if np.abs(weights @ away).max() <= 1e-12 else shares

    def best_mix(self, price: Floats, target: Floats, penalty: Floats, start: Shares) -> Shares:
        """The mix that gains most at these prices, paying `penalty / 2` per MW squared for straying from `target`."""
        felt = price - penalty * (self.mw(start) - target)
        promising = np.argsort(self._costs - (self._mw * felt).sum(axis=1), kind="stable")
        numbers = np.union1d(list(start), promising[: _CANDIDATES * self._periods])
        # Completing the square turns earnings and penalty into a distance. Where it cannot move, all answers are equal.
        root = np.sqrt(penalty)
        away = (self._mw[numbers] - target) * root - np.divide(price, root, out=np.zeros(len(root)), where=root > 0)
        costs = self._costs[numbers]
        if not np.ptp(costs):
            return _shares(numbers, _nearest_to_zero(away))
        # Cost is one more distance, from a point so far below the mix's own that its square is nearly linear.
        far = 10 * max(np.ptp(costs), (away**2).sum(axis=1).min())
        cost = self.cost(start) / self._hours
        for _ in range(_COST_STEPS):
            weights = _nearest_to_zero(np.column_stack((away, (costs - cost + far) / np.sqrt(far))))
            change = float(weights @ costs) - cost
            cost += change
            if abs(change) <= 1e-10 * far:
                break
        return _shares(numbers, weights)


def _nearest_to_zero(points: Floats) -> Floats:
    """The weights of the nearest mix of these rows, by least squares (Lawson and Hanson 1974, chapter 23)."""
    scale = np.sqrt((points**2).sum(axis=1).max()) or 1.0
    matrix = np.vstack((points.T / scale, np.ones(len(points))))
    weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(points))[0]
    return np.asarray(weights / weights.sum())


def _shares(numbers: Indices, weights: Floats) -> Shares:
    return {int(number): float(weight) for number, weight in zip(numbers, weights, strict=True) if weight > 0}
