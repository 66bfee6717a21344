from typing import ClassVar, Literal

import numpy as np

from walras.agents.assets.base import Injections
from walras.agents.assets.premium import Supported
from walras.agents.assets.reactive import Reactive
from walras.fields import Horizon, NonNegativeSeries, Place, Series, Share, about
from walras.optimization import Program


class Renewable(Supported, Reactive):
    """Solar or wind power, which may be curtailed. It is scheduled for the worst shortfall within its budget."""

    is_uncertain: ClassVar[bool] = True
    type: Literal["solar", "wind"]
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Forecast output", "MW")
    price: Series = about("Marginal cost", "per MWh", 0.0)
    deviation_mw: NonNegativeSeries = about("Largest shortfall from the forecast", "MW", 0.0)
    budget: Share = about("Robust budget: the part of the deviation that each period must withstand", default=0)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        output = program.variable("output", horizon.periods, lower=0)
        program.minimize(horizon.values(self.price) @ output * horizon.step_hours)
        self.earn_premium(program, horizon, output)
        self.derate(program, horizon, 1)
        return {self.at: output}

    def derate(self, program: Program, horizon: Horizon, share: float) -> None:
        # With one uncertain number in each limit, Bertsimas and Sim's robust counterpart has this closed form.
        output = program.variables["output"]
        shortfall = self.budget * horizon.values(self.deviation_mw)
        output.upper = np.maximum(share * horizon.values(self.mw) - shortfall, 0)
        program.record("curtailed_mw", output.upper - output)
