"""Limits on the current in a feeder's lines: sqrt(P^2 + Q^2) <= rating x voltage.

That set is convex, so its tangent planes cut off no schedule. One is added wherever a schedule is over a limit.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from walras.arrays import Floats, Mask
from walras.networks.base import APPROXIMATION
from walras.networks.losses import Branches
from walras.networks.radial import Phasors
from walras.optimization import Expression, Program, Solution
from walras.optimization.modelling.program import Constraint

#: A line gets a new plane while its current is over the limit by more than this share.
_TOLERANCE = 1e-4
#: The first planes are taken where reactive power uses at most this share of the rating.
_MOST_REACTIVE = 0.95


class CurrentLimits:
    """`ratings` are the MVA that each line may carry at 1 p.u., and `reactive` a first guess at its Mvar."""

    def __init__(
        self, program: Program, branches: Branches, ratings: Floats, reactive: Floats, names: Sequence[str]
    ) -> None:
        self._program = program
        self._lines = lines = np.flatnonzero(np.isfinite(ratings))
        self._ratings = ratings[lines, None]
        self._active = branches.active[lines]
        self._reactive = branches.reactive[lines]
        self._voltage = branches.voltage[lines]
        self._planes: list[Constraint] = []
        if not len(lines):
            return
        sine = np.clip(reactive[lines] / self._ratings, -_MOST_REACTIVE, _MOST_REACTIVE)
        cosine = np.sqrt(1 - sine**2)
        labels = [names[line] for line in lines.tolist()]
        for name, direction in (("line current", cosine + 1j * sine), ("reverse line current", 1j * sine - cosine)):
            excess = self._excess(direction, np.ones(sine.shape))
            self._planes.append(program.require(name, excess <= 0, labels=labels))

    def refine(self, solution: Solution) -> bool:
        """Adds planes where a solution is over a limit. Says whether it had to."""
        over = self._loading(solution) > 1 + _TOLERANCE
        if over.any():
            name = f"{APPROXIMATION} {len(self._planes) + 1} of the line currents"
            self._planes.append(self._program.require(name, self._tangents(solution, over) <= 0))
        return bool(over.any())

    def pressure(self, solution: Solution) -> Expression:
        """The limits, each times its shadow price."""
        total = Expression.of(0.0)
        for plane in self._planes:
            if plane in solution.row_starts:
                total = total + (solution.price(plane) * plane.difference).sum()
        return total

    @contextmanager
    def smoothed(self, solution: Solution) -> Iterator[None]:
        """Meanwhile a limit that a solution has reached is one plane through it, without the corners of several."""
        reached = self._loading(solution) > 1 - _TOLERANCE
        constraints = self._program.constraints
        if not reached.any():
            yield
            return
        before = dict(constraints)
        for plane in self._planes:
            del constraints[plane.name]
        tangents = self._tangents(solution, reached)
        self._program.require(f"{APPROXIMATION} of the line currents", tangents <= solution[tangents])
        try:
            yield
        finally:
            constraints.clear()
            constraints.update(before)

    def _power(self, solution: Solution) -> Phasors:
        return np.asarray(solution[self._active] + 1j * solution[self._reactive], complex)

    def _loading(self, solution: Solution) -> Floats:
        if not len(self._lines):
            return np.zeros(0)
        return np.asarray(np.abs(self._power(solution)) / (self._ratings * np.sqrt(solution[self._voltage])))

    def _tangents(self, solution: Solution, where: Mask) -> Expression:
        direction = np.exp(1j * np.angle(self._power(solution)))
        excess = self._excess(direction, np.sqrt(solution[self._voltage]))
        return Expression.of(excess.reshape(-1)[np.flatnonzero(where)])

    def _excess(self, direction: Phasors, voltage_pu: Floats) -> Expression:
        """MVA above the limit, exact for a flow in this direction of the P-Q plane at this voltage."""
        power = direction.real * self._active + direction.imag * self._reactive
        allowed = self._ratings * (self._voltage + voltage_pu**2) / (2 * voltage_pu)
        return Expression.of(power - allowed)
