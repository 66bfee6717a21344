"""A radial network as a tree, and its exact AC power flow."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from walras.arrays import Floats
from walras.networks.base import incidence_of
from walras.networks.grid import Grid

Phasors = NDArray[np.complex128]


@dataclass(frozen=True)
class PowerFlow:
    """By bus or line, and period. `sent` enters a line at its end nearer the root, in MVA."""

    voltage: Floats
    sent: Phasors
    loss_mw: Floats
    #: As the MVA that it would carry at 1 p.u.
    current: Floats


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
        self.impedance = np.array([complex(line.r, line.x) for line in grid.lines])[:, None]
        self.impedance = self.impedance / (grid.impedance_base * parallel)
        if odd := [line for line in grid.lines if line.tap != 1 or line.r < 0]:
            raise ValueError(
                f"line {odd[0].start}-{odd[0].end} has a tap or a negative resistance, which a feeder cannot have"
            )
        #: What each bus's shunt and its lines' charging draw at 1 p.u., in MVA.
        charging = np.array([line.b for line in grid.lines]) * grid.impedance_base / 2
        supplied = np.bincount(np.append(self.parent, self.child), np.tile(charging, 2), len(grid.nodes))
        self.shunt = (
            parallel * (np.array([complex(b.shunt_mw, -b.shunt_mvar) for b in grid.buses]) - 1j * supplied)[:, None]
        )
        lines = np.concatenate([np.array(paths[node], np.int64) for node in grid.nodes])
        buses = np.repeat(np.arange(len(grid.nodes)), [len(paths[node]) for node in grid.nodes])
        #: Lines by buses: 1 where the line feeds the bus.
        self.feeds = sparse.csr_array((np.ones(len(lines)), (lines, buses)), shape=(len(grid.lines), len(grid.nodes)))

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
