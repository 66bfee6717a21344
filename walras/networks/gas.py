"""Gas flow: as plain transport within capacities, or driven by pressure through Weymouth's equation."""

import numpy as np

from walras.arrays import Floats
from walras.networks.base import APPROXIMATION, Network, Physics, incidence_of, worst
from walras.networks.gas_grid import GasGrid
from walras.networks.grid import edge_names
from walras.optimization import Solution
from walras.optimization.modelling.program import Constraint

#: Errors of a flow against the one that its pressures drive: where refining stops, and what the certificate allows.
_REFINED = 0.003
FLOW_TOLERANCE = 0.01
#: A flow below this share of the largest is compared with that share instead.
_SMALL_FLOW = 0.05
#: After this many tangents in one period, each next one is taken part of the way, which ends a swing between two.
_UNDAMPED = 25


class Transport(Network):
    def __init__(self, grid: GasGrid, periods: int, scale: float, derive_capacities: bool = True) -> None:
        super().__init__([node.name for node in grid.nodes], periods)
        ends = [(pipe.start, pipe.end) for pipe in grid.pipes]
        self.unit = grid.unit_mw * scale
        self.names = edge_names(ends)
        self.start, self.end = start, end = incidence_of(self.nodes, ends)
        self.lowest, self.highest = (
            np.array([(node.min_bar, node.max_bar or np.inf) for node in grid.nodes]).T[:, :, None] ** 2
        )
        data = [(pipe.weymouth or np.nan, pipe.compression**2, pipe.capacity, pipe.one_way) for pipe in grid.pipes]
        weymouth, self.boost, given, one_way = np.array(data, float).T[:, :, None]
        self.weymouth = weymouth * self.unit**2
        drops = np.array([self.highest[end] - self.lowest[start], self.boost * self.highest[start] - self.lowest[end]])
        driven = np.sqrt(self.weymouth * np.maximum(drops, 0)) if derive_capacities else np.full(drops.shape, np.nan)
        back, ahead = np.where(np.isnan(given), np.where(np.isnan(driven), np.inf, driven), given * self.unit)
        back = np.where((one_way > 0) | (self.boost > 1), 0, back)
        self.flow = self.program.variable(
            "pipe flow", (len(ends), periods), lower=-back, upper=ahead, labels=self.names
        )
        self.delivery = self.flow.scatter(end, len(self.nodes)) - self.flow.scatter(start, len(self.nodes))

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        return {"flow_mw": (solution[self.flow], self.names)}


class Pressure(Transport):
    """Each period holds the tangent of f |f| at its last flows, and takes a new one until the two agree."""

    approximate = True

    def __init__(self, grid: GasGrid, periods: int, scale: float) -> None:
        super().__init__(grid, periods, scale, derive_capacities=False)
        program = self.program
        shape = (len(self.nodes), periods)
        self.squared = program.variable("pressure", shape, lower=self.lowest, upper=self.highest, labels=self.nodes)
        boosted = np.flatnonzero(self.boost > 1)
        start = self.start
        end = self.end
        # Parallel pipes share one compressor station.
        _, first, station = np.unique((start * len(self.nodes) + end)[boosted], return_index=True, return_inverse=True)
        lead = boosted[first]
        names = [self.names[pipe] for pipe in boosted[first]]
        lift = program.variable("compression", (len(lead), periods), lower=0, labels=names)
        program.require("compression", lift <= (self.boost - 1)[lead] * self.squared[start[lead]], labels=names)
        self.drop = self.squared[start] + lift[station].scatter(boosted, len(self.names)) - self.squared[end]
        # At no flow the tangent is flat, and would leave the split between parallel pipes open.
        self._least_slope = 1e-3 * np.sqrt(self.weymouth)
        self._tangents = np.zeros(periods, int)
        self._point = np.zeros(self.flow.shape)
        self._taken: dict[Constraint, tuple[int, Floats]] = {}
        program.bulk = True
        self._linearise(np.arange(periods))

    def _linearise(self, periods: np.ndarray) -> None:
        point = self._point
        slope = 2 * np.maximum(np.abs(self._point), self._least_slope)
        excess = (point * np.abs(point) + slope * (self.flow - point)) / self.weymouth - self.drop
        for period, row in zip(periods, excess[:, periods].transpose(), strict=True):
            name = f"{APPROXIMATION} of Weymouth's equation in period {period + 1}"
            self.program.constraints.pop(name, None)
            tangent = self.program.require(name, row.reshape(-1, 1) == 0, labels=self.names)
            self._taken[tangent] = period, point[:, period].copy()

    def rewind(self, solution: Solution) -> None:
        for constraint in self._taken.keys() & solution.row_starts.keys():
            period, self._point[:, period] = self._taken[constraint]
            self.program.constraints[constraint.name] = constraint

    def _errors(self, solution: Solution) -> Floats:
        flow = solution[self.flow]
        drop = solution[self.drop]
        exact = np.sign(drop) * np.sqrt(self.weymouth * np.abs(drop))
        # A solver leaves about 1e-7 in a squared pressure, whose root is no flow at all.
        noise = np.sqrt(self.weymouth * 1e-7) / _REFINED
        scale = np.maximum(np.maximum(np.abs(flow), _SMALL_FLOW * np.abs(flow).max()), noise)
        return np.asarray(np.abs(exact - flow) / scale)

    def refine(self, solution: Solution) -> bool:
        periods = np.flatnonzero(self._errors(solution).max(axis=0) > _REFINED)
        if len(periods):
            self._tangents[periods] += 1
            step = np.where(self._tangents[periods] > _UNDAMPED, 0.6, 1)
            self._point[:, periods] += step * (solution[self.flow] - self._point)[:, periods]
            self._linearise(periods)
        return bool(len(periods))

    def check(self, solution: Solution, injections: Floats) -> Physics:
        errors = self._errors(solution)
        text = "the flow in pipe {name} is {amount:.1%} from Weymouth's equation"
        return Physics({"flow_share": float(errors.max())}, worst(errors, self.names, FLOW_TOLERANCE, text))

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        return super().states(solution) | {"pressure_bar": (np.sqrt(solution[self.squared].clip(0)), self.nodes)}
