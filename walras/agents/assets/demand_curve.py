from typing import Literal

import numpy as np

from walras.agents.assets.base import Injections
from walras.agents.assets.flexible import Flexible
from walras.errors import InputError
from walras.fields import Horizon, NonNegativeSeries, Place, Series, about
from walras.optimization import Program


class DemandCurve(Flexible):
    """Buys until the price is `intercept - slope x MW`."""

    type: Literal["demand_curve"] = "demand_curve"
    at: Place = about("Where it is")
    intercept: Series = about("The price at which it buys nothing", "per MWh")
    slope: NonNegativeSeries = about("Fall of the price for each MW that it buys; above 0", "per MWh and MW")

    def build(self, program: Program, horizon: Horizon) -> Injections:
        intercept = horizon.values(self.intercept)
        slope = horizon.values(self.slope)
        if not slope.all():
            raise InputError(f"slope is 0 in period {np.argmin(slope) + 1}. For a flat bid, use a load with blocks")
        demand = program.variable("demand", horizon.periods, lower=0)
        benefit = intercept * demand - demand * demand * slope / 2
        program.minimize(-benefit.sum() * horizon.step_hours)
        return {self.at: -demand}
