import re
from datetime import datetime, time, timedelta, timezone
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from walras.agents.assets.base import ONE_WAY_ADVICE, Asset, Injections, OpposedFlows, run_one_way
from walras.agents.assets.slots import Slots
from walras.agents.store import Store
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import Efficiency, Horizon, NonNegative, Number, Place, Positive, Share, Spec, about
from walras.fields.spec import shown
from walras.optimization import Expression, Program, Solution
from walras.uncertainty.travel import Stay

_DAILY_KEYS = ("arrival", "departure", "need_kwh")


def clock_hours(value: Any) -> Any:
    """Returns a time as a clock shows it in hours, and anything else as it is."""
    if not isinstance(value, str | time):
        return value
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))? ?([ap]m)?", str(value).strip().lower())
    if clock is None:
        return value
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return hours + int(clock[2]) / 60 + int(clock[3] or 0) / 3600


Hour = Annotated[NonNegative, Field(le=24), BeforeValidator(clock_hours)]


class DatedStay(Spec):
    """One stay of a car, at a date."""

    arrival: datetime = about(
        "Time of plugging in, as `2025-03-30 18:30`; in the horizon's zone unless it has an offset"
    )
    departure: datetime = about("Time of leaving")
    need_kwh: NonNegative = about("Energy that its battery must gain, or as near as the stay allows", "kWh")
    charger_kw: Positive | None = about("Largest charge or discharge, in place of the car's", "kW", None)
    gained_kwh: Number | None = about("What it has gained when the horizon begins, if it arrived before", "kWh", None)

    @field_validator("arrival", "departure", mode="before")
    @classmethod
    def _with_zone(cls, value: Any, info: ValidationInfo) -> datetime:
        try:
            moment = value if isinstance(value, datetime) else datetime.fromisoformat(value)
        except (TypeError, ValueError):
            raise ValueError(f"should be a time such as '2025-03-30 18:30', not {shown(value)}") from None
        horizon = info.context.horizon if info.context else None
        if horizon is None or moment.tzinfo:
            return moment
        early, late = (moment.replace(tzinfo=ZoneInfo(horizon.timezone), fold=fold) for fold in (0, 1))
        if early.utcoffset() != late.utcoffset():
            raise ValueError(f"the clocks in {horizon.timezone} skip or repeat {value}: add its UTC offset")
        return early.astimezone(timezone(early.utcoffset() or timedelta(0)))

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.hours <= 0:
            raise ValueError("its departure must come after its arrival")
        return self

    @property
    def hours(self) -> float:
        return (self.departure.timestamp() - self.arrival.timestamp()) / 3600


class _Charging(NamedTuple):
    """What a car may and must do in each of its slots, in MW and MWh."""

    slots: Slots
    power: Floats
    #: Its level when the stay begins, or the horizon if that is later.
    initial: Floats
    lowest: Floats
    #: Its level when the stay ends, or the horizon if that is earlier.
    wanted: Floats


class Ev(Asset):
    """One car, plugged in for the same hours each day, or for `stays` with dates.

    A daily stay that runs past the horizon goes on at its start. A dated one is cut there: outside the horizon the
    car is taken to charge steadily, or if dumb at once.
    """

    type: Literal["ev"] = "ev"
    at: Place = about("Where it parks")
    arrival: Hour | None = about("Time of plugging in, as 18.5 or 18:30", "h of the day", None)
    departure: Hour | None = about("Time of leaving; if not after the arrival, on the next day", "h of the day", None)
    need_kwh: NonNegative | None = about(
        "Energy that its battery must gain in each stay, or as near as the stay allows", "kWh", None
    )
    stays: tuple[DatedStay, ...] | None = about("Its stays by date, in place of those three keys", default=None)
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
    def _fits(self, info: ValidationInfo) -> Self:
        if wrong := [key for key in _DAILY_KEYS if (getattr(self, key) is None) == (self.stays is None)]:
            raise ValueError(f"{wrong[0]} is required" if self.stays is None else f"with stays, drop {wrong[0]}")
        if self.stays is not None and info.context and info.context.horizon and not info.context.horizon.start:
            raise ValueError("stays have dates, so the horizon needs a start")
        need = self.need_kwh or max((stay.need_kwh for stay in self.stays or ()), default=0)
        if need > (leaves_with := self.departure_soc * self.battery_kwh):
            raise ValueError(
                f"need_kwh is {need:g}, above the {leaves_with:g} kWh that it leaves with: raise battery_kwh"
            )
        return self

    @property
    def stay_hours(self) -> float:
        """Returns the length of its daily stay."""
        return 24 - ((self.arrival or 0) - (self.departure or 0)) % 24

    @property
    def shortfall_kwh(self) -> float:
        """Returns what even a whole stay at full power leaves of its need: in a day, or in all of its dated stays."""
        if self.stays is None:
            return max((self.need_kwh or 0) - self.stay_hours * self.charger_kw * self.efficiency, 0)
        return sum(stay.need_kwh - self._gain_kwh(stay, stay.hours) for stay in self.stays)

    @property
    def _discharges(self) -> bool:
        return self.vehicle_to_grid and self.charging == "smart"

    def _levels_mwh(self, need_kwh: float) -> tuple[float, float, float]:
        """Returns its lowest level, and those on arrival and on leaving."""
        wanted = self.departure_soc * self.battery_kwh / 1000
        arrives_with = wanted - need_kwh / 1000
        return min(self.min_soc * self.battery_kwh / 1000, arrives_with), arrives_with, wanted

    def _gain_kwh(self, stay: DatedStay, hours: float) -> float:
        """Returns what it has gained so many hours into a stay, if it charges steadily, or if dumb at once."""
        rate = (stay.charger_kw or self.charger_kw) * self.efficiency
        if self.charging == "dumb":
            return min(stay.need_kwh, rate * hours)
        return min(stay.need_kwh, rate * stay.hours) * (hours / stay.hours)

    def _spans(self, horizon: Horizon) -> list[tuple[DatedStay, float, float]]:
        """Returns each dated stay with its arrival and departure, in periods from the horizon's start."""
        begin = horizon.time_of(0).timestamp()
        step = 60 * horizon.step_minutes
        return [
            (stay, (stay.arrival.timestamp() - begin) / step, (stay.departure.timestamp() - begin) / step)
            for stay in self.stays or ()
        ]

    def stays_beyond(self, horizon: Horizon) -> int:
        """Returns how many of its dated stays do not lie wholly within the horizon."""
        return sum(arrival < 0 or departure > horizon.periods for _, arrival, departure in self._spans(horizon))

    def _charging(self, horizon: Horizon) -> _Charging:
        if self.stays is None:
            daily = Stay.model_construct(arrival=self.arrival or 0, departure=self.departure or 0)
            slots = Slots.of((daily,), horizon)
            lowest, initial, wanted = (np.full(len(slots.period), mwh) for mwh in self._levels_mwh(self.need_kwh or 0))
            return _Charging(slots, self.charger_kw / 1000 * slots.presence, initial, lowest, wanted)
        rows = []
        for stay, arrival, departure in self._spans(horizon):
            begin = max(arrival, 0)
            end = min(departure, horizon.periods)
            if begin < end:
                least, arrives_with, _ = self._levels_mwh(stay.need_kwh)
                before, after = (self._gain_kwh(stay, (at - arrival) * horizon.step_hours) for at in (begin, end))
                before = before if stay.gained_kwh is None or arrival >= 0 else stay.gained_kwh
                levels = arrives_with + before / 1000, least, arrives_with + after / 1000
                rows.append((begin, end, (stay.charger_kw or self.charger_kw) / 1000, *levels))
        begins, ends, *by_stay = np.array(rows, float).reshape(-1, 6).T
        slots = Slots.between(begins, ends)
        power, initial, lowest, wanted = (values[slots.outcome] for values in by_stay)
        return _Charging(slots, power * slots.presence, initial, lowest, wanted)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        slots, power, initial, lowest, wanted = self._charging(horizon)
        if not len(power):
            program.record("level_mwh", np.full(horizon.periods, self.departure_soc * self.battery_kwh / 1000))
            return {self.at: np.zeros(horizon.periods)}
        hours = horizon.step_hours
        hurried = slots.hurried(initial, wanted, power, self.efficiency, hours)
        if self.charging == "dumb":
            level = Expression.of(hurried.level_mwh)
            net = hurried.net_mw
        else:
            charge = program.variable("charge", len(power), lower=0, upper=power)
            discharge = program.variable("discharge", len(power), lower=0, upper=power * self._discharges)
            level = initial + slots.running_total @ self._stored_mwh(program, horizon)
            net = discharge - charge
            last = np.roll(slots.first, -1)
            program.require("lowest charge", level >= lowest)
            program.require("capacity", level <= self.battery_kwh / 1000)
            program.require("charge at departure", level[last] >= hurried.level_mwh[last])
            program.minimize(self.cycling_cost * hours * discharge.sum())
            if self.one_way and self.opposed_flows(program):
                run_one_way(program, charge, discharge)
        # While it is away, it shows the level that it left with.
        program.record("level_mwh", level[slots.latest(horizon.periods)])
        return {self.at: net.scatter(slots.period, horizon.periods)}

    def _stored_mwh(self, program: Program, horizon: Horizon) -> Expression:
        charge = program.variables["charge"]
        discharge = program.variables["discharge"]
        return Expression.of((charge * self.efficiency - discharge / self.efficiency) * horizon.step_hours)

    def as_store(self, horizon: Horizon) -> tuple[str, Store] | None:
        only = None if type(self) is not Ev or self.one_way else self._only_stay(horizon)
        if only is None:
            return None
        arrival, stay, need_kwh, charger_kw = only
        lowest, arrives_with, wanted = self._levels_mwh(need_kwh)
        wanted -= self.shortfall_kwh / 1000
        power = charger_kw / 1000
        if self.charging == "dumb":
            stay = (wanted - arrives_with) / (power * self.efficiency * horizon.step_hours)
        capacity = self.battery_kwh / 1000
        flows = power, power * self._discharges, self.efficiency, self.efficiency, 1, self.cycling_cost
        return self.at, Store(arrival, stay, *flows, arrives_with, lowest, capacity, wanted, capacity)

    def _only_stay(self, horizon: Horizon) -> tuple[float, float, float, float] | None:
        """Returns its arrival and stay in periods, its need and its charger, if it has just one whole stay."""
        if self.stays is not None:
            if len(self.stays) != 1 or self.stays_beyond(horizon):
                return None
            ((dated, arrival, departure),) = self._spans(horizon)
            return arrival, departure - arrival, dated.need_kwh, dated.charger_kw or self.charger_kw
        midnight = horizon.day_starts_at()
        if midnight is None:
            return None
        arrival = round(((self.arrival or 0) - midnight) % 24 / horizon.step_hours, 9) % horizon.periods
        stay = self.stay_hours / horizon.step_hours
        # It may leave in the period in which it arrived the day before.
        return None if arrival % 1 + stay > horizon.periods else (arrival, stay, self.need_kwh or 0, self.charger_kw)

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
        if self.stays is not None:
            return {"stays": self._stays_after(program, solution, horizon, periods)}
        if periods < horizon.periods or periods * horizon.step_hours % 24:
            raise InputError("its stays wrap around a day, so a rolling horizon needs whole days, and no look_ahead")
        return {}

    def _stays_after(
        self, program: Program, solution: Solution, horizon: Horizon, periods: int
    ) -> tuple[DatedStay, ...]:
        """Returns the stays that are not over after so many periods. One that is under way keeps what it has gained."""
        slots, _, initial, lowest, _ = self._charging(horizon)
        stays = []
        number = -1
        for stay, arrival, departure in self._spans(horizon):
            number += departure > 0 and arrival < horizon.periods
            if departure <= periods:
                continue
            if arrival < periods and self.charging == "smart":
                past = np.flatnonzero((slots.outcome == number) & (slots.period < periods))
                level = initial[past[0]] + solution[self._stored_mwh(program, horizon)][past].sum()
                level = np.clip(level, lowest[past[0]], self.battery_kwh / 1000)
                _, arrives_with, _ = self._levels_mwh(stay.need_kwh)
                stay = stay.model_copy(update={"gained_kwh": float(1000 * (level - arrives_with))})
            stays.append(stay)
        return tuple(stays)
