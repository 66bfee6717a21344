"""DC power flow, stated on the lines' flows and the graph's cycles."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from walras.arrays import Floats, Matrix
from walras.networks.base import Network, Physics, incidence_of, worst
from walras.networks.grid import Grid, edge_names
from walras.networks.investment import Decision
from walras.optimization import Expression, Solution
from walras.optimization.modelling.expression import stack
from walras.optimization.modelling.units import PRECISION

#: A line may carry this share more than its limit.
_OVERLOAD = 1e-3


class Transmission(Network):
    def __init__(self, grid: Grid, periods: int, limits: Floats) -> None:
        super().__init__(grid.nodes, periods)
        ends = [(line.start, line.end) for line in grid.lines]
        self.grid = grid
        reached = {bus for pair in ends for bus in pair}
        self.unreached = [bus for bus in self.nodes if bus not in reached and len(self.nodes) > 1]
        self.names = edge_names(ends)
        named = zip(self.names, grid.lines, strict=True)
        self.investments = {name: Decision.of(f"line {name}", line.invest) for name, line in named if line.invest}
        #: In MW, by line.
        self.limits = Expression.of(limits[:, None])
        if self.investments:
            limits = self._choose_limits(limits)
        self.start, self.end = incidence_of(self.nodes, ends)
        # A line's angle, in radians, is reactance x flow + shift.
        self.reactance = np.array([line.x * line.tap for line in grid.lines]) / grid.impedance_base
        self.shift = np.radians([line.shift_degrees for line in grid.lines])
        angles = np.radians(
            np.array([(line.min_degrees, line.max_degrees) for line in grid.lines], float).reshape(-1, 2)
        )
        least, most = np.sort(
            (np.where(np.isnan(angles), [-np.inf, np.inf], angles).T - self.shift) / self.reactance, axis=0
        )
        #: The lines whose phase shift the operator chooses.
        self.shifters = np.flatnonzero([line.max_shift_degrees is not None for line in grid.lines])
        is_fixed = ~np.isin(np.arange(len(ends)), self.shifters)
        lower = np.maximum(-limits, np.where(is_fixed, least, -np.inf))[:, None]
        upper = np.minimum(limits, np.where(is_fixed, most, np.inf))[:, None]
        self.flow = self.program.variable(
            "line flow", (len(ends), periods), lower=lower, upper=upper, labels=self.names
        )
        if self.investments:
            at = np.flatnonzero([name in self.investments for name in self.names])
            labels = list(self.investments)
            self.program.require("upper limit of line flow", self.flow[at] <= self.limits[at], labels=labels)
            self.program.require("lower limit of line flow", self.flow[at] >= -self.limits[at], labels=labels)
        #: The flow that a line's angle would drive if its shift stayed at `shift_degrees`.
        self.unshifted: Expression = self.flow
        if len(self.shifters):
            self._choose_shifts(least, most)
        if (loops := _cycles(grid)).shape[0]:
            scaled = sparse.diags_array(1 / abs(loops * self.reactance).max(axis=1).toarray()) @ loops
            drops = sparse.csr_array(scaled * self.reactance) @ self.unshifted
            self.program.require("angles around a loop", drops == -(scaled @ self.shift)[:, None])
        self.delivery = self.flow.scatter(self.end, len(self.nodes)) - self.flow.scatter(self.start, len(self.nodes))

    def _choose_limits(self, unit_mw: Floats) -> Floats:
        """Multiplies the limits of the lines with `invest` by their units. Returns the largest that each can be."""
        limits = []
        largest = unit_mw.copy()
        for line, name in enumerate(self.names):
            limit = Expression.of(unit_mw[[line]])
            if decision := self.investments.get(name):
                self.program.include(decision.program)
                limit = decision.times(limit)
                largest[line] *= decision.units.upper[0] if unit_mw[line] else 0
            limits.append(limit)
        self.limits = stack(limits)
        return largest

    def _choose_shifts(self, least: Floats, most: Floats) -> None:
        """A further shift is stated as the MW that it holds back, so that it has the size of the flows."""
        at = self.shifters
        names = [self.names[line] for line in at]
        reach = np.radians([self.grid.lines[line].max_shift_degrees or 0 for line in at]) - self.shift[at]
        reach_mw = (reach / self.reactance[at])[:, None]
        bounds = {"lower": np.minimum(reach_mw, 0), "upper": np.maximum(reach_mw, 0)}
        held_back = self.program.variable("phase shift", (len(at), self.periods), labels=names, **bounds)
        self.unshifted = self.flow + held_back.scatter(at, len(self.names))
        for name, sign, limit in (("least angle", -1, least), ("largest angle", 1, most)):
            if len(limited := at[np.isfinite(limit[at])]):
                within = sign * self.unshifted[limited] <= sign * limit[limited, None]
                self.program.require(name, within, labels=[self.names[line] for line in limited])

    def _shifts(self, solution: Solution) -> Floats:
        """Returns the phase shifts in radians, by line and period."""
        held_back = solution[self.unshifted] - solution[self.flow]
        return np.asarray(self.shift[:, None] + self.reactance[:, None] * held_back)

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        states = {"flow_mw": (solution[self.flow], self.names)}
        if len(at := self.shifters):
            states["shift_degrees"] = np.degrees(self._shifts(solution)[at]), [self.names[line] for line in at]
        return states

    def check(self, solution: Solution, injections: Floats) -> Physics:
        """Solves for the angles, which the market model never uses, and compares the flows."""
        if not self.names:
            return Physics()
        lines = np.arange(len(self.names))
        count = len(self.nodes)
        entries = np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.append(self.start, self.end))
        position = {node: i for i, node in enumerate(self.nodes)}
        slacks = [min(position[node] for node in island) for island in nx.connected_components(self.grid.graph())]
        others = np.setdiff1d(np.arange(count), slacks)
        incidence = sparse.csc_array(entries, shape=(len(lines), count))[:, others]
        admittance = sparse.diags_array(1 / self.reactance) @ incidence
        pushed = self._shifts(solution) / self.reactance[:, None]
        angles_for = splu(sparse.csc_array(incidence.T @ admittance)).solve
        flow = admittance @ angles_for(injections[others] + incidence.T @ pushed) - pushed
        # What an imbalance adds to a flow is judged by the check of the balance, unless it is large.
        from_imbalance = admittance @ angles_for(injections[others] - incidence.T @ solution[self.flow])
        largest = np.abs(flow).max()
        slack = np.minimum(np.abs(from_imbalance), _OVERLOAD * largest) + PRECISION * largest
        limits = solution[self.limits]
        is_over = np.abs(flow) > (1 + _OVERLOAD) * limits + slack
        excess = np.where(is_over, np.abs(flow) - limits, 0)
        faults = worst(excess, self.names, 0, "line {name} is {amount:.4g} MW over its limit")
        return Physics({"flow_mw": float(np.abs(flow - solution[self.flow]).max())}, faults)


def _cycles(grid: Grid) -> Matrix:
    """One row for each line outside a spanning forest: the loop that it closes, with each line's direction."""
    graph = grid.graph()
    above = dict[str, tuple[str, int]]()
    depth = dict[str, int]()
    for root in grid.nodes:
        if root not in depth:
            depth[root] = 0
            for parent, child in nx.bfs_edges(graph, root):
                above[child] = (parent, int(min(graph[parent][child])))
                depth[child] = depth[parent] + 1
    tree = {key for _, key in above.values()}
    closing = [key for key in range(len(grid.lines)) if key not in tree]
    entries = []
    for row, key in enumerate(closing):
        entries.append((1, row, key))
        tips = {1: grid.lines[key].end, -1: grid.lines[key].start}
        while tips[1] != tips[-1]:
            side = 1 if depth[tips[1]] >= depth[tips[-1]] else -1
            parent, step = above[tips[side]]
            entries.append((side if grid.lines[step].end == parent else -side, row, step))
            tips[side] = parent
    signs, rows, columns = np.array(entries, np.int64).reshape(-1, 3).T
    return sparse.csr_array((signs.astype(float), (rows, columns)), shape=(len(closing), len(grid.lines)))
