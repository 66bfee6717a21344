from typing import Literal

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, NonNegative, NonNegativeSeries, Place, Share, about
from walras.optimization import Program


class ShiftableLoad(Asset):
    """Demand that may move to other periods. Its energy over the horizon stays the same."""

    type: Literal["shiftable_load"] = "shiftable_load"
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Demand before shifting", "MW")
    share: Share = about("Largest change in a period, down or up, as a part of its demand")
    price: NonNegative = about("Cost of shifting", "per MWh moved", 0)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        demand = horizon.values(self.mw)
        less = program.variable("moved out", horizon.periods, lower=0, upper=self.share * demand)
        more = program.variable("moved in", horizon.periods, lower=0, upper=self.share * demand)
        program.require("equal energy", less.sum() == more.sum())
        program.minimize(self.price * horizon.step_hours * less.sum())
        program.record("shifted_mw", more - less)
        return {self.at: less - more - demand}
