from typing import Any, Literal

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.errors import InputError
from walras.fields import Horizon, Number, Place, Positive, Series, about
from walras.optimization import Expression, Program, Solution


class Buildings(Asset):
    """Equal homes, each one resistance and one heat capacity, which store heat within their comfort band."""

    type: Literal["buildings"] = "buildings"
    at: Place = about("Where they buy their heat")
    homes: Positive = about("Number of homes")
    resistance_k_per_kw: Positive = about("Of one home's envelope", "K/kW")
    capacity_kwh_per_k: Positive = about("Heat capacity of one home", "kWh/K")
    heating_kw: Positive = about("Largest heating of one home", "kW")
    outdoor_c: Series = about("Outdoor temperature", "°C")
    min_c: Series = about("Lowest indoor temperature, at the end of each period", "°C")
    max_c: Series = about("Highest indoor temperature", "°C")
    initial_c: Number | None = about("Indoor temperature before period 1; by default that at the end", "°C", None)
    discomfort_price: Positive | None = about(
        "Lets the homes leave their comfort band, at this cost for each", "per K and h", None
    )

    def build(self, program: Program, horizon: Horizon) -> Injections:
        lowest = horizon.values(self.min_c)
        highest = horizon.values(self.max_c)
        if (lowest > highest).any():
            raise InputError(f"min_c is above max_c in period {np.argmax(lowest > highest) + 1}")
        heating = program.variable("heating", horizon.periods, lower=0, upper=self.heating_kw)
        indoor = program.variable("indoor temperature", horizon.periods)
        kept = np.exp(-horizon.step_hours / (self.resistance_k_per_kw * self.capacity_kwh_per_k))
        before = indoor.previous(indoor[-1] if self.initial_c is None else self.initial_c)
        steady = heating * self.resistance_k_per_kw + horizon.values(self.outdoor_c)
        program.require("heat balance", indoor == before * kept + steady * (1 - kept))
        outside_band: Expression | float = 0.0
        if self.discomfort_price is not None:
            outside_band = program.variable("discomfort", horizon.periods, lower=0)
            program.minimize(outside_band.sum() * self.discomfort_price * self.homes * horizon.step_hours)
        program.require("the comfort band's lowest temperature", indoor + outside_band >= lowest)
        program.require("the comfort band's highest temperature", indoor - outside_band <= highest)
        program.record("indoor_c", indoor)
        return {self.at: -heating * (self.homes / 1000)}

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        return {"initial_c": float(solution[program.variables["indoor temperature"]][periods - 1])}
