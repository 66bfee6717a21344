"""A radial network as a tree, and its exact AC power flow."""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from walras.arrays import Floats
from walras.networks.base import incidence_of
from walras.networks.grid import Grid, Line

Phasors = NDArray[np.complex128]


@dataclass(frozen=True)
class PowerFlow:
    """By bus or line, and period. `sent` enters a line at its end nearer the root, in MVA."""

    voltage: Floats
    sent: Phasors
    loss_mw: Floats
    #: As the MVA that it would carry at 1 p.u.
    current: Floats


def as_radial(grid: Grid, root_pu: float) -> Grid:
    """With parallel lines as one, and each further root fed from the first by an ideal transformer."""
    by_ends: dict[frozenset[str], list[Line]] = {}
    for line in grid.lines:
        by_ends.setdefault(frozenset((line.start, line.end)), []).append(line)
    lines = [_as_one(parallel) for parallel in by_ends.values()]
    graph = grid.graph()
    root = grid.buses[0]
    for bus in grid.buses[1:]:
        if bus.set_pu is not None:
            if nx.has_path(graph, root.name, bus.name):
                raise ValueError(f"a feeder must be radial, but its roots {root.name} and {bus.name} are connected")
            tap = (root.set_pu or root_pu) / bus.set_pu
            lines.append(Line.model_construct(start=root.name, end=bus.name, x=0.0, tap=tap))
            graph.add_edge(root.name, bus.name)
    return grid.model_copy(update={"lines": tuple(lines)})


def _as_one(lines: list[Line]) -> Line:
    first = lines[0]
    if len(lines) == 1:
        return first
    if len({(line.tap, line.start if line.tap != 1 else "") for line in lines}) > 1:
        raise ValueError(f"the transformers {first.start}-{first.end} are parallel, but their taps differ")
    impedances = np.array([complex(line.r, line.x) for line in lines])
    joint = 1 / (1 / impedances).sum() if impedances.all() else 0j
    shares = np.abs(joint / impedances) if impedances.all() else 1.0 * (impedances == 0)
    limits = [line.mw / share for line, share in zip(lines, shares, strict=True) if line.mw is not None and share]
    shunts = {"b": sum(line.b for line in lines), "g": sum(line.g or 0 for line in lines)}
    return first.model_copy(update={"r": joint.real, "x": joint.imag, "mw": min(limits, default=None)} | shunts)


class Tree:
    """Line k leads from bus `parent[k]` to bus `child[k]`, away from the root, which is bus 0."""

    def __init__(self, grid: Grid, parallel: int = 1) -> None:
        graph = grid.graph()
        root = grid.nodes[0]
        if cut_off := set(grid.nodes) - nx.node_connected_component(graph, root):
            raise ValueError(f"bus {min(cut_off)} is not connected to the root, bus {root}")
        if not nx.is_tree(graph):
            loop = ", ".join(str(edge[0]) for edge in nx.find_cycle(graph))
            raise ValueError(f"a feeder must be radial, but buses {loop} form a loop")
        self.ends = [(line.start, line.end) for line in grid.lines]
        paths: dict[str, list[int]] = {root: []}
        for parent, child in nx.bfs_edges(graph, root):
            key = int(min(graph[parent][child]))
            self.ends[key] = (parent, child)
            paths[child] = [*paths[parent], key]
        self.parent, self.child = incidence_of(grid.nodes, self.ends)
        if odd := [line for line in grid.lines if line.r < 0]:
            raise ValueError(f"line {odd[0].start}-{odd[0].end} has a negative resistance, which a feeder cannot have")
        #: A bus's real voltage is this times the one that is worked with.
        self.ratio = self._ratios(grid, paths)
        inner = self.ratio[incidence_of(grid.nodes, [(line.start, line.end) for line in grid.lines])[1]]
        impedance = np.array([complex(line.r, line.x) for line in grid.lines]) / inner**2
        self.impedance = impedance[:, None] / (grid.impedance_base * parallel)
        halves = np.array([complex(line.g or 0, -line.b) for line in grid.lines]) * inner**2 * grid.impedance_base / 2
        drawn = np.array([complex(bus.shunt_mw, -bus.shunt_mvar) for bus in grid.buses]) * self.ratio**2
        np.add.at(drawn, np.append(self.parent, self.child), np.tile(halves, 2))
        #: What each bus's shunt and its lines' shunts draw at 1 p.u., in MVA.
        self.shunt = parallel * drawn[:, None]
        lines = np.concatenate([np.array(paths[node], np.int64) for node in grid.nodes])
        buses = np.repeat(np.arange(len(grid.nodes)), [len(paths[node]) for node in grid.nodes])
        #: Lines by buses: 1 where the line feeds the bus.
        self.feeds = sparse.csr_array((np.ones(len(lines)), (lines, buses)), shape=(len(grid.lines), len(grid.nodes)))

    def _ratios(self, grid: Grid, paths: dict[str, list[int]]) -> Floats:
        """Voltages and impedances beyond a transformer are referred to the root's side, which removes its tap."""
        steps = [
            1 / line.tap if line.start == parent else line.tap
            for line, (parent, _) in zip(grid.lines, self.ends, strict=True)
        ]
        return np.array([math.prod(steps[line] for line in paths[node]) for node in grid.nodes], float)

    def power_flow(self, demand: Phasors, root_pu: float) -> PowerFlow | None:
        """Backward-forward sweeps on complex voltages. None if they do not settle: the voltage collapses."""
        voltage = np.full(demand.shape, root_pu, complex)
        for _ in range(500):
            current = self.feeds @ np.conj((demand + self.shunt * np.abs(voltage) ** 2) / voltage)
            voltage, before = root_pu - self.feeds.T @ (self.impedance * current), voltage
            if np.abs(voltage - before).max() < 1e-11:
                loss = self.impedance.real * np.abs(current) ** 2
                sent = voltage[self.parent] * np.conj(current)
                return PowerFlow(np.abs(voltage), sent, loss, np.abs(current))
        return None
