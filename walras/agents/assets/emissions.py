"""Permits, for any asset that burns fuel."""

from collections.abc import Collection

from walras.agents.assets.base import Asset
from walras.errors import InputError
from walras.fields import Horizon, MarketName, Series, about
from walras.optimization import Expression


class Emitting(Asset):
    emits: dict[MarketName, Series] | None = about(
        "Permits that it buys, by market: for a plant's output, a converter's input or a CHP's fuel", "t/MWh", None
    )

    def permits(self, horizon: Horizon, mw: Expression, own_places: Collection[str]) -> dict[str, Expression]:
        """In tonnes an hour, into each market."""
        for market in set(self.emits or ()).intersection(own_places):
            raise InputError(f"emits: it cannot buy permits in '{market}', where it trades energy")
        return {market: -horizon.values(rate) * mw for market, rate in (self.emits or {}).items()}
