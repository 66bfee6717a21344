"""The one equation of a feeder that is not linear, loss = |z| (P^2 + Q^2) / v, and the planes that stand in for it.

While a line's loss costs something, it is enough to hold it up by cuts, which is the convex relaxation. Where the
market gains by a loss, the relaxation invents one. Such a line is tied instead: its loss equals the tangent at its last
flow, until that flow stands still. The other lines keep their cuts, whose bends let the schedule rest between corners.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Indices, Mask
from walras.networks.base import APPROXIMATION
from walras.networks.radial import Phasors
from walras.optimization import Expression, Program, Solution
from walras.optimization.modelling.program import Constraint, Variable

#: A line gets a new plane while its loss is off by more than this share. Marginal losses are then right to its root.
_TOLERANCE = 5e-4
#: The same in a period with tied lines, where a binding limit's shadow price multiplies the error.
_TIED_TOLERANCE = 2e-5
#: An error that is none, in the feeder's unit. Rows are in a smaller one, or Gurobi's tolerance would exceed it.
_ERROR_FLOOR = 2e-7
_ROW_UNIT = 1 / 8
#: The share of the allowed error within which a tangent touches. Less than all of it can leave no schedule.
_TOUCHING = 1e-3
#: A marginal loss that is none.
_NO_SLOPE = 1e-9
#: An error, in multiples of the allowed one, from which a new tangent is far from the last.
_FAR = 1e4
#: A shadow price below this share of the largest cost is none.
_PRICE_NOISE = 1e-8
_CAUTION = 1e3
#: Tangents that a period takes before its flows are confined, and the factor by which their room then changes.
_FREE_STEPS = 4
_ROOM_FACTOR = 4


@dataclass(frozen=True)
class Branches:
    """The variables of the equation, by line and period."""

    #: The size of each line's impedance.
    impedance: Floats
    active: Variable
    reactive: Variable
    loss: Variable
    #: The squared voltage at the end nearer the root.
    voltage: Expression
    #: The feeder's order of size.
    unit_mw: float

    def slope(self, solution: Solution) -> Phasors:
        """(P + jQ) / v, which is all that a tangent depends on."""
        return np.asarray((solution[self.active] + 1j * solution[self.reactive]) / solution[self.voltage], complex)

    def exact_loss(self, solution: Solution) -> Floats:
        return np.asarray(self.impedance * np.abs(self.slope(solution)) ** 2 * solution[self.voltage])

    def above_tangent(self, slope: Phasors) -> Expression:
        """The loss less a plane that touches the equation at `slope`, and lies below it everywhere else."""
        # Rounding in a flow of 0 would leave coefficients that no solver can hold beside the others.
        per_mw, per_mvar = (
            np.where(np.abs(rate) > _NO_SLOPE, rate, 0)
            for rate in (2 * self.impedance * slope.real, 2 * self.impedance * slope.imag)
        )
        at_one_pu = self.impedance * np.abs(slope) ** 2
        counts = at_one_pu > _ERROR_FLOOR * self.unit_mw
        relief = (at_one_pu * counts) * self.voltage + at_one_pu * ~counts
        return Expression.of(self.loss - per_mw * self.active - per_mvar * self.reactive + relief)


@dataclass(frozen=True)
class _Planes:
    """The rows of one constraint: the lines and periods, as flat positions, and the slope of each."""

    positions: Indices
    slopes: Phasors


class Losses:
    """`restart` gives AC-feasible slopes near a solution in some periods. With `trades_mvar`, Q moves like P."""

    def __init__(
        self,
        program: Program,
        branches: Branches,
        slope: Phasors,
        restart: Callable[[Solution, Mask], Phasors],
        trades_mvar: bool = False,
    ) -> None:
        self._program = program
        self._branches = branches
        self._row_mw = branches.unit_mw * _ROW_UNIT
        self._restart = restart
        self._trades_mvar = trades_mvar
        self._shape = slope.shape
        self._limits = branches.active.upper.reshape(self._shape)
        #: Every constraint ever made, so that an earlier solution's model can be restored.
        self._planes: dict[Constraint, _Planes] = {}
        self._may_tie = True
        #: By period: the tangents taken, and how far the flows may move from `_centre`, in MW.
        self._steps = np.zeros(self._shape[1], int)
        self._room = np.full(self._shape[1], np.inf)
        self._centre = np.zeros(self._shape)
        self._centre_mvar = np.zeros(self._shape)
        self.tied = np.zeros(self._shape, bool)
        self._restarts = np.zeros(self._shape[1], int)
        self.leaps = 0
        self._just_restarted = np.zeros(self._shape[1], bool)
        self._cut(np.ones(self._shape, bool), slope)

    def invented(self, solution: Solution) -> Floats:
        """How far each loss is above what its flow causes, in multiples of the error that refining leaves."""
        return self._errors(solution, _TOLERANCE)

    def refine(self, solution: Solution) -> bool:
        """Improves the planes around a solution. Says whether it had to."""
        slope = self._branches.slope(solution)
        was_tied = self.tied.any(axis=0)
        errors = self._errors(solution, np.where(was_tied, _TIED_TOLERANCE, _TOLERANCE))
        short = (errors < -1) & ~self.tied
        inventing = (self.invented(solution) > 1) & ~self.tied & self._may_tie
        restarting = np.asarray(inventing.any(axis=0))
        pressed = self._pressed(solution)
        costly = self._costly(solution)
        # Coarse cuts can invent a loss where fine ones would not. The relaxation is then exact after all.
        exact = self._just_restarted & was_tied & (costly == self.tied).all(axis=0)
        self._just_restarted = restarting
        moving = restarting | pressed | exact | ((np.abs(errors) > 1) & self.tied).any(axis=0)
        if moving.any():
            if restarting.any():
                slope[:, restarting] = self._restart(solution, restarting)
                self._restarts += restarting
            self.leaps += bool(restarting.any() or (errors[self.tied] < -_FAR).any())
            # A line that stops inventing only hands the job to the next, so a period starts with all of them tied.
            joining = inventing | (restarting & ~was_tied & (self._branches.impedance > 0))
            leaving = moving & costly
            short = (short & ~joining) | leaving
            self._drop_cuts(joining)
            self.tied = (self.tied | joining) & ~leaving
            self._tie(np.flatnonzero(moving), slope)
            self._confine(solution, moving, restarting, pressed)
        if short.any():
            self._cut(short, slope)
        if not (moving.any() or short.any()):
            self.release()
            return False
        return True

    def move(self, solution: Solution, periods: Mask) -> bool:
        """Takes the tangents of these periods at a solution's flows, unless they touch there. Says whether it did."""
        apart = (np.abs(self._errors(solution, _TIED_TOLERANCE)) > _TOUCHING) & self.tied & periods
        self._tie(np.flatnonzero(apart.any(axis=0)), self._branches.slope(solution))
        return bool(apart.any())

    def release(self) -> bool:
        """Lets the flows move freely again. Says whether any were confined."""
        if np.isinf(self._room).all():
            return False
        self._room = np.full(len(self._room), np.inf)
        self._set_bounds()
        return True

    def rewind(self, solution: Solution) -> None:
        """Cuts alone stay true for any solution. Tangents do not, so those of this one come back."""
        earlier = [constraint for constraint in solution.row_starts if constraint in self._planes]
        if earlier and self._steps.any():
            self._restore(earlier)

    @contextmanager
    def relaxed(self) -> Iterator[None]:
        """Meanwhile every tangent is a cut, and `refine` ties no line."""
        before = self._in_force()
        cuts = [each if each.sense == ">=" else self._require(self._planes[each]) for each in before]
        self._restore(cuts)
        self._may_tie = False
        try:
            yield
        finally:
            self._may_tie = True
            self._restore(before)

    @contextmanager
    def smoothed(self, solution: Solution) -> Iterator[None]:
        """Meanwhile every line is tied to its tangent at a solution."""
        before = self._in_force()
        slope = self._branches.slope(solution)
        tangents = self._program.require(f"{APPROXIMATION} of all losses", self._gaps(slope) == 0)
        self._planes[tangents] = _Planes(np.arange(slope.size), slope.ravel())
        self._restore([tangents])
        try:
            yield
        finally:
            self._restore(before)

    def _errors(self, solution: Solution, tolerance: float | Floats) -> Floats:
        exact = self._branches.exact_loss(solution)
        allowed = tolerance * np.maximum(exact, exact.mean(axis=0)) + _ERROR_FLOOR * self._branches.unit_mw
        return np.where(self._branches.impedance > 0, (solution[self._branches.loss] - exact) / allowed, 0)

    def _in_force(self) -> list[Constraint]:
        return [constraint for constraint in self._program.constraints.values() if constraint in self._planes]

    def _restore(self, constraints: list[Constraint]) -> None:
        for constraint in self._in_force():
            del self._program.constraints[constraint.name]
        self.tied = np.zeros(self._shape, bool)
        for constraint in constraints:
            self._program.constraints[constraint.name] = constraint
            if constraint.sense == "==":
                self.tied.flat[self._planes[constraint].positions] = True
        self._room = np.full(len(self._room), np.inf)
        self._set_bounds()

    def _gaps(self, slope: Phasors) -> Expression:
        return Expression.of(self._branches.above_tangent(slope) / self._row_mw)

    def _require(self, planes: _Planes) -> Constraint:
        slope = np.zeros(self._shape, complex)
        slope.flat[planes.positions] = planes.slopes
        name = f"{APPROXIMATION} {len(self._planes) + 1} of the losses"
        constraint = self._program.require(name, self._gaps(slope).reshape(-1)[planes.positions] >= 0)
        self._planes[constraint] = planes
        return constraint

    def _cut(self, where: Mask, slope: Phasors) -> None:
        self._require(_Planes(np.flatnonzero(where), slope[where]))

    def _drop_cuts(self, where: Mask) -> None:
        for constraint in self._in_force():
            planes = self._planes[constraint]
            kept = ~where.flat[planes.positions]
            if constraint.sense == ">=" and not kept.all():
                del self._program.constraints[constraint.name]
                if kept.any():
                    self._require(_Planes(planes.positions[kept], planes.slopes[kept]))

    def _tie(self, periods: Indices, slope: Phasors) -> None:
        """One constraint a period, so that a solver keeps the rows of those that stand still."""
        self._steps[periods] += 1
        for period, gaps in zip(periods, self._gaps(slope)[:, periods].transpose(), strict=True):
            name = f"{APPROXIMATION} of the losses by their tangents in period {period + 1}"
            self._program.constraints.pop(name, None)
            lines = np.flatnonzero(self.tied[:, period])
            if len(lines):
                constraint = self._program.require(name, gaps[lines] == 0)
                self._planes[constraint] = _Planes(lines * self._shape[1] + period, slope[lines, period])

    def _costly(self, solution: Solution) -> Mask:
        """The tied lines whose loss has a price, so that cuts would hold it."""
        costly = np.zeros(self._shape, bool)
        if solution.answer.duals is not None:
            # Near a price of 0, lines would swing between cuts and tangents. Each restart makes them slower to leave.
            caution = _CAUTION ** np.clip(self._restarts - 1, 0, 2)
            noise = _price_noise(solution) * self._row_mw * caution
            for constraint in self._in_force():
                if constraint.sense == "==" and constraint in solution.row_starts:
                    positions = self._planes[constraint].positions
                    costly.flat[positions] = solution.price(constraint) > noise[positions % len(noise)]
        return costly

    def _pressed(self, solution: Solution) -> Mask:
        """The periods in which the flows' room has a shadow price, which would falsify the market's prices."""
        confined = np.isfinite(self._room)
        if not confined.any() or solution.answer.duals is None:
            return np.asarray(confined)
        rise = solution.reduced_cost(self._branches.active)
        noise = _price_noise(solution)
        at_top = (rise < -noise) & (self._centre + self._room < self._limits)
        presses = (rise > noise) | at_top
        if self._trades_mvar:
            presses |= np.abs(solution.reduced_cost(self._branches.reactive)) > noise
        return np.asarray(confined & presses.any(axis=0))

    def _confine(self, solution: Solution, moving: Mask, restarting: Mask, pressed: Mask) -> None:
        """Among equally cheap corners, as at a price of 0, a solver may jump for ever. Less room ends that for free."""
        flow = solution[self._branches.active]
        step = np.abs(flow - self._centre).max(axis=0)
        if self._trades_mvar:
            mvar = solution[self._branches.reactive]
            step = np.maximum(step, np.abs(mvar - self._centre_mvar).max(axis=0))
            self._centre_mvar = np.where(moving, mvar, self._centre_mvar)
        room = np.where(pressed, self._room * _ROOM_FACTOR, step / _ROOM_FACTOR)
        room = np.where(restarting | (self._steps <= _FREE_STEPS) | ~self.tied.any(axis=0), np.inf, room)
        self._room = np.where(moving, room, self._room)
        self._centre = np.where(moving, flow, self._centre)
        self._set_bounds()

    def _set_bounds(self) -> None:
        """A tangent falls below zero far from where it touches, and that must not hold a flow back."""
        self._branches.loss.lower = np.where(self.tied, -np.inf, 0.0).ravel()
        centre = np.minimum(self._centre, self._limits)
        self._branches.active.lower = (centre - self._room).ravel()
        self._branches.active.upper = np.minimum(centre + self._room, self._limits).ravel()
        if self._trades_mvar:
            self._branches.reactive.lower = (self._centre_mvar - self._room).ravel()
            self._branches.reactive.upper = (self._centre_mvar + self._room).ravel()


def _price_noise(solution: Solution) -> float:
    return _PRICE_NOISE * float(np.abs(solution.form.cost).max())
