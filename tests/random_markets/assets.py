"""The assets of a random market, with their equations stated apart from Walras.

Power and prices are near 1 here, so that the judge is accurate whatever the scenario's units.
A schedule is the power into the market in each period.
"""

import itertools
from dataclasses import dataclass

import cvxpy as cp
import numpy as np


@dataclass(frozen=True)
class Frame:
    """A market's horizon, and what a power of 1 and a price of 1 stand for in its scenario."""

    periods: int = 1
    hours: float = 1.0
    mw: float = 1.0
    price: float = 1.0

    @property
    def money(self):
        return self.mw * self.price


@dataclass(frozen=True)
class Asset:
    node: int

    def commitments(self, frame):
        """Every choice of the periods in which it is on."""
        return [np.ones(frame.periods)]

    def commitment_of(self, schedule):
        return np.ones(len(schedule))

    def cost(self, schedule, on, frame):
        """Less the value of what it buys. The schedule may be numbers or a CVXPY expression."""
        return 0.0


@dataclass(frozen=True)
class Plant(Asset):
    size: float
    price: float
    quadratic: float = 0.0
    ramp: float | None = None
    #: Above 0, it has on/off decisions, and then neither a ramp nor a quadratic cost.
    least: float = 0.0
    startup_cost: float = 0.0

    def written(self, frame):
        keys = {"type": "generator", "mw": self.size * frame.mw, "price": self.price * frame.price}
        if self.quadratic:
            keys["type"] = "cost_curve"
            keys["quadratic"] = self.quadratic * frame.price / frame.mw
        if self.ramp is not None:
            keys["ramp_mw_per_h"] = self.ramp * frame.mw
        if self.least:
            keys["min_mw"] = self.least * frame.mw
            keys["startup_cost"] = self.startup_cost * frame.money
        return keys

    def commitments(self, frame):
        if not self.least:
            return super().commitments(frame)
        return [np.array(on) for on in itertools.product([0.0, 1.0], repeat=frame.periods)]

    def commitment_of(self, schedule):
        if not self.least:
            return super().commitment_of(schedule)
        return (schedule > self.least / 2).astype(float)

    def limits(self, schedule, on, frame):
        limits = [schedule >= self.least * on, schedule <= self.size * on]
        if self.ramp is not None and frame.periods > 1:
            limits.append(cp.abs(cp.diff(schedule)) <= self.ramp * frame.hours)
        return limits

    def cost(self, schedule, on, frame):
        hourly = self.price * schedule.sum()
        if self.quadratic:
            hourly = hourly + self.quadratic * (schedule**2).sum()
        starts = (np.diff(on, prepend=0) > 0).sum()
        return hourly * frame.hours + self.startup_cost * starts

    def shares_of(self, schedule, frame):
        """The schedule as numbers between 0 and 1, over which a search can run."""
        return schedule / self.size

    def schedule_of(self, shares, frame):
        """A schedule near these shares that it can run."""
        schedule = shares * self.size
        schedule = np.where(schedule > self.least / 2, np.maximum(schedule, self.least), 0)
        if self.ramp is not None:
            step = self.ramp * frame.hours
            for period in range(1, frame.periods):
                before = schedule[period - 1]
                schedule[period] = np.clip(schedule[period], before - step, before + step)
        return schedule


@dataclass(frozen=True)
class Store(Asset):
    """It starts and ends half full."""

    size: float
    energy: float
    efficiency: float = 1.0

    def written(self, frame):
        return {
            "type": "storage",
            "mw": self.size * frame.mw,
            "mwh": self.energy * frame.mw,
            "charge_efficiency": self.efficiency,
            "discharge_efficiency": self.efficiency,
        }

    def limits(self, schedule, on, frame):
        charge = cp.Variable(frame.periods, nonneg=True)
        discharge = cp.Variable(frame.periods, nonneg=True)
        stored = cp.cumsum(charge * self.efficiency - discharge / self.efficiency) * frame.hours
        return [
            schedule == discharge - charge,
            charge <= self.size,
            discharge <= self.size,
            cp.abs(stored) <= self.energy / 2,
            stored[-1] == 0,
        ]

    def shares_of(self, schedule, frame):
        """Its level after each period but the last, within what it can reach."""
        stored = np.where(schedule > 0, -schedule / self.efficiency, -schedule * self.efficiency) * frame.hours
        return 0.5 + np.cumsum(stored)[:-1] / (2 * self._swing(frame))

    def schedule_of(self, shares, frame):
        stored = np.diff([0, *((shares - 0.5) * 2 * self._swing(frame)), 0]) / frame.hours
        schedule = np.where(stored > 0, -stored / self.efficiency, -stored * self.efficiency)
        return schedule * self.size / max(np.abs(schedule).max(), self.size)

    def _swing(self, frame):
        return min(self.energy / 2, self.size * frame.hours * (frame.periods - 1))


@dataclass(frozen=True)
class Load(Asset):
    demand: tuple[float, ...]

    @property
    def size(self):
        return max(self.demand)

    def written(self, frame):
        return {"type": "load", "mw": [each * frame.mw for each in self.demand]}

    def limits(self, schedule, on, frame):
        return [schedule == -np.array(self.demand)]


@dataclass(frozen=True)
class Bid(Asset):
    size: float
    price: float

    def written(self, frame):
        return {"type": "load", "blocks": [{"mw": self.size * frame.mw, "price": self.price * frame.price}]}

    def limits(self, schedule, on, frame):
        return [schedule <= 0, schedule >= -self.size]

    def cost(self, schedule, on, frame):
        return self.price * schedule.sum() * frame.hours


@dataclass(frozen=True)
class DemandCurve(Asset):
    intercept: tuple[float, ...]
    slope: float

    @property
    def size(self):
        return max(self.intercept) / self.slope

    def written(self, frame):
        intercept = [each * frame.price for each in self.intercept]
        return {"type": "demand_curve", "intercept": intercept, "slope": self.slope * frame.price / frame.mw}

    def limits(self, schedule, on, frame):
        return [schedule <= 0]

    def cost(self, schedule, on, frame):
        return (np.array(self.intercept) @ schedule + self.slope / 2 * (schedule**2).sum()) * frame.hours
