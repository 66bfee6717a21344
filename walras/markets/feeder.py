"""A market on a distribution feeder."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.arrays import Floats
from walras.fields import (
    Count,
    Horizon,
    Positive,
    about,
    from_tables,
)
from walras.markets.electric import Electric
from walras.networks.base import Network
from walras.networks.feeder import Feeder, LineLimits
from walras.networks.grid import Grid, Unit
from walras.networks.radial import Tree


class FeederMarket(Electric):
    """A radial network with voltages and losses, and a price at each bus."""

    type: Literal["feeder"] = "feeder"
    network: Annotated[Grid, from_tables("grid")] = about("A built-in name, or a path")
    parallel: Count = about("Equal feeders side by side that this one stands for, each with its loads", default=1)
    root_pu: Positive = about("Voltage at the root", "p.u.", 1)
    min_pu: Positive | None = about("Lowest voltage, in place of the buses' own", "p.u.", None)
    max_pu: Positive | None = about("Highest voltage, in place of the buses' own", "p.u.", None)
    ka: Positive | None = about("Limit on current in every line that has none under `limits`", "kA", None)
    kv: Positive | None = about("Line-to-line voltage for those limits; the network's `base_kv` by default", "kV", None)

    @model_validator(mode="after")
    def _radial(self) -> Self:
        Tree(self.network)
        self.line_limits()
        self._ratings()
        self.suppliers("network")
        if (crossed := np.flatnonzero(np.greater(*self._band())[1:])).size:
            raise ValueError(f"min_pu is above max_pu at bus {self.nodes[crossed[0] + 1]}")
        return self

    @property
    def grid(self) -> Grid:
        return self.network

    @property
    def copies(self) -> int:
        return self.parallel

    def units(self) -> list[Unit]:
        """One at the root stands for the grid above, and a feeder is supplied by a link instead."""
        root = self.network.buses[0].name
        return [unit for unit in super().units() if unit.bus != root]

    def _band(self) -> Floats:
        return np.array([(self.min_pu or bus.min_pu, self.max_pu or bus.max_pu) for bus in self.network.buses]).T

    def _ratings(self) -> Floats:
        """The three-phase MVA that each line's limit on current allows at 1 p.u."""
        ka = np.full(len(self.network.lines), self.ka or np.inf)
        for limit in self.limits:
            if limit.ka is not None:
                ka[self.lines_of(limit)] = limit.ka
        if np.isinf(ka).all():
            return ka
        kv = self.kv or self.network.base_kv
        if kv is None:
            raise ValueError("a limit in kA needs the feeder's voltage, and its network has no base_kv: give kv")
        return np.asarray(np.sqrt(3) * kv * ka * self.parallel)

    def build(self, horizon: Horizon) -> Network:
        grid = self.network
        scale = horizon.values(self.load_scale) * self.parallel
        load = np.outer([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses], scale).astype(complex)
        limits = LineLimits(mw=self.line_limits(), mva=self._ratings())
        return Feeder(grid, Tree(grid, self.parallel), load, limits, self._band(), self.root_pu)
