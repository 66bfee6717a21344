"""The branch-flow model of a radial feeder (Baran and Wu 1989)."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from walras.arrays import Floats, Mask
from walras.errors import first_few
from walras.networks.base import Network, Physics, worst
from walras.networks.currents import CurrentLimits
from walras.networks.grid import Grid, edge_names
from walras.networks.losses import Branches, Losses
from walras.networks.radial import Phasors, Tree
from walras.optimization import Expression, Solution
from walras.optimization.modelling.expression import concatenate
from walras.optimization.modelling.layout import Layout

#: Squared voltages are carried in percent, which keeps their coefficients within a solver's range.
_PERCENT = 100.0
#: Steps of the bisection for the share of exports that the limits allow.
_HALVINGS = 12
_ROUNDING_MW = 1e-6
#: The loss that a line may invent, in multiples of the error that refining leaves. Even a little can set a price.
_INVENTED_TOLERANCE = 2.0
VOLTAGE_TOLERANCE_PU = 0.005
TOTAL_LOSS_TOLERANCE = 0.05


@dataclass(frozen=True)
class LineLimits:
    """By line, and infinite where there is none."""

    mw: Floats
    #: The limit on current, as the MVA that it allows at 1 p.u.
    mva: Floats


class Feeder(Network):
    """The root is held at `root_pu`, and supplies for free whatever reactive power the agents do not."""

    approximate = True

    def __init__(
        self,
        grid: Grid,
        tree: Tree,
        load: Phasors,
        limits: LineLimits,
        band: Floats,
        root_pu: float,
        trades_mvar: bool = False,
    ) -> None:
        super().__init__(grid.nodes, load.shape[1])
        self.tree = tree
        self.load = load
        self.limits = limits.mw[:, None]
        self.ratings = (limits.mva * tree.ratio[tree.child])[:, None]
        self.band = band / tree.ratio
        self.root_pu = root_pu
        self.names = names = edge_names(tree.ends)
        program = self.program
        buses = (len(self.nodes), self.periods)
        lines = (len(names), self.periods)
        self.band[0] = np.maximum(self.band[0], 0.1)
        self.band[:, 0] = root_pu
        lowest, highest = _PERCENT * self.band[:, :, None] ** 2
        self.size = size = np.abs(tree.impedance)
        resistive, reactive = (
            part / np.where(size > 0, size, 1) for part in (tree.impedance.real, tree.impedance.imag)
        )

        self.voltage = voltage = program.variable("voltage", buses, lower=lowest, upper=highest, labels=self.nodes)
        self.active = active = program.variable("line flow", lines, upper=self.limits, labels=names)
        self.reactive = program.variable("reactive flow", lines, labels=names)
        self.heating = heating = program.variable("apparent loss", lines, lower=0, labels=names)
        self.loss = resistive * heating
        drop = 2 * (tree.impedance.real * active + tree.impedance.imag * self.reactive) - size * heating
        self.drops = program.require(
            "voltage drop", voltage[tree.child] == voltage[tree.parent] - _PERCENT * drop, labels=names
        )
        arriving_mvar = self._arriving(self.reactive, reactive * heating) - tree.shunt.imag / _PERCENT * voltage
        #: By bus: the Mvar that arrive beyond what its load and its shunt draw.
        self.spare_mvar = arriving_mvar - load.imag
        #: The network of the market for reactive power, if agents trade some. Its equations are all here.
        self.mvar_network: Network | None = None
        if trades_mvar:
            supplied = program.variable("reactive supply", (1, self.periods), labels=self.nodes[:1])
            self.mvar_network = Network(self.nodes, self.periods)
            self.mvar_network.delivery = concatenate([self.spare_mvar[:1] + supplied, self.spare_mvar[1:]])
        else:
            program.require("reactive balance", self.spare_mvar[1:] == 0, labels=self.nodes[1:])
        self.limited = np.flatnonzero(np.isfinite(limits.mw))
        self.returning = (active - self.loss)[self.limited]
        self.reverse = program.require(
            "reverse line flow", self.returning >= -self.limits[self.limited], labels=[names[k] for k in self.limited]
        )
        self.delivery = self._arriving(active, self.loss) - tree.shunt.real / _PERCENT * voltage
        program.bulk = True
        sending = Expression.of(voltage[tree.parent] / _PERCENT)
        self.branches = Branches(size, active, self.reactive, heating, sending, self._unit_mw())
        lossless = np.asarray(tree.feeds @ load) / root_pu**2
        self.losses = Losses(program, self.branches, lossless, self._restart, trades_mvar)
        self.currents = CurrentLimits(program, self.branches, self.ratings[:, 0], lossless.imag, names)

    def _arriving(self, sent: Expression, lost: Expression) -> Expression:
        return (sent - lost).scatter(self.tree.child, len(self.nodes)) - sent.scatter(self.tree.parent, len(self.nodes))

    def _unit_mw(self) -> float:
        """The power of ten nearest to a load that drops the voltage by a tenth, but at most 1."""
        longest = float((self.tree.feeds.T @ self.size).max(initial=0))
        return float(10 ** np.round(np.log10(0.1 / max(longest, 0.1))))

    def _restart(self, solution: Solution, periods: Mask) -> Phasors:
        """The slopes of the AC power flow at a solution's trades, with exports cut back until the limits hold.

        A tangent overstates voltages and reverse flows, so one from far beyond a limit might leave no schedule at all.
        """
        demand = solution[self.delivery][:, periods]
        mvar = self.load.imag + solution[self.spare_mvar] if self.mvar_network else self.load.imag
        loads = np.maximum(demand, 0) + 1j * mvar[:, periods]
        exports = np.minimum(demand, 0)
        slope = self.branches.slope(solution)[:, periods]
        # Invented losses may also stand in for an export that the root's link cannot take.
        taken = np.where(demand[0] < -_ROUNDING_MW, np.inf, demand[0])
        share = np.ones(demand.shape[1])
        for halving in range(1, _HALVINGS + 1):
            exact = self.tree.power_flow(loads + share * exports, self.root_pu)
            holds = np.zeros(len(share), bool)
            if exact is not None:
                slope = exact.sent / exact.voltage[self.tree.parent] ** 2
                holds[:] = (exact.voltage <= self.band[1, :, None])[1:].all(axis=0)
                holds &= (exact.loss_mw - exact.sent.real <= self.limits).all(axis=0)
                holds &= ((exact.current <= self.ratings) | (exact.sent.real >= 0)).all(axis=0)
                holds &= -exact.sent.real[self.tree.parent == 0].sum(axis=0) <= taken
            share = np.minimum(share + np.where(holds, 1, -1) / 2**halving, 1)
        return slope

    @property
    def is_local(self) -> bool:
        return bool(self.losses.tied.any())

    @property
    def leaps(self) -> int:
        return self.losses.leaps

    def move(self, solution: Solution, periods: Mask) -> bool:
        return self.is_local and self.losses.move(solution, periods)

    def refine(self, solution: Solution) -> bool:
        if not self.names:
            return False
        was_overloaded = self.currents.refine(solution)
        return self.losses.refine(solution) or was_overloaded

    def release(self) -> bool:
        return self.losses.release()

    def rewind(self, solution: Solution) -> None:
        self.losses.rewind(solution)

    def relaxed(self) -> AbstractContextManager[None]:
        return self.losses.relaxed()

    @contextmanager
    def smoothed(self, solution: Solution) -> Iterator[None]:
        with self.losses.smoothed(solution), self.currents.smoothed(solution):
            yield

    def check(self, solution: Solution, injections: Floats, mvar: Floats | float = 0.0) -> Physics:
        """`mvar` is the agents' net reactive power by bus and period."""
        exact = self.tree.power_flow(1j * (self.load.imag - mvar) - injections, self.root_pu)
        if exact is None:
            return Physics({}, ["the AC power flow has no solution: the voltage collapses"])
        voltage_error = np.abs(np.sqrt(solution[self.voltage] / _PERCENT) - exact.voltage)
        modelled = solution[self.loss].sum(axis=0)
        real = exact.loss_mw.sum(axis=0)
        # Losses within the solver's tolerance, or negligible beside the peak's, cannot be compared as shares.
        loss_error = (modelled - real) / np.maximum(real, max(0.01 * real.max(), 1e-5 * len(self.names), 1e-9))
        flow = np.maximum(exact.sent.real, exact.loss_mw - exact.sent.real)
        outside = np.maximum(self.band[0, :, None] - exact.voltage, exact.voltage - self.band[1, :, None])
        invented = "the market model invents losses, {amount:.0%} above the AC power flow's,"
        faults = [
            *worst(loss_error[None], [""], TOTAL_LOSS_TOLERANCE, invented),
            *worst(-loss_error[None], [""], TOTAL_LOSS_TOLERANCE, "the market model misses {amount:.0%} of the losses"),
            *worst(
                voltage_error, self.nodes, VOLTAGE_TOLERANCE_PU, "the voltage at bus {name} is {amount:.3f} p.u. off"
            ),
            *worst(outside, self.nodes, 1e-3, "the voltage at bus {name} is {amount:.3f} p.u. outside its limits"),
            *worst(flow - 1.001 * self.limits, self.names, 1e-6, "line {name} is {amount:.4g} MW over its limit"),
            *worst(exact.current / self.ratings - 1, self.names, 1e-3, "line {name} has {amount:.1%} too much current"),
        ]
        if self.names:
            on_line = "the market model invents losses on line {name}"
            faults += worst(self.losses.invented(solution), self.names, _INVENTED_TOLERANCE, on_line)
        errors = {"voltage_pu": float(voltage_error.max()), "loss_share": float(np.abs(loss_error).max())}
        return Physics(errors, faults, self._warnings())

    def _warnings(self) -> list[str]:
        periods = np.flatnonzero(self.losses.tied.any(axis=0)) + 1
        if not len(periods):
            return []
        return [
            f"the convex relaxation would invent losses in period {first_few(periods.tolist())}, so the AC power flow "
            "was linearised at the schedule. The optimum is local, and gaps and regrets refer to that linearisation"
        ]

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        voltage = np.sqrt(solution[self.voltage] / _PERCENT)
        states = {
            "voltage_pu": (voltage * self.tree.ratio[:, None], self.nodes),
            "flow_mw": (solution[self.active], self.names),
            "loss_mw": (solution[self.loss], self.names),
        }
        if self.mvar_network:
            states["flow_mvar"] = (solution[self.reactive], self.names)
        rated = np.flatnonzero(np.isfinite(self.ratings))
        if len(rated):
            current = np.hypot(solution[self.active], solution[self.reactive]) / voltage[self.tree.parent]
            states["current_share"] = ((current / self.ratings)[rated], [self.names[line] for line in rated])
        return states

    def price_parts(self, solution: Solution, prices: Floats, hours: Floats) -> dict[str, Floats]:
        """A limit's part is its shadow price times how hard one more MW presses on it. Losses are the rest."""
        energy = np.broadcast_to(prices[0], prices.shape)
        (voltage, congestion) = np.zeros((2, *prices.shape))
        if self.names:
            layout = Layout([self.voltage, self.active, self.reactive, self.heating])
            rows = [self.delivery[1:], self.drops.difference, self.spare_mvar[1:]]
            rows += [self.branches.above_tangent(self.branches.slope(solution)), self.voltage[:1]]
            jacobian = splu(sparse.csc_array(layout.matrix(concatenate(rows)).T))
            returned = (solution.price(self.reverse) * self.returning).sum()
            lines = (solution.reduced_cost(self.active) * self.active).sum() + returned
            lines = lines + self.currents.pressure(solution)
            pressures = (solution.reduced_cost(self.voltage) * self.voltage)[1:].sum(), lines
            for part, pressure in zip((voltage, congestion), pressures, strict=True):
                response = jacobian.solve(layout.matrix(pressure).toarray()[0])
                part[1:] = -response[: part[1:].size].reshape(part[1:].shape) / hours
        losses = prices - energy - voltage - congestion
        return {"energy": energy, "losses": losses, "voltage": voltage, "congestion": congestion}
