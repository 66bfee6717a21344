"""What one clearing has decided, as a value."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from walras.agents.groups.batch import Figures
from walras.agents.groups.group import StoreGroup
from walras.agents.planner import Planner
from walras.arrays import Floats, frozen
from walras.clearing.markets import Markets, Transfers
from walras.networks.base import Network
from walras.optimization import Expression, Solution


class Redispatch(NamedTuple):
    """The schedules after the operator of a zonal market has made the real lines hold."""

    operator: str
    #: The real lines by market, and the solve that has their flows. A balancing that has cleared by zone has its own.
    networks: Mapping[str, Network]
    flows: Solution
    #: The final schedule of each agent that could be moved. It is paid its extra cost, so it gains nothing.
    plans: Mapping[str, Solution]
    #: What the operator pays, by period.
    cost: Floats
    #: The part of that which is each agent's extra operating cost.
    compensation: Mapping[str, Floats]
    #: How much cheaper another redispatch might be.
    unproven: float = 0.0


@dataclass(frozen=True, eq=False)
class MarketResult:
    """The prices and schedules of one clearing. Later rounds in the same `markets` leave it as it is."""

    #: The places and the agents' programs. Their present prices and schedules are not read.
    markets: Markets
    prices: Floats
    #: By agent.
    plans: Mapping[str, Solution]
    transfers: Transfers
    #: By market: the solve whose duals are its prices, where there is one.
    marginals: Mapping[str, Solution] = field(default_factory=dict)
    members: Mapping[StoreGroup, Figures] = field(default_factory=dict)
    redispatch: Redispatch | None = None

    @staticmethod
    def of(
        markets: Markets, members: Mapping[StoreGroup, Figures] | None = None, redispatch: Redispatch | None = None
    ) -> "MarketResult":
        """Returns the present prices and schedules."""
        plans = {name: agent.plan for name, agent in markets.agents.items() if agent.plan is not None}
        marginals = {name: each.marginal for name, each in markets.cleared.items() if each.marginal is not None}
        prices = frozen(markets.prices)
        return MarketResult(markets, prices, plans, markets.transfers, marginals, members or {}, redispatch)

    @staticmethod
    def of_one(markets: Markets, agent: Planner) -> "MarketResult":
        """Returns one agent's present schedule at the present prices, which are not copied."""
        assert agent.plan is not None
        return MarketResult(markets, markets.prices, {agent.name: agent.plan}, markets.transfers)

    def prices_at(self, places: Iterable[str]) -> Floats:
        return self.prices[self.markets.rows(places)]

    def value(self, agent: Planner, expression: Expression) -> Floats:
        """Returns an expression's value in the schedule that the agent has traded."""
        return self.plans[agent.name][expression]

    def final_plan(self, agent: str) -> Solution:
        """Returns the schedule that the agent runs, which a redispatch may have changed."""
        moved = self.redispatch.plans if self.redispatch else {}
        return moved.get(agent) or self.plans[agent]

    def final_delivery(self, name: str) -> Floats:
        """Returns what the network of a market delivers after any redispatch, by node and period."""
        if self.redispatch and name in self.redispatch.networks:
            return self.redispatch.flows[self.redispatch.networks[name].delivery]
        market = self.markets.cleared[name]
        return self.final_plan(market.operator.name)[market.network.delivery]
