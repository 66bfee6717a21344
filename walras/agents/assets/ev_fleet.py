from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import ONE_WAY_ADVICE, Injections, OpposedFlows, run_one_way
from walras.agents.assets.reserve import Held, Reserving
from walras.agents.assets.slots import Slots
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import Count, Efficiency, Horizon, NonNegative, Place, Positive, Share, about, require_whole
from walras.optimization import Expression, Program, Solution
from walras.uncertainty.travel import Stay, Travel

#: Share of a battery's life that one cycle of a given depth uses (Xu et al. 2018, doi:10.1109/TPWRS.2017.2733339).
STRESS_FACTOR = 5.24e-4
STRESS_EXPONENT = 2.03


class EvFleet(Reserving):
    """Cars that share a travel pattern. Each outcome has its own schedule, and the fleet trades their mean."""

    type: Literal["ev_fleet"] = "ev_fleet"
    at: Place = about("Where it parks")
    vehicles: Positive = about("Number of cars")
    battery_kwh: Positive = about("Capacity of one car", "kWh")
    charger_kw: Positive = about("Largest charge or discharge of one car, at the grid side", "kW")
    kwh_per_mile: NonNegative = about("Consumption", "kWh/mile", 0.3)
    efficiency: Efficiency = about("Of charging, and of discharging", default=0.95)
    min_soc: Share = about("Lowest state of charge", default=0.2)
    departure_soc: Share = about("State of charge on leaving, or as near as the stay allows", default=1)
    desired_soc: Share | None = about(
        "Least state of charge on leaving under smart charging, in place of `departure_soc`. That still sets the "
        "charge on arrival, and where dumb charging stops",
        default=None,
    )
    charging: Literal["smart", "dumb"] = about("`dumb` charges at full power from arrival", default="smart")
    vehicle_to_grid: bool = about("Whether smart charging may discharge", default=True)
    one_way: bool = about("Forbids charging and discharging in one period, with on/off decisions", default=False)
    battery_cost_per_kwh: NonNegative = about("Cost of a new battery, which prices its wear", "per kWh", 400)
    depth_segments: Count = about("Equal segments of the wear curve", default=4, le=100)
    wear_depths: tuple[Share, ...] = about("Depths of cycle at which the curve bends, in place of those", default=())
    outcomes: tuple[Stay, ...] = about("Arrival, departure and distance by outcome", default=())
    travel: Travel | None = about("Makes the outcomes from data instead", default=None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.outcomes) == (self.travel is not None):
            raise ValueError("a fleet needs either outcomes or travel")
        if self.outcomes:
            require_whole([stay.probability for stay in self.outcomes])
        if self.reserve and self.charging == "dumb":
            raise ValueError("under dumb charging it has no reserve to offer")
        if self.min_soc >= self.departure_soc:
            raise ValueError("min_soc must be below departure_soc")
        if self.desired_soc is not None and self.desired_soc < self.min_soc:
            raise ValueError("desired_soc must not be below min_soc")
        if (np.diff(self._depths()) <= 0).any():
            raise ValueError(f"wear_depths must rise, and lie between 0 and the usable depth of {1 - self.min_soc:g}")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        stays = self._stays
        slots = Slots.of(stays, horizon)
        hours = horizon.step_hours
        capacity = self.vehicles * self.battery_kwh / 1000
        power = self.vehicles * self.charger_kw / 1000 * slots.presence
        probability = np.array([stay.probability for stay in stays])[slots.outcome]

        def expected(by_slot: Expression | Floats) -> Expression:
            return Expression.of((Expression.of(by_slot) * probability).scatter(slots.period, horizon.periods))

        # Energy is counted from the lowest state of charge.
        wanted = (self.departure_soc - self.min_soc) * capacity
        arrives_with = self._arrival_mwh(stays)[slots.outcome]
        if self.charging == "dumb":
            hurried = slots.hurried(arrives_with, wanted, power, self.efficiency, hours)
            level = Expression.of(hurried.level_mwh)
            net = hurried.net_mw
        else:
            charge = program.variable("charge", len(power), lower=0, upper=power)
            discharge = program.variable("discharge", len(power), lower=0, upper=power * self.vehicle_to_grid)
            stored = charge * self.efficiency * hours
            drawn = discharge / self.efficiency * hours
            level = arrives_with + slots.running_total @ (stored - drawn)
            net = discharge - charge
            last = np.roll(slots.first, -1)
            usable = (1 - self.min_soc) * capacity
            desired = wanted if self.desired_soc is None else (self.desired_soc - self.min_soc) * capacity
            reachable = slots.hurried(arrives_with, desired, power, self.efficiency, hours).level_mwh
            program.require("charge at departure", level[last] >= reachable[last])
            program.require("capacity at departure", level[last] <= usable)
            if self.vehicle_to_grid:
                program.require("capacity", level[~last] <= usable, lazy=True)
                program.require("lowest charge", level >= 0, lazy=True)
                program.require("charger", charge + discharge <= power, lazy=True)
                program.minimize(probability @ self._wear(program, slots, stored, drawn))
            if self.one_way and self.opposed_flows(program):
                run_one_way(program, charge, discharge)
        program.record("plugged_share", expected(slots.presence))
        program.record("level_mwh", expected(level + self.min_soc * capacity))
        return {self.at: expected(net)}

    @property
    def _stays(self) -> tuple[Stay, ...]:
        return self.travel.stays() if self.travel else self.outcomes

    def _arrival_mwh(self, stays: tuple[Stay, ...]) -> Floats:
        """Above the lowest state of charge."""
        wanted = (self.departure_soc - self.min_soc) * (self.vehicles * self.battery_kwh / 1000)
        miles = np.array([stay.miles for stay in stays])
        return np.asarray(np.maximum(wanted - self.vehicles * miles * self.kwh_per_mile / 1000, 0))

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        """Like its trades, its reserve is the mean over its outcomes."""
        stays = self._stays
        slots = Slots.of(stays, horizon)
        probability = np.array([stay.probability for stay in stays])[slots.outcome]
        charge = program.variables["charge"]
        discharge = program.variables["discharge"]
        stored = (charge * self.efficiency - discharge / self.efficiency) * horizon.step_hours
        level = self._arrival_mwh(stays)[slots.outcome] + slots.running_total @ stored
        usable = (1 - self.min_soc) * self.vehicles * self.battery_kwh / 1000

        rooms = {
            "up": (up, discharge.upper - (discharge - charge), level * self.efficiency),
            "down": (down, charge.upper + (discharge - charge), (usable - level) / self.efficiency),
        }
        for name, (held, power, energy) in rooms.items():
            if len(held.mw.keys):
                ready = program.variable(f"reserve {name}", charge.size, lower=0)
                program.require(f"charger for reserve {name}", ready <= power)
                program.require(f"energy for reserve {name}", ready * held.hours <= energy, lazy=True)
                program.require(
                    f"reserve {name}", held.mw == (ready * probability).scatter(slots.period, horizon.periods)
                )

    def _depths(self) -> Floats:
        """The ends of the wear curve's segments, as shares of the capacity."""
        if self.wear_depths:
            return np.array([0, *self.wear_depths, 1 - self.min_soc])
        return np.linspace(0, 1 - self.min_soc, self.depth_segments + 1)

    def _wear(self, program: Program, slots: Slots, stored: Expression, drawn: Expression) -> Expression:
        """The cost of each slot's discharge. A deeper segment costs more, and charging refills the shallowest first.

        `missing[k]` carries the energy that the k + 1 shallowest segments lack. What they cannot give is `deeper`.
        """
        depths = self._depths()
        stress = STRESS_FACTOR * depths**STRESS_EXPONENT
        cost = 1000 * self.battery_cost_per_kwh * np.diff(stress) / np.diff(depths)
        shape = (len(cost) - 1, stored.size)
        room = self.vehicles * self.battery_kwh / 1000 * depths[1:-1]
        missing = program.variable("missing", shape, lower=0, upper=room[:, None])
        deeper = program.variable("deeper", shape, lower=0)
        before = missing[:, np.arange(stored.size) - 1] * ~slots.first
        program.require("cycle depth", missing >= before + drawn - stored - deeper, lazy=True)
        return Expression.of(cost[0] * drawn + np.diff(cost) @ deeper)

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        if self.charging == "dumb" or self.efficiency == 1 or not self.vehicle_to_grid:
            return None
        return OpposedFlows(program.variables["charge"], program.variables["discharge"])

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        most = 0 if flows is None else flows.overlap_mw(solution).max(initial=0)
        if not most:
            return []
        return [f"charges and discharges at once in some outcome, by up to {most:.4g} MW. {ONE_WAY_ADVICE}"]

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        if self.charging == "smart" and (periods < horizon.periods or periods * horizon.step_hours % 24):
            raise InputError("its stays wrap around a day, so a rolling horizon needs whole days, and no look_ahead")
        return {}
