"""A market whose operator sets the prices."""

from __future__ import annotations

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from walras.arrays import Indices
from walras.fields import AgentName, Horizon, NonNegativeSeries, Number, Series, about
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
    flat: bool | None = about("Whether all periods have one price", default=None)
    bands: Series | None = about("Time of use: the periods that have the same number here share a price", default=None)
    recover: Number | None = about(
        "A cost that the operator must earn beyond that of its supply. It then seeks no profit, but the prices that "
        "cost its customers least",
        "money",
        None,
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self.price_min, self.price_max, "price_min is above price_max")
        if self.flat and self.bands is not None:
            raise ValueError("a flat tariff has one band, so drop flat or bands")
        return self

    @property
    def has_bands(self) -> bool:
        """Says whether some periods are told to share a price."""
        return bool(self.flat) or self.bands is not None

    def band_starts(self, horizon: Horizon) -> Indices:
        """Returns, for each period, the first one that shares its price."""
        if not self.has_bands:
            return np.arange(horizon.periods)
        bands = horizon.values(0 if self.flat else self.bands)
        _, first, band = np.unique(bands, return_index=True, return_inverse=True)
        return first[band]
