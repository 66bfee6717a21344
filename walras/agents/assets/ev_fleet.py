from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections
from walras.arrays import Floats, Indices, Mask
from walras.fields import Count, Efficiency, Horizon, NonNegative, Place, Positive, Share, about
from walras.optimization import Expression, Program, Solution
from walras.uncertainty.travel import Stay, Travel

#: Share of a battery's life that one cycle of a given depth uses (Xu et al. 2018, doi:10.1109/TPWRS.2017.2733339).
STRESS_FACTOR, STRESS_EXPONENT = 5.24e-4, 2.03


@dataclass(frozen=True)
class Slots:
    """The periods in which the fleet is plugged in, over all outcomes, stay after stay."""

    outcome: Indices
    period: Indices
    #: The part of the period spent plugged in.
    presence: Floats
    #: Whether a stay begins here.
    first: Mask

    @staticmethod
    def of(stays: tuple[Stay, ...], horizon: Horizon) -> "Slots":
        """The horizon is cyclic: a stay that runs past its end goes on at its start."""
        step = horizon.step_hours
        arrival, departure = np.array([(stay.arrival, stay.departure) for stay in stays]).T[:, :, None]
        length = 24 - (arrival - departure) % 24
        since = np.round(horizon.clock_hours() - arrival, 9) % 24

        def plugged_until(hours: Floats) -> Floats:
            return np.asarray(hours // 24 * length + np.minimum(hours % 24, length))

        presence = np.round((plugged_until(since + step) - plugged_until(since)) / step, 9)
        first = (presence > 0) & ((since == 0) | (since + step > 24 + 1e-9) | (np.roll(presence, 1, axis=1) == 0))
        first[:, 0] |= ~first.any(axis=1)
        order = (first.argmax(axis=1)[:, None] + np.arange(horizon.periods)) % horizon.periods
        outcome, place = np.nonzero(np.take_along_axis(presence, order, axis=1))
        period = order[outcome, place]
        return Slots(outcome, period, presence[outcome, period], first[outcome, period])

    def so_far(self, values: Floats) -> Floats:
        """The running total within each stay."""
        total = np.cumsum(values)
        return np.asarray(total - (total - values)[self.first][np.cumsum(self.first) - 1])


class EvFleet(Asset):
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
    charging: Literal["smart", "dumb"] = about("`dumb` charges at full power from arrival", default="smart")
    vehicle_to_grid: bool = about("Whether smart charging may discharge", default=True)
    battery_cost_per_kwh: NonNegative = about("Cost of a new battery, which prices its wear", "per kWh", 400)
    depth_segments: Count = about("Segments of the wear curve", default=4, le=100)
    outcomes: tuple[Stay, ...] = about("Arrival, departure and distance by outcome", default=())
    travel: Travel | None = about("Makes the outcomes from data instead", default=None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.outcomes) == (self.travel is not None):
            raise ValueError("a fleet needs either outcomes or travel")
        total = sum(stay.probability for stay in self.outcomes)
        if self.outcomes and abs(total - 1) > 1e-6:
            raise ValueError(f"the probabilities of its outcomes add up to {total:.7g}, not 1")
        if self.min_soc >= self.departure_soc:
            raise ValueError("min_soc must be below departure_soc")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        stays = self.travel.stays() if self.travel else self.outcomes
        slots, hours = Slots.of(stays, horizon), horizon.step_hours
        capacity = self.vehicles * self.battery_kwh / 1000
        power = self.vehicles * self.charger_kw / 1000 * slots.presence
        probability, miles = np.array([(stay.probability, stay.miles) for stay in stays])[slots.outcome].T

        def expected(by_slot: Expression | Floats) -> Expression:
            return (Expression.of(by_slot) * probability).scatter(slots.period, horizon.periods)

        # Energy is counted from the lowest state of charge.
        wanted = (self.departure_soc - self.min_soc) * capacity
        arrives_with = np.maximum(wanted - self.vehicles * miles * self.kwh_per_mile / 1000, 0)
        hurried = np.minimum(arrives_with + slots.so_far(power * self.efficiency * hours), wanted)
        if self.charging == "dumb":
            level = Expression.of(hurried)
            net = Expression.of(np.where(slots.first, arrives_with, np.roll(hurried, 1)) - hurried)
            net = net / (self.efficiency * hours)
        else:
            level, net, wear = self._schedule(program, slots, hours, power, arrives_with)
            last = np.roll(slots.first, -1)
            program.require("charge at departure", level[last] >= hurried[last])
            program.minimize(probability @ wear)
        program.record("plugged_share", expected(slots.presence))
        program.record("level_mwh", expected(level + self.min_soc * capacity))
        return {self.at: expected(net)}

    def _schedule(
        self, program: Program, slots: Slots, hours: float, power: Floats, arrives_with: Floats
    ) -> tuple[Expression, Expression, Expression]:
        """By slot: the level, the net output and the cost of wear. Each segment of depth carries its own energy."""
        depths = np.linspace(0, 1 - self.min_soc, (self.depth_segments if self.vehicle_to_grid else 1) + 1)
        room = self.vehicles * self.battery_kwh / 1000 * depths[1]
        shape = (len(depths) - 1, len(power))
        charge = program.variable("charge", shape, lower=0)
        discharge = program.variable("discharge", shape, lower=0, upper=np.inf if self.vehicle_to_grid else 0)
        level = program.variable("level", shape, lower=0, upper=room)
        net = program.variable("net output", len(power), lower=-power, upper=power * self.vehicle_to_grid)
        initial = np.clip(arrives_with - room * np.arange(shape[0])[:, None], 0, room)
        before = level[:, np.arange(len(power)) - 1] * ~slots.first + initial * slots.first
        drawn = discharge / self.efficiency * hours
        program.require("energy balance", level == before + charge * self.efficiency * hours - drawn)
        program.require("charger", (charge + discharge).sum(0) <= power)
        program.require("net output", net == (discharge - charge).sum(0))
        life_per_depth = np.diff(STRESS_FACTOR * depths**STRESS_EXPONENT) / depths[1]
        return level.sum(0), net, 1000 * self.battery_cost_per_kwh * life_per_depth @ drawn

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        if self.charging == "dumb" or self.efficiency == 1:
            return []
        both = np.minimum(*(solution[program.variables[name].sum(0)] for name in ("charge", "discharge")))
        if both.max(initial=0) <= 1e-3 * self.vehicles * self.charger_kw / 1000:
            return []
        return [f"charges and discharges at once in some outcome, by up to {both.max():.4g} MW"]
