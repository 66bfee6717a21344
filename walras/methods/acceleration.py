"""Anderson acceleration of ADMM, with a safeguard."""

import numpy as np

from walras.arrays import Floats
from walras.methods.negotiation import Negotiation
from walras.methods.traders import inverse

_MEMORY = 10
#: A jump may be at most this many plain steps long.
_LONGEST = 100


class Anderson:
    def __init__(self) -> None:
        self._images: list[Floats] = []
        self._steps: list[Floats] = []
        self._jumped = False

    def next(self, point: Floats, image: Floats, forget: bool = False) -> Floats:
        """Where to go, given that `point` maps to `image`. A jump that lengthened the step is taken back."""
        step = image - point
        if self._jumped and not forget and np.linalg.norm(step) > np.linalg.norm(self._steps[-1]):
            image = self._images[-1]
            self._images = []
            self._steps = []
            self._jumped = False
            return image
        self._images = [*self._images[-_MEMORY:], image]
        self._steps = [*self._steps[-_MEMORY:], step]
        self._jumped = False
        if len(self._steps) < 2:
            return image
        changes = np.diff(self._steps, axis=0)
        moves = np.diff(self._images, axis=0)
        gram = changes @ changes.T
        gram += (1e-8 * (np.trace(gram) + (moves**2).sum()) + 1e-300) * np.eye(len(gram))
        jump = np.linalg.solve(gram, changes @ step) @ moves
        self._jumped = bool(np.linalg.norm(jump) <= _LONGEST * np.linalg.norm(step))
        return image - jump if self._jumped else image


class Acceleration:
    """Extrapolates ADMM's prices and targets, in the norm in which its rounds never lengthen a step."""

    def __init__(self, market: Negotiation) -> None:
        self._market = market
        self._anderson = Anderson()

    def _state(self, targets: Floats, penalty: float) -> Floats:
        market = self._market
        prices = market.prices * np.sqrt(market.size) / penalty
        return np.append(prices, targets * np.sqrt(inverse(market.traders.size)))

    def mark(self, targets: Floats, penalty: float) -> None:
        """Before a round."""
        self._before = self._state(targets, penalty)

    def jump(self, targets: Floats, penalty: float, forget: bool) -> Floats:
        """After it. Sets the next round's prices, and returns its targets."""
        market = self._market
        size = market.traders.size
        state = self._anderson.next(self._before, self._state(targets, penalty), forget)
        prices, targets = np.split(state, [market.size.size])
        prices = prices.reshape(market.size.shape) * np.sqrt(inverse(market.size)) * penalty
        market.prices = np.where(market.size > 0, prices, market.prices)
        return np.where(size > 0, targets.reshape(size.shape) * np.sqrt(size), market.traders.mw())
