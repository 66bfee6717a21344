"""A market for emission permits."""

from __future__ import annotations

from typing import Literal

from walras.fields import Horizon, Number, about
from walras.markets.base import Cleared
from walras.networks.base import Network


class Permits(Cleared):
    """A cap over the whole horizon, with one price per tonne. Its operator sells them, in tonnes an hour."""

    type: Literal["permits"] = "permits"
    cap: Number = about("Emissions allowed over the horizon", "t")

    def build(self, horizon: Horizon) -> Network:
        network = Network(self.nodes, horizon.periods)
        # Sales in one period have no limit of their own, so every period has the cap's price.
        sold = network.program.variable("permits sold", (1, horizon.periods))
        network.program.require("cap", sold.sum() * horizon.step_hours <= self.cap)
        network.delivery = sold
        return network
