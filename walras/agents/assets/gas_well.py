from typing import Literal

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.errors import InputError
from walras.fields import Horizon, NonNegativeSeries, Place, Series, about
from walras.optimization import Program


class GasWell(Asset):
    """Gas supply, between a contracted minimum and its capacity."""

    type: Literal["gas_well"] = "gas_well"
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Capacity", "MW")
    price: Series = about("Marginal cost", "per MWh")
    least_mw: NonNegativeSeries = about("What it must deliver in every period", "MW", 0.0)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        least = horizon.values(self.least_mw)
        most = horizon.values(self.mw)
        if (least > most).any():
            raise InputError(f"least_mw is above mw in period {np.argmax(least > most) + 1}")
        output = program.variable("output", horizon.periods, lower=least, upper=most)
        program.minimize(horizon.values(self.price) @ output * horizon.step_hours)
        return {self.at: output}
