from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Injections
from walras.agents.assets.emissions import Emitting
from walras.fields import Horizon, NonNegativeSeries, Place, Series, about
from walras.optimization import Program


class Converter(Emitting):
    """Turns one or more inputs into one or more outputs in fixed proportions: a boiler, a heat pump, a simple CHP."""

    type: Literal["converter"] = "converter"
    start: Place = about("Where it buys", alias="from")
    mw: NonNegativeSeries = about("Largest input", "MW")
    to: dict[Place, NonNegativeSeries] = about("Output per unit of input, by place", min_length=1)
    also_from: dict[Place, NonNegativeSeries] | None = about("Further inputs per unit of that one", default=None)
    price: Series | None = about("Other costs of running it", "per MWh of input", None)

    @model_validator(mode="after")
    def _elsewhere(self) -> Self:
        if self.start in (self.also_from or ()):
            raise ValueError(f"'{self.start}' is under both from and also_from")
        for place in (self.start, *(self.also_from or ())):
            if place in self.to:
                raise ValueError(f"'{place}' is both its input and an output")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        intake = program.variable("input", horizon.periods, lower=0, upper=horizon.values(self.mw))
        if self.price is not None:
            program.minimize(horizon.values(self.price) @ intake * horizon.step_hours)
        inputs = {self.start: 1.0, **(self.also_from or {})}
        bought = {place: -horizon.values(ratio) * intake for place, ratio in inputs.items()}
        trades = bought | {place: horizon.values(ratio) * intake for place, ratio in self.to.items()}
        return trades | self.permits(horizon, intake, trades)
