"""Who leads and who follows: which markets clear on offers, and which are negotiated."""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx

from walras.agents.planner import Planner
from walras.clearing.markets import Markets
from walras.errors import InputError


@dataclass(frozen=True, eq=False)
class Group:
    """Markets that clear together, because `members` trade in several of them, and the makers that anticipate them."""

    markets: list[str]
    members: list[Planner]
    makers: list[Planner]


@dataclass(frozen=True)
class Structure:
    #: The groups with price-makers. One whose maker follows in another comes before that other.
    led: list[Group]
    #: The groups with none. An agent that takes no cleared market's prices is a group of its own.
    negotiated: list[Group]

    @property
    def makers(self) -> list[Planner]:
        return list(dict.fromkeys(maker for group in self.led for maker in group.makers))

    def home(self, agent: Planner) -> Group:
        return next(group for group in (*self.negotiated, *self.led) if agent in group.members)


def merged(groups: Sequence[Group]) -> Group:
    return Group([m for group in groups for m in group.markets], [a for group in groups for a in group.members], [])


def analyse(markets: Markets) -> Structure:
    graph: nx.Graph[str | Planner] = nx.Graph()
    graph.add_nodes_from([*markets.cleared, *markets.agents.values()])
    for agent in markets.agents.values():
        graph.add_edges_from(
            (agent, m) for m in agent.markets if m in markets.cleared and m not in agent.price_maker_in
        )
    makers = [agent for agent in markets.agents.values() if agent.price_maker_in]
    position = {agent: number for number, agent in enumerate(markets.agents.values())}
    groups = []
    for part in nx.connected_components(graph):
        names = [market for market in markets.cleared if market in part]
        members = sorted((node for node in part if isinstance(node, Planner)), key=position.__getitem__)
        groups.append(Group(names, members, [m for m in makers if part.intersection(m.price_maker_in)]))
    led = [group for group in groups if group.makers]
    order: nx.DiGraph[Group] = nx.DiGraph()
    order.add_nodes_from(led)
    for group in led:
        for maker in group.makers:
            home = next((other for other in led if maker in other.members), None)
            _check(maker, group, home)
            if home:
                order.add_edge(group, home)
    if not nx.is_directed_acyclic_graph(order):
        cycle = " and ".join(f"'{edge[0].makers[0].name}'" for edge in nx.find_cycle(order))
        raise InputError(
            f"agents {cycle} each take prices in a market that the other leads: one of them must lead both"
        )
    return Structure(list(nx.topological_sort(order)), [group for group in groups if not group.makers])


def _check(maker: Planner, group: Group, home: Group | None) -> None:
    key = f"agents.{maker.name}.price_maker_in"
    if home is group:
        led = next(market for market in group.markets if market in maker.price_maker_in)
        taken = next(
            market for market in group.markets if market in maker.markets and market not in maker.price_maker_in
        )
        raise InputError(
            f"{key}: '{maker.name}' leads '{led}' but takes prices in '{taken}', and others join the two markets, "
            "so it would follow itself. Make it a price-maker in both, or let no other agent trade in both"
        )
    if home and len(group.makers) > 1:
        raise InputError(
            f"{key}: '{maker.name}' follows a price-maker in '{home.markets[0]}', "
            f"so it must be the only price-maker in '{group.markets[0]}'"
        )
