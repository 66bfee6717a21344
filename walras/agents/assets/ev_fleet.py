from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Injections, run_one_way
from walras.agents.assets.cars import Cars
from walras.agents.assets.reactive import Plugged
from walras.agents.assets.reserve import Held, keep_room_in_slots
from walras.agents.assets.slots import Slots
from walras.arrays import Floats
from walras.fields import Count, Horizon, NonNegative, Number, Positive, Share, about, require_whole
from walras.optimization import Expression, Program, Solution
from walras.uncertainty.travel import Stay, Travel

#: Share of a battery's life that one cycle of a given depth uses (Xu et al. 2018, doi:10.1109/TPWRS.2017.2733339).
STRESS_FACTOR = 5.24e-4
STRESS_EXPONENT = 2.03


class EvFleet(Cars):
    """Cars that share a travel pattern. Each outcome has its own schedule, and the fleet trades their mean."""

    type: Literal["ev_fleet"] = "ev_fleet"
    vehicles: Positive = about("Number of cars")
    battery_kwh: Positive = about("Capacity of one car", "kWh")
    charger_kw: Positive = about("Largest charge or discharge of one car, at the grid side", "kW")
    kwh_per_mile: NonNegative = about("Consumption", "kWh/mile", 0.3)
    min_soc: Share = about("Lowest state of charge", default=0.2)
    departure_soc: Share = about("State of charge on leaving, or as near as the stay allows", default=1)
    desired_soc: Share | None = about(
        "Least state of charge on leaving under smart charging, in place of `departure_soc`. That still sets the "
        "charge on arrival, and where dumb charging stops",
        default=None,
    )
    vehicle_to_grid: bool = about("Whether smart charging may discharge", default=True)
    battery_cost_per_kwh: NonNegative = about("Cost of a new battery, which prices its wear", "per kWh", 400)
    depth_segments: Count = about("Equal segments of the wear curve", default=4, le=100)
    wear_depths: tuple[Share, ...] = about("Depths of cycle at which the curve bends, in place of those", default=())
    outcomes: tuple[Stay, ...] = about("Arrival, departure and distance by outcome", default=())
    travel: Travel | None = about("Makes the outcomes from data instead", default=None)
    gained_kwh: tuple[Number, ...] | None = about(
        "With `wrap: false`, by outcome: what a car has gained in a stay that is under way when the horizon begins",
        "kWh",
        None,
    )
    cycled_kwh: tuple[NonNegative, ...] | None = about(
        "Likewise, by outcome and then by bend of the wear curve: what it has drawn above that depth and not put back",
        "kWh",
        None,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.outcomes) == (self.travel is not None):
            raise ValueError("a fleet needs either outcomes or travel")
        if self.outcomes:
            require_whole([stay.probability for stay in self.outcomes])
        if self.min_soc >= self.departure_soc:
            raise ValueError("min_soc must be below departure_soc")
        if self.desired_soc is not None and self.desired_soc < self.min_soc:
            raise ValueError("desired_soc must not be below min_soc")
        if (np.diff(self._depths()) <= 0).any():
            raise ValueError(f"wear_depths must rise, and lie between 0 and the usable depth of {1 - self.min_soc:g}")
        for key, each in (("gained_kwh", 1), ("cycled_kwh", len(self._depths()) - 2)):
            given = getattr(self, key)
            if given is not None and (self.wrap is not False or len(given) != each * len(self._stays)):
                raise ValueError(f"{key} needs wrap: false, and {each * len(self._stays)} values")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        slots = self._slots(horizon)
        hours = horizon.step_hours
        capacity = self.vehicles * self.battery_kwh / 1000
        power = self.vehicles * self.charger_kw / 1000 * slots.presence
        probability = np.array([stay.probability for stay in self._stays])[slots.outcome]

        def expected(by_slot: Expression | Floats) -> Expression:
            return Expression.of((Expression.of(by_slot) * probability).scatter(slots.period, horizon.periods))

        # Energy is counted from the lowest state of charge.
        initial, wanted = self._ends_mwh(slots, horizon)
        hurried = slots.hurried(initial, wanted, power, self.efficiency, hours)
        if self.charging == "dumb":
            level = Expression.of(hurried.level_mwh)
            net = hurried.net_mw
        else:
            charge = slots.variable(program, "charge", power)
            discharge = slots.variable(program, "discharge", power * self.vehicle_to_grid)
            stored = charge * self.efficiency * hours
            drawn = discharge / self.efficiency * hours
            level = initial + slots.running_total @ (stored - drawn)
            net = discharge - charge
            last = slots.last
            usable = (1 - self.min_soc) * capacity
            program.require("charge at departure", level[last] >= hurried.level_mwh[last])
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

    def plugged(self, program: Program, horizon: Horizon) -> Plugged:
        slots = self._slots(horizon)
        if self.charging == "dumb":
            power = self.vehicles * self.charger_kw / 1000 * slots.presence
            net = slots.hurried(*self._ends_mwh(slots, horizon), power, self.efficiency, horizon.step_hours).net_mw
        else:
            net = program.variables["discharge"] - program.variables["charge"]
        return Plugged(slots, np.array([stay.probability for stay in self._stays])[slots.outcome], net)

    @property
    def _stays(self) -> tuple[Stay, ...]:
        return self.travel.stays() if self.travel else self.outcomes

    def _slots(self, horizon: Horizon) -> Slots:
        stays = self._stays
        arrivals = [stay.arrival for stay in stays]
        return Slots.daily(arrivals, [stay.departure for stay in stays], horizon, self.wrap is not False)

    def _arrival_mwh(self, slots: Slots) -> Floats:
        """Returns the level on arrival of each slot's stay, above the lowest state of charge."""
        wanted = (self.departure_soc - self.min_soc) * (self.vehicles * self.battery_kwh / 1000)
        miles = np.array([stay.miles for stay in self._stays])[slots.outcome]
        return np.asarray(np.maximum(wanted - self.vehicles * miles * self.kwh_per_mile / 1000, 0))

    def _ends_mwh(self, slots: Slots, horizon: Horizon) -> tuple[Floats, Floats]:
        """Returns the levels with which each slot's stay begins and should end, as far as it lies in the horizon."""
        is_dumb = self.charging == "dumb"
        soc = self.departure_soc if is_dumb or self.desired_soc is None else self.desired_soc
        wanted = (soc - self.min_soc) * (self.vehicles * self.battery_kwh / 1000)
        arrives_with = self._arrival_mwh(slots)
        need = wanted - arrives_with
        most = self.vehicles * self.charger_kw / 1000 * self.efficiency * horizon.step_hours
        gained = slots.gained_before(np.maximum(need, 0), most, is_dumb)
        if self.gained_kwh is not None:
            gained = (slots.before > 0) * np.array(self.gained_kwh)[slots.outcome] * self.vehicles / 1000
        initial = arrives_with + gained
        if is_dumb:
            return initial, np.maximum(wanted, initial)
        return initial, np.where(slots.after > 0, arrives_with + slots.due(need, most), wanted)

    def _levels_mwh(self, program: Program, slots: Slots, horizon: Horizon) -> Expression:
        """Returns the built program's level after each slot, above the lowest state of charge."""
        initial, _ = self._ends_mwh(slots, horizon)
        return Expression.of(initial + slots.running_total @ self._stored_mwh(program, horizon))

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        """Like its trades, its reserve is the mean over its outcomes."""
        slots = self._slots(horizon)
        probability = np.array([stay.probability for stay in self._stays])[slots.outcome]
        level = self._levels_mwh(program, slots, horizon)
        usable = (1 - self.min_soc) * self.vehicles * self.battery_kwh / 1000
        energy_mwh = level * self.efficiency, (usable - level) / self.efficiency
        keep_room_in_slots(program, slots, probability, up, down, energy_mwh)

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
        room = self.vehicles * self.battery_kwh / 1000 * depths[1:-1]
        missing = slots.variable(program, "missing", room[:, None], rows=len(room))
        deeper = slots.variable(program, "deeper", rows=len(room))
        before = missing[:, np.arange(stored.size) - 1] * ~slots.first + self._missing_before(slots) * slots.first
        program.require("cycle depth", missing >= before + drawn - stored - deeper, lazy=True)
        return Expression.of(cost[0] * drawn + np.diff(cost) @ deeper)

    def _missing_before(self, slots: Slots) -> Floats:
        """Returns what `missing` is when the horizon begins, by bend of the wear curve and slot."""
        if self.cycled_kwh is None:
            return np.zeros((len(self._depths()) - 2, len(slots)))
        by_outcome = np.reshape(self.cycled_kwh, (len(self._stays), -1)) * self.vehicles / 1000
        return np.asarray(by_outcome[slots.outcome].T * (slots.before > 0))

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        """Each outcome's stay that is under way keeps what it has gained, and how deeply it has cycled."""
        slots = self._slots(horizon)
        under_way = slots.under_way(periods)
        outcomes = slots.outcome[under_way]
        if self.charging == "dumb":
            power = self.vehicles * self.charger_kw / 1000 * slots.presence
            level = slots.hurried(*self._ends_mwh(slots, horizon), power, self.efficiency, horizon.step_hours).level_mwh
        else:
            level = solution[self._levels_mwh(program, slots, horizon)]
        usable = (1 - self.min_soc) * self.vehicles * self.battery_kwh / 1000
        gained = np.zeros(len(self._stays))
        gained[outcomes] = (level.clip(0, usable) - self._arrival_mwh(slots))[under_way]
        state = {"gained_kwh": tuple((1000 * gained / self.vehicles).tolist())}
        if "missing" in program.variables:
            cycled = np.zeros((len(self._stays), len(self._depths()) - 2))
            cycled[outcomes] = self._least_missing(program, solution, slots, horizon)[:, under_way].T
            state["cycled_kwh"] = tuple((1000 * cycled / self.vehicles).ravel().tolist())
        return state

    def _least_missing(self, program: Program, solution: Solution, slots: Slots, horizon: Horizon) -> Floats:
        """Returns `missing` as the flows give it. The variable itself may be higher where that costs nothing."""
        charge, discharge, deeper = (solution[program.variables[name]] for name in ("charge", "discharge", "deeper"))
        rise = (discharge / self.efficiency - charge * self.efficiency) * horizon.step_hours - deeper
        missing = self._missing_before(slots)
        for slot in range(len(slots)):
            missing[:, slot] = np.maximum(missing[:, slot if slots.first[slot] else slot - 1] + rise[:, slot], 0)
        return missing
