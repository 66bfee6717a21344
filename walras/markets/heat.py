"""A market for district heat."""

from __future__ import annotations

from typing import Annotated, Literal

from walras.fields import Horizon, Positive, Series, about, from_tables
from walras.markets.base import Networked
from walras.networks.base import Network
from walras.networks.heat import HeatGrid, Heating


class Heat(Networked):
    """A district heating network, with a price at each node."""

    type: Literal["heat"] = "heat"
    network: Annotated[HeatGrid, from_tables("heat")] = about("`heat8`, or a folder of tables")
    ambient_c: Series = about("Temperature around the pipes", "°C", 15.0)
    scale: Positive = about("Factor on the mass flows and loads; the pipes' losses per metre stay", default=1)

    @property
    def nodes(self) -> list[str]:
        return [node.name for node in self.network.nodes]

    def loads(self) -> dict[str, float]:
        return {node.name: node.load_mw * self.scale for node in self.network.nodes}

    def build(self, horizon: Horizon) -> Network:
        return Heating(self.network, horizon, horizon.values(self.ambient_c), self.scale)
