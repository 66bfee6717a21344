"""A bidder's exact best response where each period is a plain merit order. It needs no solver."""

from typing import NamedTuple

import numpy as np

from walras.arrays import Floats, Indices
from walras.optimization.modelling.form import Form

#: A sum of MW may be off by this share of its terms, which is some hundred times a float's precision.
_ROUNDING = 1e-13


class MeritCurve(NamedTuple):
    """Steps that each put in between `least` and `most` MW, at a marginal cost of `price + slope x MW`."""

    least: Floats
    most: Floats
    price: Floats
    slope: Floats

    @staticmethod
    def of(form: Form, columns: Indices, signs: Floats, hours: float) -> "MeritCurve":
        ends = np.sort([signs * form.lower[columns], signs * form.upper[columns]], axis=0)
        return MeritCurve(ends[0], ends[1], signs * form.cost[columns] / hours, form.curvature[columns] / hours)

    def corners(self, reach_mw: float) -> tuple[Floats, Floats]:
        """Rising prices, and by corner and step the MW put in. A step with no limit is followed past `reach_mw`."""
        ends = np.array([self.least, self.most])
        bends = (self.price + self.slope * np.where(np.isfinite(ends), ends, 0)).ravel()
        beyond = reach_mw * self.slope.max()
        prices = np.repeat(np.unique([bends.min() - beyond, *bends, bends.max() + beyond]), 2)
        margin = prices[:, None] - self.price
        is_upper_end = (np.arange(len(prices)) % 2 == 1)[:, None]
        flat = np.where((margin > 0) | ((margin == 0) & is_upper_end), np.inf, -np.inf)
        mw = np.where(self.slope > 0, margin / np.where(self.slope > 0, self.slope, 1), flat)
        return prices, mw.clip(self.least, self.most)


def best_hourly_profit(own: MeritCurve, others: MeritCurve, demand_mw: float, fixed_mw: float) -> float | None:
    """Both curves together must put in `demand_mw`. The bidder also sells `fixed_mw`. None if its price has no bound.

    Along a piece of the residual demand and a piece of its own costs, its profit is a concave parabola.
    """
    limits = np.abs(np.concatenate((own.least, own.most, others.least, others.most)))
    reach = limits[np.isfinite(limits)].sum() + abs(demand_mw) + 1
    marginal, own_mw = own.corners(0)
    sold = own_mw.sum(axis=1)
    cost = (own.price * own_mw + own.slope * own_mw**2 / 2).sum(axis=1)
    prices, others_mw = others.corners(reach)
    left = demand_mw - others_mw.sum(axis=1)
    far = reach + np.abs(left[np.isfinite(left)]).max(initial=0)
    left = left.clip(-far, far)
    own_near = _ROUNDING * np.abs(own_mw).sum(axis=1).max()
    near = own_near + _ROUNDING * (abs(demand_mw) + np.abs(others_mw).sum(axis=1, where=np.isfinite(others_mw)))
    for end, side in ((-1, 1), (0, -1)):
        is_within_reach = sold[0] - near[end] <= left[end] <= sold[-1] + near[end]
        if is_within_reach and side * (left[end] + fixed_mw) > near[end]:
            return None

    # Rows are the residual demand's pieces, from their dearer end. Columns are its own.
    start, stop, price = left[1:, None], left[:-1, None], prices[1:, None]
    fall = _slopes(prices, -left, np.maximum(near[1:], near[:-1]))[:, None]
    rise = _slopes(marginal, sold, own_near)
    lowest = np.maximum(start, sold[:-1])
    highest = np.minimum(stop, sold[1:])
    intercept = price + fall * start
    gain = intercept - fall * fixed_mw - marginal[:-1] + rise * sold[:-1]
    bend = 2 * fall + rise
    top = np.where(bend > 0, gain / np.where(bend > 0, bend, 1), np.where(gain > 0, np.inf, -np.inf))
    mw = top.clip(lowest, highest)
    more = mw - sold[:-1]
    profit = (intercept - fall * mw) * (mw + fixed_mw) - (cost[:-1] + marginal[:-1] * more + rise * more**2 / 2)
    profit = profit[(start <= sold[1:] + near[1:, None]) & (sold[:-1] <= stop + near[:-1, None])]
    return float(profit.max()) if profit.size else None


def _slopes(prices: Floats, mw: Floats, near: Floats | float) -> Floats:
    """Returns the slope of each piece between corners. One with no width counts as flat."""
    widths = np.diff(mw)
    return np.diff(prices) / np.where(widths > near, widths, np.inf)
