"""A market that clears by zone, with or without a transmission network that its operator then has to make hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from walras.arrays import Floats
from walras.errors import did_you_mean
from walras.fields import Horizon, Name, NonNegativeSeries, Spec, about, from_tables
from walras.markets.balancing import Balanced
from walras.markets.base import Regulated
from walras.markets.nodal import OnTransmission
from walras.networks.base import Network, incidence_of
from walras.networks.flow_based import Domain, FlowBased
from walras.networks.grid import Bus, Grid, edge_names, require_known, require_unique
from walras.optimization import Solution


class Transfer(Spec):
    """What the market may trade between two zones."""

    start: Name = about("One zone", alias="from")
    end: Name = about("The other", alias="to")
    mw: NonNegativeSeries | None = about(
        "Limit; none by default. It holds either way, unless the opposite direction has an entry too", "MW", None
    )


class Zonal(Regulated, Balanced, OnTransmission):
    """One price for each zone. The operator keeps the rent between zones, and redispatches any grid at cost."""

    type: Literal["zonal"] = "zonal"
    zones: dict[Name, tuple[Name, ...]] | None = about(
        "Each zone's buses; by default all are one zone. With no grid, a list of the zones will do", default=None
    )
    transfers: tuple[Transfer, ...] = about("Zones that are not listed here cannot trade with each other", default=())
    flow_based: Annotated[Domain, from_tables("domain")] | None = about(
        "Limits on the zones' net positions, or the path of their table, in place of `transfers`", default=None
    )

    @field_validator("zones", mode="before")
    @classmethod
    def _each_its_own_node(cls, zones: Any) -> Any:
        if not isinstance(zones, list | tuple) or not all(isinstance(zone, str | int) for zone in zones):
            return zones
        require_unique("zone", [str(zone) for zone in zones])
        return {zone: [zone] for zone in zones}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.has_grid:
            super()._one_form()  # type: ignore[operator]
            return self
        if not self.zones:
            raise ValueError("a zonal market needs zones, or a grid as network or lines")
        if empty := [zone for zone, buses in self.zones.items() if not buses]:
            raise ValueError(f"zone '{empty[0]}' has no node")
        if self.limits or self.without_load:
            raise ValueError("limits and without_load need a grid, as network or lines")
        return self

    @model_validator(mode="after")
    def _domain_of_its_zones(self) -> Self:
        if self.flow_based is None:
            return self
        if self.transfers:
            raise ValueError("flow_based takes the place of transfers: give only one of them")
        zones = self.buses_by_zone
        for limit in self.flow_based.limits:
            if unknown := [zone for zone in limit.ptdf if zone not in zones]:
                raise ValueError(f"flow_based: there is no zone '{unknown[0]}'{did_you_mean(unknown[0], zones)}")
        return self

    @model_validator(mode="after")
    def _each_bus_in_one_zone(self) -> Self:
        zones = self.buses_by_zone
        require_known("bus", self.nodes, [(f"zone '{zone}'", bus) for zone in zones for bus in zones[zone]])
        counts = Counter(bus for buses in zones.values() for bus in buses)
        for bus in self.nodes:
            if counts[bus] != 1:
                raise ValueError(f"bus {bus} is listed {counts[bus]} times under zones, where each must be in one")
        for transfer in self.transfers:
            for zone in (transfer.start, transfer.end):
                if zone not in zones:
                    raise ValueError(f"transfers: there is no zone '{zone}'{did_you_mean(zone, zones)}")
            if transfer.start == transfer.end:
                raise ValueError(f"transfers: from and to are both '{transfer.start}'")
        return self

    @property
    def has_grid(self) -> bool:
        return self.network is not None or bool(self.lines)

    @property
    def grid(self) -> Grid:
        """Without a physical grid, it has the zones' nodes and no lines."""
        if self.has_grid:
            return super().grid
        names = dict.fromkeys(bus for buses in self.buses_by_zone.values() for bus in buses)
        return Grid(buses=tuple(Bus.model_validate({"name": name}) for name in names))

    @property
    def buses_by_zone(self) -> dict[str, tuple[str, ...]]:
        return {"all": tuple(self.nodes)} if self.zones is None else self.zones

    def build(self, horizon: Horizon) -> Network:
        if self.flow_based:
            return FlowBased(self.nodes, self.buses_by_zone, self.flow_based, horizon)
        return Zones(self, horizon)

    def real_network(self, horizon: Horizon) -> Network | None:
        return super().build(horizon) if self.has_grid else None


class Zones(Network):
    """Within a zone, anything moves freely. Each pair of zones has one net transfer."""

    def __init__(self, market: Zonal, horizon: Horizon) -> None:
        super().__init__(market.nodes, horizon.periods)
        zones = list(market.buses_by_zone)
        number = {bus: n for n, buses in enumerate(market.buses_by_zone.values()) for bus in buses}
        limits = _limits_by_direction(market.transfers, horizon)
        self._directions = list(limits)
        self._pairs = [pair for n, pair in enumerate(self._directions) if pair[::-1] not in self._directions[:n]]
        shape = (len(self._pairs), horizon.periods)
        ahead = np.reshape([limits[pair] for pair in self._pairs], shape)
        back = np.reshape([limits.get(pair[::-1], limits[pair]) for pair in self._pairs], shape)
        self.transfer = self.program.variable(
            "transfer", shape, lower=-back, upper=ahead, labels=edge_names(self._pairs)
        )
        self.delivery = self.program.variable("delivery", self.delivery.shape, labels=self.nodes)
        by_zone = self.delivery.scatter(np.array([number[bus] for bus in self.nodes]), len(zones))
        start, end = incidence_of(zones, self._pairs)
        imports = self.transfer.scatter(end, len(zones)) - self.transfer.scatter(start, len(zones))
        self.program.require("the balance of zone", by_zone == imports, labels=zones)

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        """Where both directions are listed, each shows what flows its own way."""
        flows = dict(zip(self._pairs, solution[self.transfer], strict=True))
        for pair in self._directions:
            if pair not in flows:
                net = flows[pair[::-1]]
                flows[pair[::-1]] = np.maximum(net, 0)
                flows[pair] = np.maximum(0.0 - net, 0)
        values = np.reshape(list(flows.values()), (len(flows), self.transfer.shape[1]))
        return {"transfer_mw": (values, edge_names(list(flows)))}


def _limits_by_direction(transfers: Sequence[Transfer], horizon: Horizon) -> dict[tuple[str, str], Floats]:
    """Entries in the same direction add up."""
    limits: dict[tuple[str, str], Floats] = {}
    for each in transfers:
        mw = horizon.values(np.inf if each.mw is None else each.mw)
        limits[each.start, each.end] = limits.get((each.start, each.end), 0) + mw
    return limits
