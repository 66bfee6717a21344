"""What the page draws of a scenario, and the order in which it gets the numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.assets.reactive import quantity_unit
from walras.agents.planner import Planner
from walras.clearing.markets import Markets
from walras.fields import join_place, split_place
from walras.markets.electric import Electric
from walras.markets.peers import PeerTrades
from walras.replay.figures import listed
from walras.results.collect import role_of
from walras.results.price_units import PRICE_UNITS
from walras.scenarios.schema import Scenario

#: A market with more nodes is drawn as one box, with its graph inside.
_MOST_BOXES = 4
#: Of more places, those that trade the most get sentences and curves.
_MOST_TOLD = 8


@dataclass(frozen=True)
class Layout:
    """`markets` have been solved."""

    scenario: Scenario
    markets: Markets
    #: Those of the first stage, which has the networks as they are.
    day_ahead: Markets

    @cached_property
    def places(self) -> list[str]:
        return list(self.markets.position)

    @cached_property
    def trades(self) -> list[tuple[str, str]]:
        """Agent and place."""
        return [(name, place) for name, agent in self.markets.agents.items() for place in agent.portfolio.places()]

    @cached_property
    def lines(self) -> dict[str, list[tuple[str, str]]]:
        """By market: the ends of each line or pipe, in the order of the network's flows."""
        lines = {}
        for name, market in self.day_ahead.cleared.items():
            network: Any = market.real_network or market.network
            edges = getattr(network, "tree", network)
            if hasattr(edges, "ends"):
                lines[name] = [(join_place(name, start), join_place(name, end)) for start, end in edges.ends]
            elif hasattr(edges, "start"):
                lines[name] = [
                    (market.places[i], market.places[j]) for i, j in zip(edges.start, edges.end, strict=True)
                ]
        return lines

    @cached_property
    def limits(self) -> list[float]:
        """The limit of each of the `lines`, in MW. It is NaN where there is none, or none that is fixed."""
        limits = []
        for name, lines in self.lines.items():
            market = self.scenario.markets.get(name)
            by_ends: dict[frozenset[str], list[float]] = {}
            if isinstance(market, Electric):
                for line, mw in zip(market.grid.lines, market.line_limits(), strict=True):
                    ends = frozenset(join_place(name, end) for end in (line.start, line.end))
                    by_ends.setdefault(ends, []).append(np.nan if line.invest else mw)
            limits += [(by_ends.get(frozenset(ends)) or [np.nan]).pop(0) for ends in lines]
        return limits

    @property
    def has_channel(self) -> bool:
        """Says whether the page is to show what becomes of the messages."""
        return self.scenario.settings.channel is not None

    @cached_property
    def told(self) -> list[str]:
        """The places that can be chosen. First come those where most agents trade."""
        agents = self.markets.agents.values()

        def interest(place: str) -> tuple[bool, bool, int, bool]:
            market = split_place(place)[0]
            here = [agent for agent in agents if place in agent.portfolio.places() and not _only_operates(agent)]
            has_maker = len(self.places) > _MOST_TOLD and any(market in agent.price_maker_in for agent in here)
            return not self._is_given(place), has_maker, len(here), market in self.lines

        return sorted(self.places, key=interest, reverse=True)[:_MOST_TOLD]

    def _type_at(self, place: str) -> str:
        spec = self.scenario.markets.get(split_place(place)[0])
        return spec.type if spec else "balancing"

    def _is_given(self, place: str) -> bool:
        return self._type_at(place) == "fixed"

    def unit(self, place: str) -> str:
        return "t/h" if self._type_at(place) == "permits" else quantity_unit(place)

    def _place(self, place: str) -> dict[str, Any]:
        kind = "reactive" if self.unit(place) == "Mvar" else self._type_at(place)
        return {
            "name": place,
            "unit": self.unit(place),
            "price_title": "Price" + PRICE_UNITS.get(kind, " (per MWh)"),
            "is_given": self._is_given(place),
        }

    def described(self) -> dict[str, Any]:
        markets = self.markets
        agents = list(markets.agents)
        position = markets.position
        return {
            "periods": markets.horizon.periods,
            "hours": markets.horizon.step_hours,
            "places": [self._place(place) for place in self.places],
            "told": [position[place] for place in self.told],
            "boxes": [box for name in markets.places for box in self._boxes(name)],
            "lines": [[position[start], position[end]] for each in self.lines.values() for start, end in each],
            "limits": listed(self.limits),
            "peers": self._peers(),
            "has_channel": self.has_channel,
            "has_choices": any(
                agent.program.is_discrete and not agent.price_maker_in for agent in markets.agents.values()
            ),
            "agents": [_agent(self.day_ahead, agent) for agent in markets.agents.values()],
            "trades": [[agents.index(name), position[place]] for name, place in self.trades],
        }

    def _peers(self) -> list[dict[str, Any]]:
        """Returns each peer's agent and node, and its deals: the place of each pair, and the most that it may trade."""
        position = self.markets.position
        peers = []
        for number, agent in enumerate(self.markets.agents.values()):
            for holding in agent.holdings:
                if isinstance(holding.asset, PeerTrades):
                    deals = [{"place": position[deal.place], "limit": listed(deal.mw)} for deal in holding.asset.deals]
                    peers.append({"agent": number, "place": position[holding.asset.at], "deals": deals})
        return peers

    def _boxes(self, market: str) -> list[Mapping[str, Any]]:
        places = self.markets.places[market]
        rows = self.markets.rows(places).tolist()
        if len(places) <= _MOST_BOXES:
            return [{"name": place, "places": [row]} for place, row in zip(places, rows, strict=True)]
        graph = nx.Graph(self.lines.get(market, []))
        graph.add_nodes_from(places)
        at = nx.kamada_kawai_layout(graph) if nx.is_connected(graph) else nx.circular_layout(graph)
        points = np.array([at[place] for place in places])
        points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
        return [{"name": market, "places": rows, "points": listed(points)}]


def _only_operates(agent: Planner) -> bool:
    return all(isinstance(holding.asset, Backstop) for holding in agent.holdings)


def _agent(markets: Markets, agent: Planner) -> dict[str, Any]:
    kinds = dict.fromkeys(holding.asset.type.replace("_", " ") for holding in agent.holdings)
    return {
        "name": agent.name,
        "assets": ", ".join(kinds),
        "role": role_of(markets, agent.name),
        "makes_prices_in": list(agent.price_maker_in),
        "only_operates": _only_operates(agent),
    }
