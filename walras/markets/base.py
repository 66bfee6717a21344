"""What every market is, and what those with an operator have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.interruptible_load import InterruptibleLoad
from walras.agents.assets.load import Load
from walras.errors import did_you_mean
from walras.fields import (
    AgentName,
    AnyAgentName,
    Horizon,
    Kind,
    Name,
    NonNegative,
    NonNegativeSeries,
    Series,
    about,
    is_plain,
    join_place,
)
from walras.fields.cutting import cut
from walras.markets.pricing import PricingRule
from walras.networks.base import Network

#: MARKET_loads and the like are agents that a market makes itself.
_KEPT_NAMES = ("loads", "fixed", "operator")


class Market(Kind):
    kinds: ClassVar[dict[str, type[Any]]] = {}

    imbalance_price: Series | None = about(
        "Settles what is measured beyond the schedule; by default the price at that place", "per MWh", None
    )
    imbalance_spread: NonNegativeSeries | None = about(
        "A shortfall pays so much more than that price, and a surplus earns so much less", "per MWh", None
    )

    @property
    def nodes(self) -> list[str]:
        """Returns the names of its nodes. By default it has one, with no name."""
        return [""]

    @property
    def open_nodes(self) -> list[str]:
        """Those at which any asset may trade, and so a backstop too. By default all are."""
        return self.nodes

    @property
    def quota(self) -> float | None:
        """What its operator has to sell over the whole horizon, if that is one amount. A later stage gets the rest."""
        return None

    def network_agents(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        """The assets that come with the market's network, by owner."""
        return {}

    def trading_assets(
        self, name: str, horizon: Horizon, markets: Mapping[str, Market], sole_agents: Callable[[], Mapping[str, str]]
    ) -> dict[str, dict[str, Asset]]:
        """The assets that it gives to those who trade in it, by owner. `sole_agents` finds those alone at a place."""
        return {}

    def named_agents(self) -> set[str]:
        """The scenario's own agents that it gives a part to."""
        return {name for key in ("operator", "load_owner") if (name := getattr(self, key, None))}

    def in_window(self, horizon: Horizon, periods: slice, quota: float | None) -> Self:
        """Returns it as it is in some of the horizon's periods, with what is left for them of any `quota`."""
        return cut(self, periods)

    def notes(self, name: str) -> list[str]:
        """What a result should say about how the market was read."""
        return []


def require_order(low: Any, high: Any, otherwise: str) -> None:
    if is_plain(low) and is_plain(high) and np.any(np.greater(low, high)):
        raise ValueError(otherwise)


class Cleared(Market):
    """An operator clears this market at marginal cost. It is exported as `walras.Market`.

    A subclass names its `type`, declares its keys, lists its `nodes`, and states its network in `build`.

    Examples:
        >>> from typing import Literal
        >>> class Importing(walras.Market):
        ...     type: Literal["importing"] = "importing"
        ...     def build(self, horizon):
        ...         network = walras.Network(self.nodes, horizon.periods)
        ...         network.delivery = network.program.variable("import", (1, horizon.periods), lower=0, upper=120)
        ...         return network
        >>> result = walras.run("cournot", "duopoly", changes={"markets.pool.type": "importing"})
        >>> result.prices.price.round(1).tolist()  # It was 44 without these free 120 MW.
        [40.0]
    """

    operator: AgentName | None = about("The agent that clears it; by default a new one, MARKET_operator", default=None)
    price_cap: Series | None = about("Price of unlimited backstop supply at every node", "per MWh", None)
    price_floor: Series | None = about("Price of an unlimited sink at every node", "per MWh", None)
    pricing: str | None = about(
        "`pay_as_clear`, as by default, or `pay_as_bid`. With on/off decisions `restricted`, `relaxed`, `convex_hull` "
        "or `european`. Or a rule of your own",
        default=None,
    )
    side_payments: Literal["make_whole", "lost_opportunity"] | None = about(
        "The loss that its operator makes up for: against not trading, or against an agent's best schedule",
        default=None,
    )

    @field_validator("pricing")
    @classmethod
    def _known_rule(cls, name: str | None) -> str | None:
        if name is not None and name not in PricingRule.rules:
            raise ValueError(f"there is no pricing rule '{name}'{did_you_mean(name, PricingRule.rules)}")
        return name

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self.price_floor, self.price_cap, "price_floor is above price_cap")
        if self.side_payments and not self.rule.sets_prices:
            raise ValueError(f"side_payments make up for losses at a price, and '{self.pricing}' sets no prices")
        return self

    @property
    def rule(self) -> PricingRule:
        """Side payments need a rule that sets prices, and the default's are the restricted ones."""
        name = self.pricing or "pay_as_clear"
        return PricingRule.rules["restricted" if self.side_payments and name == "pay_as_clear" else name]()

    def hourly_price_limits(self, horizon: Horizon) -> tuple[Series | None, Series | None]:
        """Returns `price_cap` and `price_floor`, per MW and hour."""
        return self.price_cap, self.price_floor

    def build(self, horizon: Horizon) -> Network:
        """Returns its network, which has the operator's variables and constraints, and delivers MW to each node.

        Args:
            horizon: The periods.
        """
        return Network(self.nodes, horizon.periods)

    def real_network(self, horizon: Horizon) -> Network | None:
        """Where it clears on a simpler one, and its operator then redispatches."""
        return None


class Regulated(Cleared):
    """Its operator is a system operator or an authority, which seldom has assets of its own."""

    operator: AnyAgentName | None = about("The agent that clears it, or a name for a new one", default=None)


class Networked(Cleared):
    load_scale: NonNegativeSeries = about("Factor on the network's own loads", default=1.0)
    load_owner: AgentName | None = about("The agent that those loads belong to; by default MARKET_loads", default=None)
    interruption_price: Series | None = about("Lets those loads be cut, at this cost", "per MWh", None)
    interruption_mw: dict[Name, NonNegative] | None = about(
        "The only nodes whose loads may be cut, each with the most", "MW", None
    )

    @model_validator(mode="after")
    def _cuts_loads(self) -> Self:
        if self.interruption_mw is None:
            return self
        if self.interruption_price is None:
            raise ValueError("interruption_mw needs an interruption_price")
        loads = self.loads()
        for node in self.interruption_mw:
            if loads.get(node, 0) <= 0:
                raise ValueError(f"interruption_mw names node {node}, at which the network has no load")
        return self

    def loads(self) -> dict[str, float]:
        """The network's own loads by node, in MW."""
        raise NotImplementedError

    def suppliers(self, name: str) -> dict[str, Asset]:
        return {}

    def network_agents(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        scale = horizon.values(self.load_scale)
        loads = dict[str, Asset]()
        for node, mw in self.loads().items() if scale.any() else ():
            terms: dict[str, Any] = {"at": join_place(name, node), "mw": mw * scale}
            most = None if self.interruption_mw is None else self.interruption_mw.get(node, 0)
            if mw > 0 and self.interruption_price is not None and most != 0:
                terms |= {"price": self.interruption_price, "interruption_mw": most}
                loads[f"{name} load {node}"] = InterruptibleLoad.model_construct(**terms)
            elif mw:
                loads[f"{name} load {node}"] = Load.model_construct(**terms)
        network_agents = {self.load_owner or f"{name}_loads": loads} if loads else {}
        suppliers = self.suppliers(name)
        for unit, asset in suppliers.items():
            own = unit
            while own in _KEPT_NAMES or (own != unit and own in suppliers):
                own += "_unit"
            network_agents[f"{name}_{own}"] = {f"{name}_{own}": asset}
        return network_agents
