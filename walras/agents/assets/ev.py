import re
from datetime import datetime, time, timedelta, timezone
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from walras.agents.assets.base import Injections, run_one_way
from walras.agents.assets.cars import Cars
from walras.agents.assets.reactive import Plugged
from walras.agents.assets.reserve import Held, keep_room_in_slots, require_room
from walras.agents.assets.slots import DailyStays, Slots
from walras.agents.store import Store
from walras.arrays import Floats
from walras.fields import Horizon, NonNegative, Number, Positive, Share, Spec, about
from walras.fields.spec import shown
from walras.optimization import Expression, Program, Solution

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
    #: Its level on arrival, and that when the stay begins or the horizon does, whichever is later.
    arrives_with: Floats
    initial: Floats
    lowest: Floats
    #: Its level when the stay ends, or the horizon if that is earlier.
    wanted: Floats


class _Levels(NamedTuple):
    """The MWh with which a stay begins, those that it must keep, and those with which it should end."""

    initial: float
    lowest: float
    wanted: float


class Ev(Cars):
    """One car, plugged in for the same hours each day, or for `stays` with dates.

    A daily stay that runs past the horizon goes on at its start. A dated one is cut there, and so is any in a rolling
    horizon: outside the horizon the car is taken to charge steadily, or if dumb at once.
    """

    type: Literal["ev"] = "ev"
    arrival: Hour | None = about("Time of plugging in, as 18.5 or 18:30", "h of the day", None)
    departure: Hour | None = about("Time of leaving; if not after the arrival, on the next day", "h of the day", None)
    need_kwh: NonNegative | None = about(
        "Energy that its battery must gain in each stay, or as near as the stay allows", "kWh", None
    )
    stays: tuple[DatedStay, ...] | None = about("Its stays by date, in place of those three keys", default=None)
    battery_kwh: Positive = about("Capacity", "kWh", 60)
    charger_kw: Positive = about("Largest charge or discharge, at the grid side", "kW", 7.4)
    departure_soc: Share = about("State of charge on leaving. It arrives with `need_kwh` less", default=1)
    min_soc: Share = about("It does not discharge below this state of charge", default=0.2)
    vehicle_to_grid: bool = about("Whether smart charging may discharge", default=False)
    cycling_cost: NonNegative = about("Cost of a discharge, at the grid side", "per MWh", 0)
    gained_kwh: Number | None = about(
        "With `wrap: false`, what it has gained in a daily stay that is under way when the horizon begins", "kWh", None
    )

    @model_validator(mode="after")
    def _fits(self, info: ValidationInfo) -> Self:
        if wrong := [key for key in _DAILY_KEYS if (getattr(self, key) is None) == (self.stays is None)]:
            raise ValueError(f"{wrong[0]} is required" if self.stays is None else f"with stays, drop {wrong[0]}")
        if self.stays is not None and info.context and info.context.horizon and not info.context.horizon.start:
            raise ValueError("stays have dates, so the horizon needs a start")
        if self.gained_kwh is not None and (self.wrap is not False or self.stays is not None):
            raise ValueError("gained_kwh has no effect, unless it has daily stays and wrap: false")
        if self.wrap and self.stays is not None:
            raise ValueError("stays with dates cannot wrap")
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
            return self._shortfall_kwh(self.stay_hours, self.need_kwh or 0)
        return sum(self._shortfall_kwh(stay.hours, stay.need_kwh, stay.charger_kw) for stay in self.stays)

    def largest_shortfall_kwh(self, horizon: Horizon) -> float:
        """Returns `shortfall_kwh`, but of the shortest daily stay where the clocks change."""
        if self.stays is not None or not horizon.start or horizon.day_starts_at() is not None:
            return self.shortfall_kwh
        arrivals, departures = DailyStays.of([self.arrival or 0], [self.departure or 0], horizon)
        lengths = (departures - arrivals)[(departures > 0) & (arrivals < horizon.periods)]
        return self._shortfall_kwh(float(lengths.min(initial=np.inf)) * horizon.step_hours, self.need_kwh or 0)

    def _shortfall_kwh(self, hours: float, need_kwh: float, charger_kw: float | None = None) -> float:
        return max(need_kwh - hours * (charger_kw or self.charger_kw) * self.efficiency, 0)

    @property
    def _discharges(self) -> bool:
        return self.vehicle_to_grid and self.charging == "smart"

    def _levels_mwh(self, need_kwh: Floats) -> tuple[Floats, Floats]:
        """Returns its lowest level, and that on arrival."""
        arrives_with = self.departure_soc * self.battery_kwh / 1000 - need_kwh / 1000
        return np.minimum(self.min_soc * self.battery_kwh / 1000, arrives_with), arrives_with

    def _spans(self, horizon: Horizon) -> Floats:
        """Returns the arrivals and the departures of its dated stays, in periods from the horizon's start."""
        moments = np.array([(stay.arrival.timestamp(), stay.departure.timestamp()) for stay in self.stays or ()])
        return np.asarray((moments.reshape(-1, 2).T - horizon.time_of(0).timestamp()) / (60 * horizon.step_minutes))

    def stays_beyond(self, horizon: Horizon) -> int:
        """Returns how many of its dated stays do not lie wholly within the horizon."""
        arrivals, departures = self._spans(horizon)
        return int(((arrivals < 0) | (departures > horizon.periods)).sum())

    def _charging(self, horizon: Horizon) -> _Charging:
        if self.stays is None:
            slots = Slots.daily([self.arrival or 0], [self.departure or 0], horizon, self.wrap is not False)
            terms = [(self.need_kwh, self.charger_kw, self.gained_kwh)]
        else:
            arrivals, departures = self._spans(horizon)[:, :, None]
            slots = Slots.between(arrivals, departures, horizon.periods)
            terms = [(stay.need_kwh, stay.charger_kw or self.charger_kw, stay.gained_kwh) for stay in self.stays]
        need_kwh, charger_kw, gained_kwh = np.array(terms, float).reshape(-1, 3)[slots.outcome].T
        lowest, arrives_with = self._levels_mwh(need_kwh)
        most_kwh = charger_kw * self.efficiency * horizon.step_hours
        is_dumb = self.charging == "dumb"
        is_known = (slots.before > 0) & ~np.isnan(gained_kwh)
        gained_kwh = np.where(is_known, gained_kwh, slots.gained_before(need_kwh, most_kwh, is_dumb))
        due_kwh = np.maximum(need_kwh, gained_kwh) if is_dumb else slots.due(need_kwh, most_kwh)
        initial = arrives_with + gained_kwh / 1000
        power = charger_kw / 1000 * slots.presence
        return _Charging(slots, power, arrives_with, initial, lowest, arrives_with + due_kwh / 1000)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        slots, power, _, initial, lowest, wanted = self._charging(horizon)
        leaves_with = self.departure_soc * self.battery_kwh / 1000
        if not len(slots):
            program.record("level_mwh", np.full(horizon.periods, leaves_with))
            return {self.at: np.zeros(horizon.periods)}
        hours = horizon.step_hours
        hurried = slots.hurried(initial, wanted, power, self.efficiency, hours)
        if self.charging == "dumb":
            level = Expression.of(hurried.level_mwh)
            net = hurried.net_mw
        else:
            charge = slots.variable(program, "charge", power)
            discharge = slots.variable(program, "discharge", power * self._discharges)
            level = initial + slots.running_total @ self._stored_mwh(program, horizon)
            net = discharge - charge
            program.require("lowest charge", level >= lowest)
            program.require("capacity", level <= self.battery_kwh / 1000)
            program.require("charge at departure", level[slots.last] >= hurried.level_mwh[slots.last])
            program.minimize(self.cycling_cost * hours * discharge.sum())
            if self.one_way and self.opposed_flows(program):
                run_one_way(program, charge, discharge)
        # While it is away, it shows the level that it left with.
        has_come = slots.wraps | (np.arange(horizon.periods) >= slots.period.min())
        program.record("level_mwh", level[slots.latest(horizon.periods)] * has_come + leaves_with * ~has_come)
        return {self.at: net.scatter(slots.period, horizon.periods)}

    def plugged(self, program: Program, horizon: Horizon) -> Plugged:
        slots, power, _, initial, _, wanted = self._charging(horizon)
        if self.charging == "dumb" or not len(slots):
            net = slots.hurried(initial, wanted, power, self.efficiency, horizon.step_hours).net_mw
        else:
            net = program.variables["discharge"] - program.variables["charge"]
        return Plugged(slots, np.ones(len(slots)), net)

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        slots, _, _, initial, lowest, _ = self._charging(horizon)
        if not len(slots):
            require_room(program, "no reserve while it is away", up.mw + down.mw, np.zeros(horizon.periods))
            return
        level = initial + slots.running_total @ self._stored_mwh(program, horizon)
        energy_mwh = (level - lowest) * self.efficiency, (self.battery_kwh / 1000 - level) / self.efficiency
        keep_room_in_slots(program, slots, np.ones(len(slots)), up, down, energy_mwh)

    def as_stores(self, horizon: Horizon) -> tuple[str, list[Store]] | None:
        if type(self) is not Ev or self.one_way or self.reserve or self.is_reactive:
            return None
        wraps = self.stays is None and self.wrap is not False
        stores = self._wrapping_stay(horizon) if wraps else self._cut_stays(horizon)
        return (self.at, stores) if stores else None

    def _store(self, horizon: Horizon, arrival: float, stay: float, mw: float, levels: _Levels) -> Store:
        """Returns one stay as a store. `arrival` and `stay` are in periods."""
        most_a_period = mw * self.efficiency * horizon.step_hours
        wanted = min(levels.wanted, levels.initial + stay * most_a_period)
        if self.charging == "dumb" and stay:
            stay = (wanted - levels.initial) / most_a_period
        capacity = self.battery_kwh / 1000
        flows = mw, mw * self._discharges, self.efficiency, self.efficiency, 1, self.cycling_cost
        return Store(arrival, stay, *flows, levels.initial, levels.lowest, capacity, wanted, capacity)

    def _wrapping_stay(self, horizon: Horizon) -> list[Store]:
        """Returns its daily stay, if the horizon is one day and the stay does not reach into its own first period."""
        midnight = horizon.day_starts_at()
        if midnight is None:
            return []
        arrival = round(((self.arrival or 0) - midnight) % 24 / horizon.step_hours, 9) % horizon.periods
        stay = self.stay_hours / horizon.step_hours
        if arrival % 1 + stay > horizon.periods:
            return []
        wanted = self.departure_soc * self.battery_kwh / 1000
        arrives_with = wanted - (self.need_kwh or 0) / 1000
        levels = _Levels(arrives_with, min(self.min_soc * self.battery_kwh / 1000, arrives_with), wanted)
        return [self._store(horizon, arrival, stay, self.charger_kw / 1000, levels)]

    def _cut_stays(self, horizon: Horizon) -> list[Store]:
        """Returns the parts of its stays that lie in the horizon, unless they overlap or are out of order."""
        slots, power, _, initial, lowest, wanted = self._charging(horizon)
        if (np.diff(slots.period) < 0).any():
            return []
        stores = []
        if not len(slots) or slots.period[0]:  # A stay of no length shows its level until it comes.
            full = self.departure_soc * self.battery_kwh / 1000
            stores.append(self._store(horizon, 0, 0, 0, _Levels(full, 0, full)))
        for first, last in zip(np.flatnonzero(slots.first), np.flatnonzero(slots.last), strict=True):
            arrival = slots.period[first] + 1 - slots.presence[first]
            stay = slots.presence[first : last + 1].sum()
            levels = _Levels(initial[first], lowest[first], wanted[first])
            stores.append(self._store(horizon, arrival, stay, power[first] / slots.presence[first], levels))
        return stores

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        charging = self._charging(horizon)
        slots, power, _, initial, _, wanted = charging
        if self.charging == "dumb" or not len(slots):
            level = slots.hurried(initial, wanted, power, self.efficiency, horizon.step_hours).level_mwh
        else:
            level = initial + slots.running_total @ solution[self._stored_mwh(program, horizon)]
        return self._state(charging, level, horizon, periods)

    def state_at_level(self, level_mwh: float, horizon: Horizon, periods: int) -> dict[str, Any]:
        charging = self._charging(horizon)
        return self._state(charging, np.full(len(charging.slots), level_mwh), horizon, periods)

    def _state(self, charging: _Charging, level_mwh: Floats, horizon: Horizon, periods: int) -> dict[str, Any]:
        """A stay that is under way keeps what it has gained, by its slots' levels. Dated ones that are over go."""
        slots = charging.slots
        gains = 1000 * (level_mwh.clip(charging.lowest, self.battery_kwh / 1000) - charging.arrives_with)
        gained_kwh = {int(slots.outcome[slot]): float(gains[slot]) for slot in slots.under_way(periods)}
        if self.stays is None:
            return {"gained_kwh": gained_kwh.get(0)}
        _, departures = self._spans(horizon)
        stays = [
            stay.model_copy(update={"gained_kwh": gained_kwh[number]}) if number in gained_kwh else stay
            for number, stay in enumerate(self.stays)
            if departures[number] > periods
        ]
        return {"stays": tuple(stays)}
