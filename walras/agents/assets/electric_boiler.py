from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, NonNegative, NonNegativeSeries, Place, about
from walras.optimization import Program


class ElectricBoiler(Asset):
    """Turns power into heat. With an efficiency above 1 it is a heat pump."""

    type: Literal["electric_boiler"] = "electric_boiler"
    power: Place = about("Where it buys its power")
    heat: Place = about("Where it sells its heat")
    mw: NonNegative = about("Largest electric input", "MW")
    efficiency: NonNegativeSeries = about("Heat for a unit of power", default=1.0)

    @model_validator(mode="after")
    def _two_places(self) -> Self:
        if self.power == self.heat:
            raise ValueError(f"power and heat are both '{self.power}'")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        intake = program.variable("input", horizon.periods, lower=0, upper=self.mw)
        return {self.power: -intake, self.heat: intake * horizon.values(self.efficiency)}
