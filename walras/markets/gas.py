"""A market for gas."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.gas_well import GasWell
from walras.fields import Horizon, Positive, about, from_tables, join_place
from walras.markets.base import Networked
from walras.networks.base import Network
from walras.networks.gas import Pressure, Transport
from walras.networks.gas_grid import GasGrid


class Gas(Networked):
    """A gas network, with a price at each node. Gas is traded as MW of fuel."""

    type: Literal["gas"] = "gas"
    network: Annotated[GasGrid, from_tables("gas")] = about("`belgian20`, or a folder of tables")
    model: Literal["transport", "pressure"] = about("Capacities alone, or Weymouth flow", default="transport")
    scale: Positive = about("Factor on every flow, load and well, at the same pressures", default=1)
    wells: bool = about("Whether the network's own wells take part", default=True)

    @model_validator(mode="after")
    def _has_pressures(self) -> Self:
        lacking = [f"node {node.name} has no max_bar" for node in self.network.nodes if node.max_bar is None]
        lacking += [f"pipe {p.start}-{p.end} has no weymouth" for p in self.network.pipes if p.weymouth is None]
        if self.model == "pressure" and lacking:
            raise ValueError(f"{lacking[0]}, which the pressure model needs")
        return self

    @property
    def nodes(self) -> list[str]:
        return [node.name for node in self.network.nodes]

    def loads(self) -> dict[str, float]:
        return {node.name: node.demand * self.network.unit_mw * self.scale for node in self.network.nodes}

    def suppliers(self, name: str) -> dict[str, Asset]:
        unit = self.network.unit_mw * self.scale
        return {
            well.name: GasWell(
                at=join_place(name, well.node), mw=well.most * unit, least_mw=well.least * unit, price=well.price
            )
            for well in (self.network.wells if self.wells else ())
        }

    def build(self, horizon: Horizon) -> Network:
        return (Pressure if self.model == "pressure" else Transport)(self.network, horizon.periods, self.scale)
