from typing import Any, Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Injections, run_one_way
from walras.agents.assets.flexible import Flexible
from walras.errors import InputError
from walras.fields import Efficiency, Horizon, NonNegativeSeries, Place, Positive, Share, about
from walras.optimization import Program, Solution


class EvAggregator(Flexible):
    """Serves cars' charging and takes their discharge, as far as their batteries together allow."""

    type: Literal["ev_aggregator"] = "ev_aggregator"
    supply: Place = about("Where it gets and returns the energy")
    charging: Place = about("Where it sells charging")
    discharging: Place = about("Where it buys discharge")
    vehicles: Positive = about("Number of cars")
    battery_kwh: Positive = about("Capacity of one car", "kWh")
    charger_kw: Positive = about("Largest charge or discharge of one car", "kW")
    efficiency: Efficiency = about("Of charging, and of discharging", default=0.95)
    min_soc: Share = about("Lowest state of charge", default=0.2)
    max_soc: Share = about("Highest state of charge", default=1)
    initial_soc: NonNegativeSeries = about("State of charge before period 1; of a series, the first value")
    one_way: bool = about("Forbids charging and discharging in one period, with on/off decisions", default=False)
    cumulative: bool = about(
        "Whether the charge adds up over the periods. If not, each period's cars come with `initial_soc`", default=True
    )

    @model_validator(mode="after")
    def _three_places(self) -> Self:
        if len({self.supply, self.charging, self.discharging}) < 3:
            raise ValueError("supply, charging and discharging must be three different places")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        capacity = self.vehicles * self.battery_kwh / 1000
        power = self.vehicles * self.charger_kw / 1000
        initial = horizon.values(self.initial_soc)[0]
        if not self.min_soc <= initial <= self.max_soc:
            raise InputError(f"initial_soc is {initial:g}, outside min_soc and max_soc")
        charge = program.variable("charge", horizon.periods, lower=0, upper=power)
        discharge = program.variable("discharge", horizon.periods, lower=0, upper=power)
        level = program.variable("level", horizon.periods, lower=self.min_soc * capacity, upper=self.max_soc * capacity)
        stored = (charge * self.efficiency - discharge / self.efficiency) * horizon.step_hours
        before = level.previous(initial * capacity) if self.cumulative else initial * capacity
        program.require("energy balance", level == before + stored)
        if self.one_way:
            run_one_way(program, charge, discharge)
        program.record("level_mwh", level)
        return {self.charging: charge, self.discharging: -discharge, self.supply: discharge - charge}

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        share = solution[program.variables["level"]][periods - 1] / (self.vehicles * self.battery_kwh / 1000)
        first = horizon.values(self.initial_soc)[0]
        return {"initial_soc": float(share.clip(self.min_soc, self.max_soc) if self.cumulative else first)}
