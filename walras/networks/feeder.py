"""The branch-flow model of a radial feeder (Baran and Wu 1989), with losses held up by tangent planes."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from walras.arrays import Floats, Mask
from walras.networks.base import APPROXIMATION, Network, Physics, worst
from walras.networks.grid import Grid, edge_names
from walras.networks.radial import Phasors, Tree
from walras.optimization import Expression, Solution
from walras.optimization.expression import concatenate
from walras.optimization.solver import Layout

#: Squared voltages are carried in percent, which keeps their coefficients within a solver's range.
_PERCENT = 100.0
#: A line gets a new plane while its loss is short by more than this share. Marginal losses are then right to its root.
_LOSS_TOLERANCE = 5e-4
VOLTAGE_TOLERANCE_PU = 0.005
TOTAL_LOSS_TOLERANCE = 0.05


class Feeder(Network):
    """Agents trade active power only. The root supplies the loads' reactive power, and is held at `root_pu`."""

    approximate = True

    def __init__(self, grid: Grid, tree: Tree, load: Phasors, limits: Floats, band: Floats, root_pu: float) -> None:
        super().__init__(grid.nodes, load.shape[1])
        self.tree, self.load, self.limits, self.band, self.root_pu = tree, load, limits[:, None], band.copy(), root_pu
        self.names = names = edge_names(tree.ends)
        program, buses, lines = self.program, (len(self.nodes), self.periods), (len(names), self.periods)
        self.band[0], self.band[:, 0] = np.maximum(self.band[0], 0.1), root_pu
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
        self.equations = [
            program.require(
                "voltage drop", voltage[tree.child] == voltage[tree.parent] - _PERCENT * drop, labels=names
            ),
            program.require(
                "reactive balance",
                (self._arriving(self.reactive, reactive * heating) - tree.shunt.imag / _PERCENT * voltage)[1:]
                == load.imag[1:],
                labels=self.nodes[1:],
            ),
        ]
        self.limited = np.flatnonzero(np.isfinite(limits))
        self.returning = (active - self.loss)[self.limited]
        self.reverse = program.require(
            "reverse line flow", self.returning >= -self.limits[self.limited], labels=[names[k] for k in self.limited]
        )
        self.delivery = self._arriving(active, self.loss) - tree.shunt.real / _PERCENT * voltage
        program.bulk, self._cuts = True, 0
        self._cut(np.ones(lines, bool), np.asarray(tree.feeds @ load) / root_pu**2)

    def _arriving(self, sent: Expression, lost: Expression) -> Expression:
        return (sent - lost).scatter(self.tree.child, len(self.nodes)) - sent.scatter(self.tree.parent, len(self.nodes))

    def _plane(self, slope: Phasors) -> Expression:
        """Touches |z| (P^2 + Q^2) / v wherever (P + jQ) / v is `slope`, and lies below it everywhere else."""
        rise = 2 * (slope.real * self.active + slope.imag * self.reactive)
        return Expression.of(self.size * (rise - np.abs(slope) ** 2 / _PERCENT * self.voltage[self.tree.parent]))

    def _cut(self, where: Mask, slope: Phasors) -> None:
        self._cuts += 1
        self.program.require(
            f"{APPROXIMATION} {self._cuts} of the losses", (self.heating - self._plane(slope))[where] >= 0
        )

    def _state(self, solution: Solution) -> tuple[Phasors, Floats]:
        """Each line's slope, and the apparent loss that its flow really causes."""
        sent = solution[self.active] + 1j * solution[self.reactive]
        squared = solution[self.voltage][self.tree.parent] / _PERCENT
        return np.asarray(sent / squared, complex), self.size * np.abs(sent) ** 2 / squared

    def refine(self, solution: Solution) -> bool:
        if not self.names:
            return False
        slope, exact = self._state(solution)
        short = exact - solution[self.heating] > _LOSS_TOLERANCE * np.maximum(exact, exact.mean(axis=0)) + 2e-7
        if short.any():
            self._cut(short, slope)
        return bool(short.any())

    def check(self, solution: Solution, injections: Floats) -> Physics:
        exact = self.tree.power_flow(1j * self.load.imag - injections, self.root_pu)
        if exact is None:
            return Physics({}, ["the AC power flow has no solution: the voltage collapses"])
        voltage_error = np.abs(np.sqrt(solution[self.voltage] / _PERCENT) - exact.voltage)
        modelled, real = solution[self.loss].sum(axis=0), exact.loss_mw.sum(axis=0)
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
        ]
        errors = {"voltage_pu": float(voltage_error.max()), "loss_share": float(np.abs(loss_error).max())}
        return Physics(errors, faults)

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        return {
            "voltage_pu": (np.sqrt(solution[self.voltage] / _PERCENT), self.nodes),
            "flow_mw": (solution[self.active], self.names),
            "loss_mw": (solution[self.loss], self.names),
        }

    def price_parts(self, solution: Solution, prices: Floats, hours: float) -> dict[str, Floats]:
        """A limit's part is its shadow price times how hard one more MW presses on it. Losses are the rest."""
        energy, (voltage, congestion) = np.broadcast_to(prices[0], prices.shape), np.zeros((2, *prices.shape))
        if self.names:
            layout = Layout([self.voltage, self.active, self.reactive, self.heating])
            rows = [self.delivery[1:], *(each.difference for each in self.equations)]
            rows += [self.heating - self._plane(self._state(solution)[0]), self.voltage[:1]]
            jacobian = splu(sparse.csc_array(layout.matrix(concatenate(rows)).T))
            returned = (solution.price(self.reverse) * self.returning).sum()
            lines = (solution.reduced_cost(self.active) * self.active).sum() + returned
            pressures = (solution.reduced_cost(self.voltage) * self.voltage)[1:].sum(), lines
            for part, pressure in zip((voltage, congestion), pressures, strict=True):
                response = jacobian.solve(layout.matrix(pressure).toarray()[0])
                part[1:] = -response[: part[1:].size].reshape(part[1:].shape) / hours
        losses = prices - energy - voltage - congestion
        return {"energy": energy, "losses": losses, "voltage": voltage, "congestion": congestion}
