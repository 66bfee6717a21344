"""District heating with fixed mass flows: temperatures in the supply and return pipes carry the heat."""

from __future__ import annotations

from typing import Self

import networkx as nx
import numpy as np
from pydantic import model_validator

from walras.arrays import Floats
from walras.fields import Horizon, Name, NonNegative, NonNegativeSeries, Number, Positive, Spec, about, is_plain
from walras.networks.base import Network, Physics, incidence_of, worst
from walras.networks.grid import edge_names, require_known, require_unique
from walras.optimization import Expression, Solution

_TOLERANCE_K = 0.1


class HeatNode(Spec):
    """A source heats water from the return side into the supply side, and a load does the reverse."""

    name: Name = about("Its number or name")
    load_mw: NonNegative = about("Heat load", "MW", 0)
    source_kg_per_s: NonNegativeSeries = about("Water through its heat source", "kg/s", 0.0)
    load_kg_per_s: NonNegativeSeries = about("Water through its load", "kg/s", 0.0)
    supply_min_c: Number = about("Lowest supply temperature", "°C", 70)
    supply_max_c: Number = about("Highest supply temperature", "°C", 120)
    return_min_c: Number = about("Lowest return temperature", "°C", 30)
    return_max_c: Number = about("Highest return temperature", "°C", 80)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.supply_min_c > self.supply_max_c or self.return_min_c > self.return_max_c:
            raise ValueError(f"node {self.name} has a lowest temperature above its highest")
        if np.any(self.source_kg_per_s) and np.any(self.load_kg_per_s):
            raise ValueError(f"node {self.name} has both a source and a load flow: make it two nodes")
        return self


class HeatPipe(Spec):
    """A supply pipe, with its return pipe beside it."""

    start: Name = about("Where the supply water enters", alias="from")
    end: Name = about("Where it leaves", alias="to")
    kg_per_s: NonNegativeSeries = about("Mass flow", "kg/s")
    length_m: NonNegative = about("Length", "m")
    loss_w_per_m_k: NonNegative = about("Heat loss to the ambient", "W/(m K)")


class HeatGrid(Spec):
    """A district heating network."""

    source: str = about("Where the data come from", default="")
    heat_capacity: Positive = about("Of the water", "kJ/(kg K)", 4.2)
    nodes: tuple[HeatNode, ...] = about("The nodes", min_length=2)
    pipes: tuple[HeatPipe, ...] = about("The pipes", min_length=1)

    @model_validator(mode="after")
    def _balanced(self) -> Self:
        names = [node.name for node in self.nodes]
        require_unique("node", names)
        require_known("node", names, [(f"pipe {p.start}-{p.end}", n) for p in self.pipes for n in (p.start, p.end)])
        if not nx.is_directed_acyclic_graph(graph := self.graph()):
            raise ValueError(f"the supply water runs in a circle through node {nx.find_cycle(graph)[0][0]}")
        flows = [p.kg_per_s for p in self.pipes] + [f for n in self.nodes for f in (n.source_kg_per_s, n.load_kg_per_s)]
        if not all(map(is_plain, flows)):
            return self
        for node in self.nodes:
            enters = np.atleast_1d(node.source_kg_per_s)
            leaves = np.atleast_1d(node.load_kg_per_s)
            enters = sum((self.pipes[key].kg_per_s for *_, key in graph.in_edges(node.name, keys=True)), enters)
            leaves = sum((self.pipes[key].kg_per_s for *_, key in graph.out_edges(node.name, keys=True)), leaves)
            enters, leaves = np.broadcast_arrays(enters, leaves)
            if (wrong := np.flatnonzero(~np.isclose(enters, leaves, rtol=1e-6) | (enters == 0))).size:
                at = wrong[0]
                cause = "do not balance" if enters[at] or leaves[at] else "are zero"
                raise ValueError(
                    f"the mass flows at node {node.name} {cause} in period {at + 1}: "
                    f"{enters[at]:g} kg/s enter and {leaves[at]:g} kg/s leave"
                )
        return self

    def graph(self) -> nx.MultiDiGraph[str]:
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_nodes_from(node.name for node in self.nodes)
        for key, pipe in enumerate(self.pipes):
            graph.add_edge(pipe.start, pipe.end, key)
        return graph


class Heating(Network):
    """Flows are heat-capacity rates, in MW per kelvin. Heat traded at a plain junction goes into its supply water."""

    def __init__(self, grid: HeatGrid, horizon: Horizon, ambient: Floats, scale: float) -> None:
        super().__init__([node.name for node in grid.nodes], horizon.periods)
        ends = [(pipe.start, pipe.end) for pipe in grid.pipes]
        self.grid = grid
        self.names = edge_names(ends)
        self.ambient = ambient
        self.start, self.end = start, end = incidence_of(self.nodes, ends)
        rate = scale * grid.heat_capacity / 1000
        count = len(self.nodes)
        program = self.program
        self.flow = flow = rate * np.array([horizon.values(pipe.kg_per_s) for pipe in grid.pipes])
        self.fed = fed = rate * np.array([horizon.values(node.source_kg_per_s) for node in grid.nodes])
        self.drawn = drawn = rate * np.array([horizon.values(node.load_kg_per_s) for node in grid.nodes])
        leak = np.array([[pipe.loss_w_per_m_k * pipe.length_m / 1e6] for pipe in grid.pipes])
        self.kept = np.exp(-leak / np.maximum(flow, 1e-12))
        self.through: Floats = drawn + Expression.of(flow).scatter(start, count).constant
        through = self.through
        limits = [(n.supply_min_c, n.supply_max_c, n.return_min_c, n.return_max_c) for n in grid.nodes]
        self.limits: Floats = np.array(limits).T[:, :, None]
        supply_min, supply_max, return_min, return_max = self.limits
        shape = (count, horizon.periods)
        source = fed > 0
        junction = (fed == 0) & (drawn == 0)

        self.supply = program.variable(
            "supply temperature", shape, lower=supply_min, upper=supply_max, labels=self.nodes
        )
        self.back = program.variable("return temperature", shape, lower=return_min, upper=return_max, labels=self.nodes)
        # What leaves a source's or a load's heat exchanger; at a junction, the supply water as it arrives.
        hot = source | junction
        least = np.where(hot, supply_min, return_min)
        most = np.where(hot, supply_max, return_max)
        lowest = np.where(junction, -np.inf, least)
        highest = np.where(junction, np.inf, most)
        self.outlet = program.variable("outlet temperature", shape, lower=lowest, upper=highest, labels=self.nodes)
        arriving = (self._cooled(self.supply[start]) * flow).scatter(end, count) + fed * self.outlet
        returning = (self._cooled(self.back[end]) * flow).scatter(start, count) + drawn * self.outlet
        mixed = self.outlet * junction + self.supply * ~junction
        program.require("supply mixing", mixed == arriving / through, labels=self.nodes)
        program.require("return mixing", self.back == returning / through, labels=self.nodes)
        self.delivery = (drawn - through * junction) * (self.supply - self.outlet) - fed * (self.outlet - self.back)

    def _cooled(self, inlet: Expression) -> Expression:
        return Expression.of((inlet - self.ambient) * self.kept + self.ambient)

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        supply = solution[self.supply]
        back = solution[self.back]
        loss = self.flow * (1 - self.kept) * (supply[self.start] + back[self.end] - 2 * self.ambient)
        return {"supply_c": (supply, self.nodes), "return_c": (back, self.nodes), "loss_mw": (loss, self.names)}

    def check(self, solution: Solution, injections: Floats) -> Physics:
        """Follows the water down the supply side from the sources, and back up with the loads taken out."""
        order = [self.nodes.index(node) for node in nx.topological_sort(self.grid.graph())]
        outlet = solution[self.outlet]
        (supply, back) = np.zeros((2, *injections.shape))

        def inflow(pipes: np.ndarray, inlets: Floats) -> Floats:
            return np.asarray((self.flow[pipes] * (self.ambient + (inlets - self.ambient) * self.kept[pipes])).sum(0))

        for node in order:
            heat = inflow(self.end == node, supply[self.start[self.end == node]]) + self.fed[node] * outlet[node]
            supply[node] = (heat + injections[node] * (self.fed[node] + self.drawn[node] == 0)) / self.through[node]
        for node in reversed(order):
            heat = inflow(self.start == node, back[self.end[self.start == node]]) + self.drawn[node] * supply[node]
            back[node] = (heat + injections[node] * (self.drawn[node] > 0)) / self.through[node]
        error = np.maximum(np.abs(supply - solution[self.supply]), np.abs(back - solution[self.back]))
        low = np.maximum(self.limits[0] - supply, self.limits[2] - back)
        high = np.maximum(supply - self.limits[1], back - self.limits[3])
        faults = [
            *worst(error, self.nodes, _TOLERANCE_K, "a temperature at node {name} is {amount:.2f} K off"),
            *worst(np.maximum(low, high), self.nodes, _TOLERANCE_K, "node {name} is {amount:.2f} K outside its limits"),
        ]
        return Physics({"temperature_k": float(error.max())}, faults)
