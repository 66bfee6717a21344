from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, NonNegative, Place, Positive, about
from walras.optimization import Program


class Converter(Asset):
    """Turns one input into one or more outputs in fixed proportions: a boiler, a heat pump, a simple CHP."""

    type: Literal["converter"] = "converter"
    start: Place = about("Where it buys", alias="from")
    mw: NonNegative = about("Largest input", "MW")
    to: dict[Place, Positive] = about("Output per unit of input, by place", min_length=1)

    @model_validator(mode="after")
    def _elsewhere(self) -> Self:
        if self.start in self.to:
            raise ValueError(f"'{self.start}' is both its input and an output")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        intake = program.variable("input", horizon.periods, lower=0, upper=self.mw)
        return {self.start: -intake} | {place: efficiency * intake for place, efficiency in self.to.items()}
