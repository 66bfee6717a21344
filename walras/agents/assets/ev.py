import re
from datetime import time
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from walras.agents.assets.base import ONE_WAY_ADVICE, Asset, Injections, OpposedFlows, run_one_way
from walras.agents.assets.ev_fleet import Slots
from walras.agents.store import Store
from walras.errors import InputError
from walras.fields import Efficiency, Horizon, NonNegative, Place, Positive, Share, about
from walras.optimization import Expression, Program, Solution
from walras.uncertainty.travel import Stay


def _hours(value: Any) -> Any:
    """Also as a clock shows them."""
    if not isinstance(value, str | time):
        return value
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))? ?([ap]m)?", str(value).strip().lower())
    if clock is None:
        return value
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return hours + int(clock[2]) / 60 + int(clock[3] or 0) / 3600


Hour = Annotated[NonNegative, BeforeValidator(_hours)]


class Ev(Asset):
    """One car, plugged in for the same hours each day. A stay that runs past the horizon goes on at its start."""

    type: Literal["ev"] = "ev"
    at: Place = about("Where it parks")
    arrival: Hour = about("Time of plugging in, as 18.5 or 18:30", "h of the day", le=24)
    departure: Hour = about("Time of leaving; if before the arrival, on the next day", "h of the day", le=24)
    need_kwh: NonNegative = about(
        "Energy that its battery must gain in each stay, or as near as the stay allows", "kWh"
    )
    battery_kwh: Positive = about("Capacity", "kWh", 60)
    charger_kw: Positive = about("Largest charge or discharge, at the grid side", "kW", 7.4)
    efficiency: Efficiency = about("Of charging, and of discharging", default=0.95)
    departure_soc: Share = about("State of charge on leaving. It arrives with `need_kwh` less", default=1)
    min_soc: Share = about("It does not discharge below this state of charge", default=0.2)
    charging: Literal["smart", "dumb"] = about("`dumb` charges at full power from arrival", default="smart")
    vehicle_to_grid: bool = about("Whether smart charging may discharge", default=False)
    cycling_cost: NonNegative = about("Cost of a discharge, at the grid side", "per MWh", 0)
    one_way: bool = about("Forbids charging and discharging in one period, with on/off decisions", default=False)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.need_kwh > (leaves_with := self.departure_soc * self.battery_kwh):
            raise ValueError(f"need_kwh is {self.need_kwh:g}, above the {leaves_with:g} kWh that it leaves with")
        return self

    @property
    def stay_hours(self) -> float:
        return 24 - (self.arrival - self.departure) % 24

    @property
    def shortfall_kwh(self) -> float:
        """What even a whole stay at full power leaves of its need."""
        return max(self.need_kwh - self.stay_hours * self.charger_kw * self.efficiency, 0)

    @property
    def _discharges(self) -> bool:
        return self.vehicle_to_grid and self.charging == "smart"

    def _levels_mwh(self) -> tuple[float, float, float]:
        """Its lowest level, and those on arrival and on leaving."""
        wanted = self.departure_soc * self.battery_kwh / 1000
        arrives_with = wanted - self.need_kwh / 1000
        return min(self.min_soc * self.battery_kwh / 1000, arrives_with), arrives_with, wanted

    def build(self, program: Program, horizon: Horizon) -> Injections:
        slots = Slots.of((Stay.model_construct(arrival=self.arrival, departure=self.departure),), horizon)
        hours = horizon.step_hours
        power = self.charger_kw / 1000 * slots.presence
        lowest, arrives_with, wanted = self._levels_mwh()
        hurried = np.minimum(arrives_with + slots.running_total @ power * self.efficiency * hours, wanted)
        if self.charging == "dumb" or not len(power):
            level = Expression.of(hurried)
            net = Expression.of(np.where(slots.first, arrives_with, np.roll(hurried, 1)) - hurried)
            net = net / (self.efficiency * hours)
        else:
            charge = program.variable("charge", len(power), lower=0, upper=power)
            discharge = program.variable("discharge", len(power), lower=0, upper=power * self._discharges)
            stored = (charge * self.efficiency - discharge / self.efficiency) * hours
            level = arrives_with + slots.running_total @ stored
            net = discharge - charge
            last = np.roll(slots.first, -1)
            program.require("lowest charge", level >= lowest)
            program.require("capacity", level <= self.battery_kwh / 1000)
            program.require("charge at departure", level[last] >= hurried[last])
            program.minimize(self.cycling_cost * hours * discharge.sum())
            if self.one_way and self.opposed_flows(program):
                run_one_way(program, charge, discharge)
        # While it is away, it shows the level that it left with.
        since = (np.arange(horizon.periods)[:, None] - slots.period) % horizon.periods
        program.record("level_mwh", level[since.argmin(axis=1)] if len(power) else np.full(horizon.periods, wanted))
        return {self.at: net.scatter(slots.period, horizon.periods)}

    def as_store(self, horizon: Horizon) -> tuple[str, Store] | None:
        """On a horizon of one whole day, unless it leaves in the period in which it arrived the day before."""
        midnight = horizon.day_starts_at()
        if type(self) is not Ev or self.one_way or midnight is None:
            return None
        hours = horizon.step_hours
        arrival = round((self.arrival - midnight) % 24 / hours, 9) % horizon.periods
        stay = self.stay_hours / hours
        if arrival % 1 + stay > horizon.periods:
            return None
        lowest, arrives_with, wanted = self._levels_mwh()
        wanted -= self.shortfall_kwh / 1000
        power = self.charger_kw / 1000
        if self.charging == "dumb":
            stay = (wanted - arrives_with) / (power * self.efficiency * hours)
        capacity = self.battery_kwh / 1000
        flows = power, power * self._discharges, self.efficiency, self.efficiency, 1, self.cycling_cost
        return self.at, Store(arrival, stay, *flows, arrives_with, lowest, capacity, wanted, capacity)

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        if not self._discharges or self.efficiency == 1 or not program.variables:
            return None
        return OpposedFlows(program.variables["charge"], program.variables["discharge"])

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        if flows is None or not flows.overlap_mw(solution).any():
            return []
        return [f"charges and discharges at once, by up to {flows.overlap_mw(solution).max():.4g} MW. {ONE_WAY_ADVICE}"]

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        if periods < horizon.periods or periods * horizon.step_hours % 24:
            raise InputError("its stays wrap around a day, so a rolling horizon needs whole days, and no look_ahead")
        return {}
