from typing import Literal

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, NonNegativeSeries, Place, Series, Share, about
from walras.optimization import Program


class Renewable(Asset):
    """Solar or wind power, which may be curtailed. It is scheduled for the worst shortfall within its budget."""

    type: Literal["solar", "wind"]
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Forecast output", "MW")
    price: Series = about("Marginal cost", "per MWh", 0.0)
    deviation_mw: NonNegativeSeries = about("Largest shortfall from the forecast", "MW", 0.0)
    budget: Share = about("Robust budget: the part of the deviation that each period must withstand", default=0)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        # With one uncertain number in each limit, Bertsimas and Sim's robust counterpart has this closed form.
        assured = np.maximum(horizon.values(self.mw) - self.budget * horizon.values(self.deviation_mw), 0)
        output = program.variable("output", horizon.periods, lower=0, upper=assured)
        program.minimize(horizon.values(self.price) @ output * horizon.step_hours)
        program.record("curtailed_mw", assured - output)
        return {self.at: output}
