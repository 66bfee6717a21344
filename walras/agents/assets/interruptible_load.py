from typing import Literal

import numpy as np

from walras.agents.assets.base import Injections
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.reserve import Held, Reserving, require_room
from walras.fields import Horizon, NonNegative, NonNegativeSeries, Place, Series, Share, about
from walras.optimization import Program


class InterruptibleLoad(Reserving, Flexible):
    """Demand that may be cut, at a cost."""

    type: Literal["interruptible_load"] = "interruptible_load"
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Demand", "MW")
    price: Series = about("Cost of an interruption", "per MWh")
    share: Share = about("Largest part that may be cut", default=1)
    interruption_mw: NonNegative | None = about("The most that may be cut", "MW", None)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        demand = horizon.values(self.mw)
        most = np.minimum(self.share * demand, np.inf if self.interruption_mw is None else self.interruption_mw)
        cut = program.variable("interruption", horizon.periods, lower=0, upper=most)
        program.minimize(horizon.values(self.price) @ cut * horizon.step_hours)
        program.record("interrupted_mw", cut)
        return {self.at: cut - demand}

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        cut = program.variables["interruption"]
        require_room(program, "headroom for reserve", up.mw, cut.upper - cut)
        require_room(program, "footroom for reserve", down.mw, cut)
