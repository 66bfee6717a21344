"""A flow-based domain: limits on the zones' net positions, in place of transfers between pairs of zones."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from walras.arrays import Floats
from walras.fields import Horizon, Name, Series, Spec, about
from walras.networks.base import Network
from walras.networks.grid import require_unique
from walras.optimization import Solution


class FlowLimit(Spec):
    """One critical network element, in one direction."""

    name: Name = about("Its name in the results")
    ptdf: dict[Name, Series] = about("The flow on it for each MW that a zone exports; 0 for zones that are left out")
    margin_mw: Series = about("The most that the market may add to its flow: the remaining available margin", "MW")


class Domain(Spec):
    """The net positions that the market may choose."""

    limits: tuple[FlowLimit, ...] = about("The critical network elements", min_length=1)

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        require_unique("limit", [limit.name for limit in self.limits])
        return self


class FlowBased(Network):
    """Within a zone, anything moves freely. The zones' net exports add up to nothing, and load each element."""

    def __init__(
        self, nodes: Sequence[str], zones: Mapping[str, Sequence[str]], domain: Domain, horizon: Horizon
    ) -> None:
        super().__init__(nodes, horizon.periods)
        self._zones = list(zones)
        self._elements = [limit.name for limit in domain.limits]
        number = {node: n for n, members in enumerate(zones.values()) for node in members}
        ptdf = np.array([[horizon.values(limit.ptdf.get(zone, 0.0)) for zone in zones] for limit in domain.limits])
        margins = np.array([horizon.values(limit.margin_mw) for limit in domain.limits])
        self.delivery = self.program.variable("delivery", self.delivery.shape, labels=self.nodes)
        self.net_position = -self.delivery.scatter(np.array([number[node] for node in nodes]), len(zones))
        self.flow = (self.net_position.reshape(1, len(zones), horizon.periods) * ptdf).sum(1)
        self.program.require("the sum of the net positions", self.net_position.sum(0) == 0)
        self.program.require("the margin of", self.flow <= margins, labels=self._elements)

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        return {
            "net_position_mw": (solution[self.net_position], self._zones),
            "market_flow_mw": (solution[self.flow], self._elements),
        }
