"""How high a unit can be shortly after a start and shortly before a stop (Knueven, Ostrowski and Watson 2020).

Its ramps already imply these limits wherever it is wholly on or off. Stated apart, they bring the linear relaxation
close to the convex hull of its schedules, which shortens the search.
"""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.optimization import Expression


@dataclass(frozen=True)
class Trajectories:
    """The largest output in each period, by how near a switch is."""

    #: Entry i holds if the unit started i periods earlier.
    after_start: list[Floats]
    #: Entry i holds if the unit is off from i + 1 periods later.
    before_stop: list[Floats]
    #: The fewest periods between a start and a stop.
    shortest_run: int

    def ceilings(
        self, on: Expression, start: Expression, stop: Expression, size_mw: Floats, below_mw: Floats | float = 0.0
    ) -> list[Expression]:
        """Returns one or two upper limits on a slice of output, which has this size and lies on top of `below_mw`."""

        def losses(limits: list[Floats], events: Expression, first_lag: int, direction: int) -> list[Expression]:
            terms = []
            for distance, limit in enumerate(limits):
                lost_mw = size_mw - np.clip(limit - below_mw, 0, size_mw)
                if not lost_mw.any():
                    break
                terms.append(lost_mw * _lagged(events, first_lag + direction * distance))
            return terms

        starting = losses(self.after_start, start, first_lag=0, direction=1)
        stopping = losses(self.before_stop, stop, first_lag=-1, direction=-1)
        # Switches may share an inequality only if no run is short enough to hold two of them.
        groups = [starting + stopping]
        if len(starting) + len(stopping) > self.shortest_run:
            groups = [starting + stopping[: self.shortest_run - len(starting)]]
            groups.append(stopping + starting[: self.shortest_run - len(stopping)])
        return [size_mw * on - sum(group, Expression.of(0)) for group in groups]


def after_start(start_mw: Floats, rise_mw: Floats, count: int) -> list[Floats]:
    """Returns the largest output by period, 0, 1, ... periods after a start."""
    limits = [start_mw]
    while len(limits) < count:
        limits.append(np.append(np.inf, limits[-1][:-1]) + rise_mw)
    return limits


def before_stop(stop_mw: Floats, fall_mw: Floats, count: int) -> list[Floats]:
    """Returns the largest output by period, 1, 2, ... periods before the first period off."""
    limits = [np.append(stop_mw[1:], np.inf)]
    while len(limits) < count:
        limits.append(np.append((limits[-1] + fall_mw)[1:], np.inf))
    return limits


def cheaper_mw(sizes: Floats, prices: Floats) -> Floats:
    """Returns, by block and period, the size of all the blocks that are used before it."""
    order = np.argsort(prices, axis=0, kind="stable")
    in_order = np.take_along_axis(sizes, order, axis=0)
    below = np.zeros(sizes.shape)
    np.put_along_axis(below, order[1:], np.cumsum(in_order, axis=0)[:-1], axis=0)
    return below


def _lagged(events: Expression, lag: int) -> Expression:
    """Returns the events of so many periods earlier, and 0 beyond the horizon."""
    periods = np.arange(events.size) - lag
    return events[periods % events.size] * ((periods >= 0) & (periods < events.size))
