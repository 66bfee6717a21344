"""A market on a distribution feeder."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.arrays import Floats
from walras.fields import Count, Horizon, Positive, about, from_tables
from walras.markets.balancing import Balanced
from walras.markets.electric import Electric
from walras.networks.feeder import Feeder, LineLimits
from walras.networks.grid import Grid, Unit
from walras.networks.radial import Tree, as_radial


class FeederMarket(Electric, Balanced):
    """A radial network with voltages and losses, and a price at each bus."""

    type: Literal["feeder"] = "feeder"
    network: Annotated[Grid, from_tables("grid")] = about("A built-in name, or a path")
    parallel: Count = about("Equal feeders side by side that this one stands for, each with its loads", default=1)
    root_pu: Positive | None = about("Voltage at the root; its `set_pu` by default, or else 1", "p.u.", None)
    min_pu: Positive | None = about("Lowest voltage, in place of the buses' own", "p.u.", None)
    max_pu: Positive | None = about("Highest voltage, in place of the buses' own", "p.u.", None)
    ka: Positive | None = about("Limit on current in every line that has none under `limits`", "kA", None)
    kv: Positive | None = about("Line-to-line voltage for those limits; the network's `base_kv` by default", "kV", None)
    reactive_generators: bool | None = about(
        "Whether the network's own generators offer reactive power, within their limits; by default not", default=None
    )

    @model_validator(mode="after")
    def _radial(self) -> Self:
        Tree(self.grid)
        self.line_limits()
        self._ratings()
        self.suppliers("network")
        if (crossed := np.flatnonzero(np.greater(*self._band())[1:])).size:
            raise ValueError(f"min_pu is above max_pu at bus {self.nodes[crossed[0] + 1]}")
        return self

    @property
    def held_pu(self) -> float:
        return self.root_pu or self.network.buses[0].set_pu or 1.0

    @cached_property
    def grid(self) -> Grid:
        return as_radial(self.network, self.held_pu)

    @property
    def copies(self) -> int:
        return self.parallel

    def units(self) -> list[Unit]:
        """One at a root stands for the grid above, and a feeder is supplied by a link instead."""
        roots = {self.nodes[0], *(bus.name for bus in self.network.buses if bus.set_pu is not None)}
        return [unit for unit in super().units() if unit.bus not in roots]

    def mvar_limits(self, unit: Unit) -> dict[str, float]:
        limits = {"min_mvar": unit.min_mvar, "max_mvar": unit.max_mvar} if self.reactive_generators else {}
        return {key: mvar * self.parallel for key, mvar in limits.items() if mvar is not None}

    @property
    def offers_mvar(self) -> bool:
        """Whether any of the network's own generators offers reactive power."""
        return any(map(self.mvar_limits, self.units()))

    def notes(self, name: str) -> list[str]:
        roots = [bus.name for bus in self.network.buses[1:] if bus.set_pu is not None]
        joined = [f"the root {root} of '{name}' is supplied without loss from bus {self.nodes[0]}" for root in roots]
        if self.offers_mvar:
            joined.append(f"the generators of '{name}' hold no voltage")
        elif self.units():
            joined.append(f"the generators of '{name}' run at unit power factor, and hold no voltage")
        return super().notes(name) + joined

    def _band(self) -> Floats:
        return np.array([(self.min_pu or bus.min_pu, self.max_pu or bus.max_pu) for bus in self.network.buses]).T

    def _ratings(self) -> Floats:
        """The three-phase MVA that each line's limit on current allows at 1 p.u."""
        ka = np.full(len(self.grid.lines), self.ka or np.inf)
        for limit in self.limits:
            if limit.ka is not None:
                ka[self.lines_of(limit)] = limit.ka
        if np.isinf(ka).all():
            return ka
        kv = self.kv or self.network.base_kv
        if kv is None:
            raise ValueError("a limit in kA needs the feeder's voltage, and its network has no base_kv: give kv")
        return np.asarray(np.sqrt(3) * kv * ka * self.parallel)

    def build(self, horizon: Horizon, trades_mvar: bool = False) -> Feeder:
        grid = self.grid
        scale = horizon.values(self.load_scale) * self.parallel
        load = np.outer([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses], scale).astype(complex)
        load -= 1j * np.outer([bus.fixed_mvar or 0 for bus in grid.buses], self.fixed_factors(horizon))
        limits = LineLimits(mw=self.line_limits(), mva=self._ratings())
        return Feeder(grid, Tree(grid, self.parallel), load, limits, self._band(), self.held_pu, trades_mvar)
