"""The periods in which cars are plugged in, and what they hold if they charge at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.fields import Horizon
from walras.optimization import Expression
from walras.uncertainty.travel import Stay


class Hurried(NamedTuple):
    """Dumb charging, by slot."""

    level_mwh: Floats
    #: What it puts into the market, which is never above 0.
    net_mw: Expression


@dataclass(frozen=True)
class Slots:
    """The periods in which a car or a fleet is plugged in, stay after stay."""

    #: The position of the outcome or the dated stay that it belongs to.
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

    @staticmethod
    def between(arrivals: Floats, departures: Floats) -> "Slots":
        """Returns those of stays that lie within the horizon, with their ends counted in periods from its start."""
        firsts = np.floor(arrivals).astype(np.int64)
        counts = np.ceil(departures).astype(np.int64) - firsts
        stay = np.repeat(np.arange(len(counts)), counts)
        step = np.arange(len(stay)) - (np.cumsum(counts) - counts)[stay]
        period = firsts[stay] + step
        presence = np.minimum(period + 1, departures[stay]) - np.maximum(period, arrivals[stay])
        return Slots(stay, period, presence, step == 0)

    @cached_property
    def running_total(self) -> Matrix:
        """Sums each slot with the earlier ones of its stay."""
        slot = np.arange(len(self.first))
        count = slot - np.maximum.accumulate(slot * self.first) + 1
        starts = np.append(0, np.cumsum(count))
        columns = np.arange(starts[-1]) + np.repeat(slot + 1 - starts[1:], count)
        return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(slot),) * 2)

    def hurried(
        self, initial: Floats, wanted: Floats | float, power: Floats, efficiency: float, hours: float
    ) -> Hurried:
        """Returns the schedule of charging at full power from each arrival on, until the level is as wanted."""
        level = np.minimum(initial + self.running_total @ power * efficiency * hours, wanted)
        before = np.where(self.first, initial, np.roll(level, 1))
        return Hurried(level, Expression.of(before - level) / (efficiency * hours))

    def latest(self, periods: int) -> Indices:
        """Returns each period's slot, or else the last one before it, around the end of the horizon if need be."""
        order = np.argsort(self.period, kind="stable")
        return np.asarray(order[np.searchsorted(self.period[order], np.arange(periods), side="right") - 1])
