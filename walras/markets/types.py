"""The kinds of market that a scenario can have."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.cost_curve import CostCurve
from walras.agents.assets.interruptible_load import InterruptibleLoad
from walras.agents.assets.load import Load
from walras.arrays import Floats
from walras.fields import (
    AgentName,
    Count,
    Horizon,
    Kind,
    Name,
    NonNegative,
    NonNegativeSeries,
    Positive,
    Series,
    Spec,
    about,
    from_tables,
    is_plain,
    join_place,
)
from walras.networks.base import Network
from walras.networks.feeder import Feeder
from walras.networks.grid import Costs, Grid, Line, Point, Unit
from walras.networks.radial import Tree
from walras.networks.transmission import Transmission


class Market(Kind):
    kinds: ClassVar[dict[str, type[Any]]] = {}

    @property
    def nodes(self) -> list[str]:
        return [""]

    def tenants(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        """The assets that come with the market's network, by owner."""
        return {}

    def notes(self, name: str) -> list[str]:
        """What a result should say about how the market was read."""
        return []


class Fixed(Market):
    """Any quantity trades at a given price."""

    type: Literal["fixed"] = "fixed"
    price: Series = about("The price", "per MWh")


def _require_order(low: Any, high: Any, otherwise: str) -> None:
    if is_plain(low) and is_plain(high) and np.any(np.greater(low, high)):
        raise ValueError(otherwise)


class Tariff(Market):
    """Its operator sets the price of each period, and takes the other side of every trade."""

    type: Literal["tariff"] = "tariff"
    operator: AgentName = about("The agent that sets the prices")
    price_min: Series = about("Lowest price", "per MWh", 0.0)
    price_max: Series = about("Highest price", "per MWh")
    per_customer: bool = about("Whether each customer gets prices of its own, at a node of its name", default=False)
    volume: NonNegativeSeries = about(
        "By the operator's outcome: what the customers really trade is their plan times this, over its mean",
        default=1.0,
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _require_order(self.price_min, self.price_max, "price_min is above price_max")
        return self


class Cleared(Market):
    operator: AgentName | None = about("The agent that clears it; by default a new one, MARKET_operator", default=None)
    price_cap: Series | None = about("Price of unlimited backstop supply at every node", "per MWh", None)
    price_floor: Series | None = about("Price of an unlimited sink at every node", "per MWh", None)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _require_order(self.price_floor, self.price_cap, "price_floor is above price_cap")
        return self

    def build(self, horizon: Horizon) -> Network:
        return Network(self.nodes, horizon.periods)


class Auction(Cleared):
    """One node, with one price a period."""

    type: Literal["auction"] = "auction"


class Networked(Cleared):
    load_scale: NonNegativeSeries = about("Factor on the network's own loads", default=1.0)
    load_owner: AgentName | None = about("The agent that those loads belong to; by default MARKET_loads", default=None)
    interruption_price: Series | None = about("Lets those loads be cut, at this cost", "per MWh", None)

    def loads(self) -> dict[str, float]:
        """The network's own loads by node, in MW."""
        raise NotImplementedError

    def suppliers(self, name: str) -> dict[str, Asset]:
        return {}

    def tenants(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        scale, loads = horizon.values(self.load_scale), dict[str, Asset]()
        for node, mw in self.loads().items() if scale.any() else ():
            terms: dict[str, Any] = {"at": join_place(name, node), "mw": mw * scale}
            if mw > 0 and self.interruption_price is not None:
                loads[f"{name} load {node}"] = InterruptibleLoad.model_construct(**terms, price=self.interruption_price)
            elif mw:
                loads[f"{name} load {node}"] = Load.model_construct(**terms)
        tenants = {self.load_owner or f"{name}_loads": loads} if loads else {}
        return tenants | {f"{name}_{unit}": {f"{name}_{unit}": asset} for unit, asset in self.suppliers(name).items()}


class Limit(Spec):
    """A limit that replaces the one a line has in its network."""

    start: Name = about("The bus at one end", alias="from")
    end: Name = about("The bus at the other", alias="to")
    mw: NonNegative = about("Limit on active flow, for each line between the two", "MW")


class Electric(Networked):
    generators: bool = about("Whether the network's own generators take part", default=True)
    limit_scale: Positive = about("Factor on the lines' limits", default=1)
    limits: tuple[Limit, ...] = about("Limits that replace the network's; not scaled", default=())

    @property
    def grid(self) -> Grid:
        raise NotImplementedError

    @property
    def copies(self) -> int:
        return 1

    @property
    def nodes(self) -> list[str]:
        return self.grid.nodes

    def line_limits(self) -> Floats:
        lines = self.grid.lines
        limits: Floats = (
            np.array([np.inf if line.mw is None else line.mw for line in lines]) * self.limit_scale * self.copies
        )
        for limit in self.limits:
            matches = np.array([{line.start, line.end} == {limit.start, limit.end} for line in lines], bool)
            if not matches.any():
                raise ValueError(f"limits names line {limit.start}-{limit.end}, which the network does not have")
            limits[matches] = limit.mw
        return limits

    def loads(self) -> dict[str, float]:
        return {bus.name: bus.load_mw * self.copies for bus in self.grid.buses}

    def units(self) -> list[Unit]:
        return list(self.grid.generators) if self.generators else []

    def notes(self, name: str) -> list[str]:
        return [f"the network of '{name}' leaves out {what}" for what in self.grid.left_out]

    def suppliers(self, name: str) -> dict[str, Asset]:
        units: dict[str, Asset] = {}
        for unit in self.units():
            if unit.price is None and not unit.points:
                raise ValueError(f"generator {unit.name} has no cost: add one, or set `generators: false`")
            terms, copies = {key: getattr(unit, key) for key in (*Costs.model_fields, "ramp_mw_per_h")}, self.copies
            terms |= {
                key: terms[key] and terms[key] * copies for key in ("mw", "least_mw", "hourly_cost", "ramp_mw_per_h")
            }
            terms["points"] = tuple(Point(mw=each.mw * copies, cost=each.cost * copies) for each in unit.points)
            terms["quadratic"] /= copies
            units[unit.name] = CostCurve.model_construct(at=join_place(name, unit.bus), **terms)
        return units


class Nodal(Electric):
    """DC power flow, with a price at each bus."""

    type: Literal["nodal"] = "nodal"
    network: Annotated[Grid, from_tables("grid")] | None = about("A built-in name, or a path", default=None)
    lines: tuple[Line, ...] = about("The lines, in place of `network`", default=())

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.network is None) == (not self.lines):
            raise ValueError("a nodal market needs either network or lines")
        if flat := [line for line in self.grid.lines if not line.x]:
            raise ValueError(f"line {flat[0].start}-{flat[0].end} has x = 0, but a DC power flow needs a reactance")
        self.line_limits()
        self.suppliers("network")
        return self

    @property
    def grid(self) -> Grid:
        return self.network or Grid.of_lines(self.lines)

    def tenants(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        tenants = super().tenants(name, horizon)
        for bus in self.grid.buses:
            if bus.shunt_mw:
                shunt = Load.model_construct(at=join_place(name, bus.name), mw=bus.shunt_mw)
                tenants.setdefault(self.load_owner or f"{name}_loads", {})[f"{name} shunt {bus.name}"] = shunt
        return tenants

    def build(self, horizon: Horizon) -> Network:
        return Transmission(self.grid, horizon.periods, self.line_limits())


class FeederMarket(Electric):
    """A radial network with voltages and losses, and a price at each bus."""

    type: Literal["feeder"] = "feeder"
    network: Annotated[Grid, from_tables("grid")] = about("A built-in name, or a path")
    parallel: Count = about("Equal feeders side by side that this one stands for, each with its loads", default=1)
    root_pu: Positive = about("Voltage at the root", "p.u.", 1)
    min_pu: Positive | None = about("Lowest voltage, in place of the buses' own", "p.u.", None)
    max_pu: Positive | None = about("Highest voltage, in place of the buses' own", "p.u.", None)

    @model_validator(mode="after")
    def _radial(self) -> Self:
        Tree(self.network)
        self.line_limits()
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

    def build(self, horizon: Horizon) -> Network:
        grid, scale = self.network, horizon.values(self.load_scale) * self.parallel
        load = np.outer([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses], scale).astype(complex)
        return Feeder(grid, Tree(grid, self.parallel), load, self.line_limits(), self._band(), self.root_pu)
