"""A market of bilateral trades (Sorin, Bobo and Pinson 2019).

Each pair is a place of its own, at which only its two peers trade. So each pair has its own price, and ADMM moves that
price by the two peers' answers alone.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import networkx as nx
import numpy as np
from pydantic import BeforeValidator, ValidationInfo, model_validator

from walras.agents.assets.base import Asset, Injections
from walras.errors import InputError, did_you_mean
from walras.fields import Horizon, MarketName, Name, NonNegative, NonNegativeSeries, Spec, about, join_place
from walras.markets.base import Cleared, Market
from walras.markets.electric import Electric
from walras.networks.base import Network
from walras.optimization import Expression, Program


class Pair(Spec):
    """Two peers that may trade with each other, either way."""

    between: tuple[Name, Name] = about("Their nodes")
    cost: NonNegativeSeries = about("Cost of a trade, borne half by each side", "per MWh", 0.0)
    mw: NonNegativeSeries | None = about("Largest trade; no limit by default", "MW", None)

    @property
    def node(self) -> str:
        return "~".join(self.between)


def _as_pairs(value: Any, info: ValidationInfo) -> Any:
    """Reads a graph, whose edges may have a cost and mw, or a table with the columns from, to, cost and mw."""
    if isinstance(value, nx.Graph):
        edges = value.edges(data=True)
        return [{"between": (a, b)} | {key: data[key] for key in data.keys() & {"cost", "mw"}} for a, b, data in edges]
    if isinstance(value, str) and info.context:
        rows = info.context.sources.tables(value, "pairs")["pairs"]
        return [{"between": (row.pop("from", None), row.pop("to", None)), **row} for row in rows]
    return value


class Peers(Cleared):
    """Bilateral trades between its nodes, each pair at its own price. A peer may sell on what it buys."""

    type: Literal["peers"] = "peers"
    pairs: Annotated[tuple[Pair, ...], BeforeValidator(_as_pairs)] = about(
        "A list, a networkx graph, or the path of a table. By default all nodes under `buses` pair up", default=()
    )
    feeder: MarketName | None = about("The market whose network carries the trades, and charges for it", default=None)
    buses: dict[Name, Name] | None = about("Each node's bus in that network", default=None)
    distance_cost: NonNegative | None = about(
        "Adds to each pair's cost, for the impedance of the shortest path between them", "per MWh and unit of x", None
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (self.feeder is None) != (self.buses is None) or (self.distance_cost and not self.feeder):
            raise ValueError("feeder and buses go together, and distance_cost needs both")
        if not self.all_pairs:
            raise ValueError("it needs pairs, or at least two nodes under buses")
        for ends, count in Counter(frozenset(pair.between) for pair in self.all_pairs).items():
            if len(ends) == 1 or count > 1:
                cause = "pairs with itself" if len(ends) == 1 else "are listed twice, but one entry holds either way"
                raise ValueError(f"pairs: {' and '.join(sorted(ends))} {cause}")
        for node in self.peers:
            if "~" in node:
                raise ValueError(f"a peer's name must be free of '~', which joins those of a pair, unlike '{node}'")
            if self.buses is not None and node not in self.buses:
                raise ValueError(f"buses lacks the node '{node}'{did_you_mean(node, self.buses)}")
        return self

    @property
    def all_pairs(self) -> tuple[Pair, ...]:
        every = itertools.combinations(self.buses or (), 2)
        return self.pairs or tuple(Pair.model_construct(between=ends, cost=0.0, mw=None) for ends in every)

    @cached_property
    def peers(self) -> list[str]:
        return list(dict.fromkeys(node for pair in self.all_pairs for node in pair.between))

    @property
    def nodes(self) -> list[str]:
        return [*self.peers, *(pair.node for pair in self.all_pairs)]

    @property
    def open_nodes(self) -> list[str]:
        return self.peers

    def build(self, horizon: Horizon) -> Network:
        network = Network(self.nodes, horizon.periods)
        network.is_bilateral = True
        return network

    def trading_assets(
        self, name: str, horizon: Horizon, markets: Mapping[str, Market], sole_agents: Callable[[], Mapping[str, str]]
    ) -> dict[str, dict[str, Asset]]:
        """The only agent at a node makes its trades. Any other node gets an agent of its own for that."""
        places = {node: join_place(name, node) for node in self.peers}
        alone = sole_agents()
        owners = {node: alone.get(place, f"{name}_{node}") for node, place in places.items()}
        distances = self._distances(name, markets)
        deals: dict[str, list[Deal]] = {node: [] for node in self.peers}
        for pair in self.all_pairs:
            cost = horizon.values(pair.cost) + (self.distance_cost or 0) * distances.get(pair.between, 0)
            mw = horizon.values(np.inf if pair.mw is None else pair.mw)
            for node, other in (pair.between, pair.between[::-1]):
                deals[node].append(Deal(join_place(name, pair.node), owners[other], other, self._bus(other), cost, mw))
        assets: dict[str, dict[str, Asset]] = {owner: {} for owner in owners.values()}
        for node, own in deals.items():
            trades = PeerTrades.model_construct(at=places[node], bus=self._bus(node), deals=tuple(own))
            assets[owners[node]][f"{name} trades of {node}"] = trades
        return assets

    def _bus(self, node: str) -> str | None:
        return join_place(self.feeder, self.buses[node]) if self.feeder and self.buses else None

    def _distances(self, name: str, markets: Mapping[str, Market]) -> dict[tuple[str, str], float]:
        if not (self.feeder and self.buses):
            return {}
        feeder = markets[self.feeder]
        if not isinstance(feeder, Electric):
            raise InputError(f"markets.{name}.feeder: '{self.feeder}' has no electric network to carry the trades")
        graph: nx.MultiGraph[str] = nx.MultiGraph()
        graph.add_nodes_from(feeder.nodes)
        graph.add_weighted_edges_from((line.start, line.end, np.hypot(line.r, line.x)) for line in feeder.grid.lines)
        for node, bus in self.buses.items():
            if bus not in graph:
                raise InputError(f"markets.{name}.buses.{node}: there is no bus '{bus}'{did_you_mean(bus, graph)}")
        lengths = {node: nx.single_source_dijkstra_path_length(graph, bus) for node, bus in self.buses.items()}
        ends = [pair.between for pair in self.all_pairs]
        if apart := [(a, b) for a, b in ends if self.buses[b] not in lengths[a]]:
            raise InputError(f"markets.{name}.pairs: no line of '{self.feeder}' joins {' and '.join(apart[0])}")
        return {(a, b): lengths[a][self.buses[b]] for a, b in ends}


class Deal(NamedTuple):
    """One side of a pair: its place, the other side's agent, node and bus, and its cost and limit by period."""

    place: str
    partner: str
    partner_node: str
    partner_bus: str | None
    cost: Any
    mw: Any


class PeerTrades(Asset):
    """What one peer sells to each neighbour. Each side bears half of the cost, and of the network's charge."""

    type: str = "peer_trades"
    at: str
    bus: str | None
    deals: tuple[Deal, ...]

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        deals = tuple(deal._replace(cost=deal.cost[periods], mw=deal.mw[periods]) for deal in self.deals)
        return self.model_copy(update={"deals": deals})

    def build(self, program: Program, horizon: Horizon) -> Injections:
        most = np.array([deal.mw for deal in self.deals])
        labels = [deal.partner_node for deal in self.deals]
        sold = program.variable("sold", most.shape, lower=0, upper=most, labels=labels)
        bought = program.variable("bought", most.shape, lower=0, upper=most, labels=labels)
        costs = np.array([deal.cost for deal in self.deals])
        program.minimize(((sold + bought) * costs).sum() * horizon.step_hours / 2)
        net = sold - bought
        injections = {self.at: -net.sum(0)} | dict(zip((deal.place for deal in self.deals), net, strict=True))
        for deal, mw in zip(self.deals, net, strict=True):
            if self.bus and deal.partner_bus and self.bus != deal.partner_bus:
                for bus, share in ((self.bus, 0.5), (deal.partner_bus, -0.5)):
                    injections[bus] = Expression.of(injections.get(bus, 0) + share * mw)
        return injections
