"""Anderson acceleration of a fixed-point iteration, with a safeguard."""

import numpy as np

from walras.arrays import Floats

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
            image, self._images, self._steps, self._jumped = self._images[-1], [], [], False
            return image
        self._images, self._steps = [*self._images[-_MEMORY:], image], [*self._steps[-_MEMORY:], step]
        self._jumped = False
        if len(self._steps) < 2:
            return image
        changes, moves = np.diff(self._steps, axis=0), np.diff(self._images, axis=0)
        gram = changes @ changes.T
        gram += (1e-8 * (np.trace(gram) + (moves**2).sum()) + 1e-300) * np.eye(len(gram))
        jump = np.linalg.solve(gram, changes @ step) @ moves
        self._jumped = bool(np.linalg.norm(jump) <= _LONGEST * np.linalg.norm(step))
        return image - jump if self._jumped else image
