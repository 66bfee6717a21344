"""A market for capacity that is held ready."""

from __future__ import annotations

from typing import Literal

from walras.agents.assets.reserve import Product
from walras.fields import Horizon, NonNegativeSeries, Positive, about
from walras.markets.base import Regulated
from walras.networks.base import Network


class Reserve(Regulated):
    """Its operator buys the required MW, and pays per MW and hour. It clears together with energy."""

    type: Literal["reserve"] = "reserve"
    direction: Literal["up", "down"] = about("`up` is more output, or less demand")
    mw: NonNegativeSeries = about("Required", "MW")
    duration_h: Positive | None = about("How long a store must be able to deliver it; one period by default", "h", None)
    called: bool | None = about(
        "Whether the balancing calls it. An asset that offers it then moves that way by no more than it holds",
        default=None,
    )

    def product(self, horizon: Horizon) -> Product:
        return Product(self.direction, self.duration_h or horizon.step_hours, bool(self.called))

    def build(self, horizon: Horizon) -> Network:
        network = Network(self.nodes, horizon.periods)
        surplus = network.program.variable("reserve beyond the requirement", (1, horizon.periods), lower=0)
        network.delivery = -(surplus + horizon.values(self.mw))
        return network
