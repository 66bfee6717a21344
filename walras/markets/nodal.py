"""A market on a transmission network."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.load import Load
from walras.fields import Horizon, Name, about, from_tables, join_place
from walras.markets.balancing import Balanced
from walras.markets.electric import Electric
from walras.networks.base import Network
from walras.networks.grid import Grid, Line, require_known
from walras.networks.transmission import Transmission


class OnTransmission(Electric):
    network: Annotated[Grid, from_tables("grid")] | None = about("A built-in name, or a path", default=None)
    lines: tuple[Line, ...] = about("The lines, in place of `network`", default=())
    without_load: tuple[Name, ...] = about("Buses whose own load is left out", default=())

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.network is None) == (not self.lines):
            raise ValueError(f"a {self.type} market needs either network or lines")
        if flat := [line for line in self.grid.lines if not line.x]:
            raise ValueError(f"line {flat[0].start}-{flat[0].end} has x = 0, but a DC power flow needs a reactance")
        self.line_limits()
        require_known("bus", self.nodes, [("without_load", bus) for bus in self.without_load])
        if any(limit.ka is not None for limit in self.limits):
            raise ValueError(f"limits has a ka, but a {self.type} market has no currents: give mw")
        self.suppliers("network")
        return self

    @property
    def grid(self) -> Grid:
        return self.network or Grid.of_lines(self.lines)

    def network_agents(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        network_agents = super().network_agents(name, horizon)
        for bus in self.grid.buses:
            if bus.shunt_mw:
                shunt = Load.model_construct(at=join_place(name, bus.name), mw=bus.shunt_mw)
                network_agents.setdefault(self.load_owner or f"{name}_loads", {})[f"{name} shunt {bus.name}"] = shunt
        return network_agents

    def loads(self) -> dict[str, float]:
        return {bus: mw for bus, mw in super().loads().items() if bus not in self.without_load}

    def build(self, horizon: Horizon) -> Network:
        return Transmission(self.grid, horizon.periods, self.line_limits())


class Nodal(OnTransmission, Balanced):
    """DC power flow, with a price at each bus."""

    builds_lines: ClassVar[bool] = True

    type: Literal["nodal"] = "nodal"
