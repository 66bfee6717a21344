"""A price-maker's best profit by brute force: try quantities, and clear the market again for each."""

import itertools

import numpy as np

from tests.random_markets.plain_model import cost_of

GRID_POINTS = 100
SCAN_POINTS = 13
SMALLEST_STEP = 2e-4


class MakerSearch:
    """Every profit that it finds can be had, so a regret that it shows is real."""

    def __init__(self, market, maker, clearing):
        self.frame = market.frame
        self.assets = maker.assets
        self.clearing = clearing
        self.lengths = [len(asset.shares_of(np.zeros(self.frame.periods), self.frame)) for asset in self.assets]
        self.rivals = None
        self.profits = {}

    def best_profit(self, schedules, rivals):
        """Searches a grid, then climbs from its best point and from the maker's own `schedules`."""
        if self.rivals is None or np.abs(rivals - self.rivals).max() > 1e-9:
            self.rivals = rivals
            self.profits = {}
        dimensions = sum(self.lengths)
        axis = np.linspace(0, 1, int(GRID_POINTS ** (1 / dimensions)))
        on_grid = max(map(np.array, itertools.product(axis, repeat=dimensions)), key=self.profit)
        own = np.concatenate([a.shares_of(s, self.frame) for a, s in zip(self.assets, schedules, strict=True)])
        return max(self.profit(self.climb(start)) for start in (self.scan(on_grid), own.round(6)))

    def scan(self, point):
        for direction in np.eye(len(point)):
            line = [np.where(direction, share, point) for share in np.linspace(0, 1, SCAN_POINTS)]
            point = max([point, *line], key=self.profit)
        return point

    def climb(self, point):
        step = 1 / 16
        directions = [*np.eye(len(point)), np.ones(len(point))]
        while step > SMALLEST_STEP:
            around = [np.clip(point + sign * step * each, 0, 1) for each in directions for sign in (1, -1)]
            best = max(around, key=self.profit)
            if self.profit(best) > self.profit(point) + 1e-3 * step:
                point = best
            else:
                step /= 3
        return point

    def profit(self, point):
        shares = np.split(np.clip(point, 0, 1), np.cumsum(self.lengths)[:-1])
        schedules = [asset.schedule_of(each, self.frame) for asset, each in zip(self.assets, shares, strict=True)]
        key = np.round(schedules, 12).tobytes()
        if key not in self.profits:
            self.profits[key] = self._profit_of(schedules)
        return self.profits[key]

    def _profit_of(self, schedules):
        offered = np.zeros(self.rivals.shape)
        cost = 0.0
        for asset, schedule in zip(self.assets, schedules, strict=True):
            offered[asset.node] += schedule
            cost += cost_of(asset, schedule, self.frame)
        prices = self.clearing(offered + self.rivals).prices
        return float((prices * offered).sum()) * self.frame.hours - cost
