from typing import Literal

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, NonNegativeSeries, Place, Series, Share, about
from walras.optimization import Program


class InterruptibleLoad(Asset):
    """Demand that may be cut, at a cost."""

    type: Literal["interruptible_load"] = "interruptible_load"
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Demand", "MW")
    price: Series = about("Cost of an interruption", "per MWh")
    share: Share = about("Largest part that may be cut", default=1)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        demand = horizon.values(self.mw)
        cut = program.variable("interruption", horizon.periods, lower=0, upper=self.share * demand)
        program.minimize(horizon.values(self.price) @ cut * horizon.step_hours)
        program.record("interrupted_mw", cut)
        return {self.at: cut - demand}
