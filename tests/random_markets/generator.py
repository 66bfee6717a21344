"""Makes a market from a seed. Each is feasible, and its prices are bounded."""

import random
from dataclasses import replace

from tests.random_markets.assets import Bid, DemandCurve, Frame, Load, Plant, Store
from tests.random_markets.market import KINDS, Agent, Line, Market


def generate(seed):
    return Draw(seed).market()


class Choices:
    """Everything comes from `random()`, the one stream that Python keeps the same in every version."""

    def chance(self, probability):
        return self.random() < probability

    def one_of(self, choices):
        return choices[int(self.random() * len(choices))]

    def number(self, low, high):
        return round(low + (high - low) * self.random(), self.digits)


class Draw(Choices):
    def __init__(self, seed):
        self.random = random.Random(seed).random
        self.kind = self.one_of([KINDS[0]] * 9 + [KINDS[1]] * 3 + [KINDS[2]] * 5 + [KINDS[3]] * 3)
        # The search over a maker's quantities and over on/off choices grows quickly with the periods.
        self.periods = self.one_of([1, 2, 3, 4, 6] if self.kind == "convex" else [1, 2, 2, 3])
        self.nodes = self.one_of([1, 1, 1, 2, 3, 4])
        #: Round numbers make ties, and prices that are not unique.
        self.digits = self.one_of([1, 3])
        self.has_squares = self.chance(0.5)

    def series(self, low, high):
        return tuple(self.number(low, high) for _ in range(self.periods))

    def node(self):
        return self.one_of(range(self.nodes))

    def market(self):
        frame = Frame(
            periods=self.periods,
            hours=self.one_of([1.0, 1.0, 0.25, 0.5, 2.0]),
            mw=self.one_of([1e-3, 1e-2, 1.0, 1e2, 1e2, 1e3]),
            price=self.one_of([1e-3, 0.1, 1.0, 1e2, 1e2, 1e3, 1e4]),
        )
        assets = self.demand() + self.supply()
        cap = self.one_of([2.0, 3.0, 10.0])
        floor = self.one_of([0.0, -0.5, -2.0])
        if self.kind in ("convex", "on/off") and self.chance(0.3):
            # Each fixed load has a dear plant beside it, so nothing else needs to run.
            assets += [Plant(load.node, 1.5 * load.size, cap) for load in assets if isinstance(load, Load)]
            cap = None
            floor = None
        agents = [Agent(f"{type(asset).__name__.lower()}{number}", (asset,)) for number, asset in enumerate(assets)]
        return Market(frame, (*agents, *self.makers()), self.lines(), cap, floor)

    def lines(self):
        ends = [(self.one_of(range(node)), node) for node in range(1, self.nodes)]
        if self.nodes > 2 and self.chance(0.7):
            ends.append((self.nodes - 1, self.one_of(range(self.nodes - 1))))
        return tuple(self.line(start, end) for start, end in ends)

    def line(self, start, end):
        limit = self.number(0.1, 0.9) if self.chance(0.7) else None
        return Line(start, end, self.number(0.1, 0.4), limit)

    def demand(self):
        assets = []
        if self.has_squares and self.chance(0.6):
            assets.append(DemandCurve(self.node(), self.series(0.6, 1.6), self.number(0.3, 1.5)))
        for _ in range(self.one_of([0, 0, 1, 2])):
            assets.append(Bid(self.node(), self.number(0.1, 0.8), self.number(0.2, 1.5)))
        if not assets or self.chance(0.6):
            assets.append(Load(self.node(), self.series(0.2, 1.5)))
        return assets

    def supply(self):
        assets = [self.plant() for _ in range(self.one_of([1, 2, 3, 4]))]
        if self.chance(0.2):
            assets.append(replace(assets[0], node=self.node()))
        if self.periods > 1:
            assets += [self.store() for _ in range(self.one_of([0, 0, 1, 1, 2]))]
        if self.kind == "on/off":
            assets += [self.unit()] * self.one_of([1, 1, 2, 4])
            assets += [self.unit() for _ in range(self.one_of([0, 1]))]
        return assets

    def plant(self):
        size = self.number(0.2, 1.0) * (0.01 if self.chance(0.05) else 1)
        price = self.one_of([0.0, -0.2]) if self.chance(0.15) else self.number(0.1, 1.0)
        quadratic = self.number(0.1, 0.6) if self.has_squares and self.chance(0.6) else 0.0
        ramp = self.number(0.1, 0.5) if self.periods > 1 and self.chance(0.3) else None
        return Plant(self.node(), size, price, quadratic, ramp)

    def unit(self):
        size = self.number(0.2, 0.7)
        least = size * self.one_of([0.25, 0.5, 1.0])
        startup_cost = self.one_of([0.0, 0.01, 0.05, 0.2]) * size
        return Plant(self.node(), size, self.number(0.1, 0.7), least=least, startup_cost=startup_cost)

    def store(self):
        size = self.number(0.1, 0.6)
        return Store(self.node(), size, size * self.one_of([0.5, 1, 2, 4]), self.one_of([1.0, 0.95, 0.9, 0.8]))

    def makers(self):
        count = {"one maker": 1, "two makers": 2}.get(self.kind, 0)
        holdings = [self.holdings() for _ in range(count)]
        if count == 2 and self.chance(0.3):
            holdings[1] = holdings[0]
        return [Agent(f"maker{number}", assets, is_maker=True) for number, assets in enumerate(holdings)]

    def holdings(self):
        if self.periods > 1 and self.chance(0.3):
            return (self.store(),)
        first = self.unit() if self.chance(0.1) else self.plant()
        if self.periods == 2 and self.chance(0.25):
            return (first, self.store())
        if self.periods < 3 and self.nodes > 1 and self.chance(0.5):
            return (first, replace(self.plant(), node=(first.node + 1) % self.nodes))
        return (first,)
