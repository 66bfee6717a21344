"""A market whose operator sets the prices."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from walras.fields import (
    AgentName,
    NonNegativeSeries,
    Series,
    about,
)
from walras.markets.base import Market, require_order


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
        require_order(self.price_min, self.price_max, "price_min is above price_max")
        return self
