"""What moves at each node in the present schedules. Balances and prices are measured by that."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.optimization.modelling.units import PRECISION, TYPICAL, Units

#: Rounding may never hide more than this share of the smallest part's unit,
_OF_SMALLEST = 1e-3
#: unless it is this share of the volume, which is all the digits that a sum of many terms has.
_LAST_DIGITS = 1e-13


@dataclass(frozen=True)
class Volumes:
    """The arrays are in MW, by place and period."""

    #: What the agents' assets put in.
    net: Floats
    #: What the assets trade and the lines carry, counted once.
    passing: Floats
    #: By place, in one column: the most that passes in any period, or else what its smallest asset could trade.
    size: Floats
    #: By place, in one column: the most that its market trades in any period.
    peak: Floats

    @staticmethod
    def of(markets: Markets) -> "Volumes":
        net = np.zeros(markets.prices.shape)
        traded = np.zeros(markets.prices.shape)
        carried = np.zeros(markets.prices.shape)
        for agent in markets.agents.values():
            assert agent.plan is not None
            for holding in agent.holdings:
                public = [i for i, place in enumerate(holding.places) if place in markets.position]
                mw = agent.value(holding.injections)[public]
                rows = markets.rows(holding.places[i] for i in public)
                net[rows] += mw
                traded[rows] += np.abs(mw) / 2
            for places, network in agent.networks.values():
                carried[markets.rows(places)] += agent.plan.magnitude(network.delivery) / 2
        passing = traded + carried
        size = np.maximum(passing.max(axis=1), markets.smallest_mw)[:, None]
        peak = np.zeros(size.shape)
        for rows in map(markets.rows, markets.places.values()):
            peak[rows] = traded[rows].sum(axis=0).max()
        return Volumes(net, passing, size, peak)


def rounding_mw(size: Floats, units: Units) -> Floats:
    """Returns the imbalance that the solvers' precision alone can leave at nodes of this size."""
    most = _OF_SMALLEST * units.smallest + _LAST_DIGITS * size
    return np.asarray(np.minimum(PRECISION * (units.smallest + size), most))


def price_levels(prices: Floats, units: Units) -> Floats:
    """Returns what an error in each price is measured by: that price, or a usual one if it is nearer to zero."""
    usual = np.clip(np.abs(prices).mean(), units.price, TYPICAL * units.price)
    return np.asarray(np.maximum(np.abs(prices), usual))
