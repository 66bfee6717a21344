"""The equations of many stores at once, in plain NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from walras.agents.store import Store
from walras.arrays import Floats, Indices, Mask

_RECORD = np.dtype([(name, float) for name in Store._fields])
#: Of a store's capacity: what counts as rounding.
_ROUNDING = 1e-12


class StoreSchedules(NamedTuple):
    """In MW at the grid side, by store and step. A store's steps are the periods from its arrival on."""

    charge: Floats
    discharge: Floats


@dataclass(frozen=True, eq=False)
class Stores:
    #: A `Store` for each, as a structured array.
    records: Any
    periods: int
    hours: float

    @staticmethod
    def of(stores: Sequence[Store], periods: int, hours: float) -> "Stores":
        return Stores(np.array(stores, float).view(_RECORD).ravel(), periods, hours)

    def __len__(self) -> int:
        return len(self.records)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stores, (self.records, self.periods, self.hours)

    def part(self, which: slice | Mask | Indices) -> "Stores":
        return Stores(self.records[which], self.periods, self.hours)

    def column(self, name: str) -> Floats:
        """With a row for each store."""
        return np.asarray(self.records[name][:, None])

    @cached_property
    def period(self) -> Indices:
        """By store and step."""
        return np.asarray((self.column("arrival").astype(np.int64) + np.arange(self.periods)) % self.periods)

    @cached_property
    def limits(self) -> StoreSchedules:
        """The largest charge and discharge, which follow the share of each step that a store is plugged in."""
        steps = np.arange(self.periods)
        arrival = self.column("arrival") % 1
        presence = np.maximum(np.minimum(steps + 1, arrival + self.column("stay")) - np.maximum(steps, arrival), 0)
        return StoreSchedules(presence * self.column("charge_mw"), presence * self.column("discharge_mw"))

    def by_period(self, values: Floats) -> Floats:
        """From steps to the horizon's own order."""
        ordered = np.empty(values.shape)
        np.put_along_axis(ordered, self.period, values, axis=1)
        return ordered

    def total(self, values: Floats) -> Floats:
        """Over all stores, by period."""
        return np.bincount(self.period.ravel(), values.ravel(), self.periods).astype(float)

    def level_limits(self) -> tuple[Floats, Floats]:
        is_last = np.arange(self.periods) == self.periods - 1
        lowest = np.where(is_last, self.column("final_lowest_mwh"), self.column("lowest_mwh"))
        highest = np.where(is_last, self.column("final_highest_mwh"), self.column("highest_mwh"))
        return lowest, highest

    def _stored_mwh(self, schedules: StoreSchedules) -> Floats:
        charged = schedules.charge * self.column("charge_efficiency")
        return (charged - schedules.discharge / self.column("discharge_efficiency")) * self.hours

    def levels(self, schedules: StoreSchedules) -> Floats:
        """At the end of each step."""
        levels = self._stored_mwh(schedules)
        level = self.records["initial_mwh"]
        for step in range(self.periods):
            level = levels[:, step] = self.records["kept"] * level + levels[:, step]
        return levels

    def operating_costs(self, schedules: StoreSchedules) -> Floats:
        return np.asarray(self.records["cycling_cost"] * schedules.discharge.sum(axis=1) * self.hours)

    def costs_at(self, price: Floats, schedules: StoreSchedules) -> Floats:
        """With what each pays, less what it earns."""
        paid = (price[self.period] * (schedules.charge - schedules.discharge)).sum(axis=1) * self.hours
        return np.asarray(self.operating_costs(schedules) + paid)

    def broken_by(self, schedules: StoreSchedules) -> Floats:
        """How far each store is beyond any of its limits, in MW or MWh."""
        lowest, highest = self.level_limits()
        levels = self.levels(schedules)
        beyond = np.maximum(lowest - levels, levels - highest)
        for mw, most in zip(schedules, self.limits, strict=True):
            beyond = np.maximum(beyond, np.maximum(-mw, mw - most))
        return np.asarray(np.maximum(beyond.max(axis=1), 0))

    def least_costs(self, price: Floats, values: Floats) -> Floats:
        """No schedule costs less at these prices. That holds for any `values` of a MWh in store, by weak duality.

        With its energy balance priced at those values, a store sets each variable to the cheaper of its two limits.
        """
        price = price[self.period]
        kept = self.column("kept")
        to_charge = price - values * self.column("charge_efficiency")
        to_discharge = self.column("cycling_cost") - price + values / self.column("discharge_efficiency")
        to_hold = values - kept * np.pad(values[:, 1:], ((0, 0), (0, 1)))
        lowest, highest = self.level_limits()
        flows = np.minimum(to_charge, 0) * self.limits.charge + np.minimum(to_discharge, 0) * self.limits.discharge
        held = to_hold * np.where(to_hold > 0, lowest, highest)
        start = values[:, 0] * self.records["kept"] * self.records["initial_mwh"]
        return np.asarray((flows * self.hours + held).sum(axis=1) - start)

    def even_schedules(self) -> StoreSchedules:
        """The one steady charge or discharge that just meets the final level. For most batteries it is none."""
        records = self.records
        left = records["initial_mwh"] * records["kept"] ** self.periods
        needed = np.clip(left, records["final_lowest_mwh"], records["final_highest_mwh"]) - left
        if not needed.any():
            return StoreSchedules(np.zeros(self.period.shape), np.zeros(self.period.shape))
        lasting = self.column("kept") ** np.arange(self.periods)[::-1] * self.hours
        most_in = (self.limits.charge * lasting).sum(axis=1) * records["charge_efficiency"]
        most_out = (self.limits.discharge * lasting).sum(axis=1) / records["discharge_efficiency"]
        charging = np.divide(needed, most_in, out=np.zeros(len(self)), where=(needed > 0) & (most_in > 0))
        discharging = np.divide(-needed, most_out, out=np.zeros(len(self)), where=(needed < 0) & (most_out > 0))
        return StoreSchedules(charging[:, None] * self.limits.charge, discharging[:, None] * self.limits.discharge)

    def _fullest(self) -> Floats:
        """The levels that charging at full power gives, with no regard to the capacity."""
        return self.levels(StoreSchedules(self.limits.charge, np.zeros(self.period.shape)))

    @cached_property
    def has_no_choice(self) -> Mask:
        """Those that must charge at full power all the time."""
        spare = self._fullest()[:, -1] - self.records["final_lowest_mwh"]
        return np.asarray(spare <= _ROUNDING * self.records["highest_mwh"])

    def trade_limits(self) -> tuple[Floats, Floats]:
        """The least and the most that each can put into the market, by step."""
        lowest = -self.limits.charge
        return lowest, np.where(self.has_no_choice[:, None], lowest, self.limits.discharge)

    def suit_the_kernel(self) -> Mask:
        """Those whose even schedule keeps their limits, and whose standing losses leave some digits to count with."""
        keeps_limits = self.broken_by(self.even_schedules()) <= 1e3 * _ROUNDING * self.records["highest_mwh"]
        return np.asarray(keeps_limits & (self.records["kept"] ** self.periods > 1e-3))
