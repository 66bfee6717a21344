"""Draws a system with parts from watts to 100 GW. Each is feasible."""

import math
import random
from dataclasses import replace

from tests.random_markets.assets import Bid, DemandCurve, Frame, Load, Plant, Store
from tests.random_markets.generator import Choices
from tests.random_markets.market import MIXED_KINDS, Agent, Line
from tests.random_markets.mixed.system import Car, Exchange, Link, System

#: Seeds from here on draw these systems.
FIRST_SEED = 10_000
WATT = 1e-6


def generate_mixed(seed):
    return MixedDraw(seed).system()


def tidy(number):
    """Drops the last digits that a product of short decimals leaves."""
    return float(f"{number:.13g}")


class MixedDraw(Choices):
    def __init__(self, seed):
        self.random = random.Random(seed).random
        self.kind = self.one_of([MIXED_KINDS[0]] * 8 + [*MIXED_KINDS[1:]])
        self.has_maker = self.kind == MIXED_KINDS[2]
        # The judge finds a maker's best output exactly, which it can in one period and without squares.
        self.periods = 1 if self.has_maker else self.one_of([1, 2, 2, 3])
        self.has_squares = self.chance(0.35) and not self.has_maker
        self.digits = self.one_of([1, 3])
        self.frame = Frame(self.periods, self.one_of([1.0, 1.0, 0.25, 2.0]))
        self.large_mw = self.one_of([1e2, 1e3, 1e4, 1e4, 1e5, 1e5])
        self.nodes = 0
        self.exchanges = []
        self.assets = {}

    def system(self):
        mainland = self.pool()
        if self.chance(0.45):
            self.village(mainland)
        if self.chance(0.2):
            self.idle_market()
        for _ in range(self.one_of([0, 1, 1, 2])):
            self.small_agent(self.one_of(mainland))
        if self.kind == MIXED_KINDS[1]:
            self.unit()
        early_stop = (self.one_of(["admm", "admm", "best-response"]), self.one_of([1, 2, 3, 5, 8, 13, 21, 34]))
        agents = self.agents()
        return System(self.frame, tuple(self.exchanges), agents, early_stop)

    def mw(self, scale, low, high):
        return tidy(scale * self.number(low, high))

    def price(self, low, high):
        return tidy(100 * self.number(low / 100, high / 100))

    def small_mw(self):
        """From a few watts to a few MW."""
        return tidy(self.one_of([1, 3]) * 10 ** self.one_of([-5, -4, -3, -3, -2, -2, -1, 0]))

    def new_node(self):
        self.nodes += 1
        return self.nodes - 1

    def add(self, name, asset):
        self.assets[f"{name}{len(self.assets)}"] = asset
        return asset

    def exchange(self, name, nodes, lines=()):
        is_limited = self.has_maker or self.chance(0.6)
        cap = self.one_of([500.0, 3000.0, 1e4, 1e6, 1e9, 1e9]) if is_limited else None
        floor = self.one_of([0.0, -500.0, -cap]) if is_limited and (self.has_maker or self.chance(0.5)) else None
        self.exchanges.append(Exchange(name, tuple(nodes), tuple(lines), cap, floor))

    def pool(self):
        """Returns its large nodes. Each island hangs on a thin line."""
        mainland = [self.new_node() for _ in range(self.one_of([1, 1, 1, 2, 3]))]
        ends = [(0, 1), (1, 2), (2, 0)][: self.one_of([2, 3]) if len(mainland) == 3 else len(mainland) - 1]
        limits = [self.mw(self.large_mw, 0.1, 0.6) if self.chance(0.6) else None for _ in ends]
        lines = [Line(*pair, self.number(0.1, 0.4), limit) for pair, limit in zip(ends, limits, strict=True)]
        self.large_agents(mainland)
        if self.chance(0.45):
            scale = self.small_mw()
            island = self.new_node()
            lines.append(Line(self.one_of(mainland), island, self.number(0.1, 0.4), self.mw(scale, 0.3, 1.0)))
            self.settlement(island, scale, lines[-1].limit)
        self.exchange("pool", range(self.nodes), lines)
        return mainland

    def large_agents(self, mainland):
        scale = self.large_mw
        plants = [self.add("plant", self.plant(self.one_of(mainland), scale)) for _ in range(self.one_of([1, 2, 2]))]
        if self.chance(0.3):
            price = tidy(plants[0].price + self.one_of([0.0, 0.01, 0.01, 0.1]))
            self.add("twin", replace(plants[0], node=self.one_of(mainland), price=price))
        node = self.one_of(mainland)
        self.add("city", Load(node, self.demand(scale, plants[0].size, [0, 1e-6, 1e-5, 1e-4])))
        self.add("peaker", Plant(node, tidy(1.2 * scale), self.price(110, 200)))
        if self.has_squares and self.chance(0.3):
            intercept = tuple(self.price(60, 160) for _ in range(self.periods))
            self.add("buyers", DemandCurve(self.one_of(mainland), intercept, tidy(self.price(100, 300) / scale)))
        if self.periods > 1 and self.chance(0.15):
            self.add("store", self.store(self.one_of(mainland), self.mw(scale, 0.1, 0.3)))

    def demand(self, scale, step_mw, shares):
        """Some periods lie just beside a step of the supply curve, by one of these shares."""
        return tuple(
            tidy(step_mw * (1 + self.one_of([-1, 1]) * self.one_of(shares)))
            if self.chance(0.25)
            else self.mw(scale, 0.2, 1.0)
            for _ in range(self.periods)
        )

    def plant(self, node, scale):
        size = self.mw(scale, 0.2, 0.8)
        price = self.one_of([0.0, -20.0]) if self.chance(0.1) else self.price(10, 100)
        if self.has_squares and self.chance(0.6):
            return Plant(node, size, price, quadratic=tidy(self.price(10, 60) / scale))
        ramp = self.mw(scale, 0.1, 0.4) if self.periods > 1 and self.chance(0.15) else None
        return Plant(node, size, price, ramp=ramp)

    def store(self, node, size):
        return Store(node, size, tidy(size * self.one_of([0.5, 1, 2, 4])), self.one_of([1.0, 0.95, 0.9]))

    def settlement(self, node, scale, imports_mw):
        """Homes with a diesel that can always serve them, and perhaps more."""
        cheap_mw = imports_mw
        if not imports_mw or self.chance(0.4):
            cheap_mw += self.add("sun", self.plant(node, scale)).size
        homes = self.add("homes", Load(node, self.demand(1.5 * scale, cheap_mw, [0, 1e-4, 1e-3, 0.01, 0.05])))
        self.add("diesel", Plant(node, tidy(1.5 * homes.size), self.price(210, 400)))
        if self.periods > 1 and self.chance(0.25):
            self.add("battery", self.store(node, self.mw(scale, 0.1, 0.5)))

    def village(self, mainland):
        scale = self.small_mw()
        node = self.new_node()
        imports_mw = 0.0
        if not self.has_maker and self.chance(0.5):
            size = self.mw(scale, 0.2, 0.8)
            ends = (self.one_of(mainland), node)[:: self.one_of([1, 1, -1])]
            link = self.add("link", Link(*ends, size, self.one_of([1.0, 1.0, 0.95])))
            imports_mw = size * link.efficiency * (link.end == node)
        self.settlement(node, scale, imports_mw)
        self.exchange("village", [node])

    def idle_market(self):
        """Its seller asks for more than its buyer, if it has one, would pay."""
        scale = self.one_of([self.small_mw(), self.large_mw])
        node = self.new_node()
        seller = self.add("seller", Plant(node, self.mw(scale, 0.2, 1.0), self.price(40, 100)))
        if self.chance(0.8):
            self.add("buyer", Bid(node, self.mw(scale, 0.2, 1.0), tidy(seller.price - self.one_of([0.01, 1, 30]))))
        self.exchange("idle", [node])

    def small_agent(self, node):
        size = max(self.mw(self.small_mw(), 0.1, 1.0), WATT)
        kind = self.one_of(["panel", "lamp", "heater"] + ["battery", "car"] * 3 * (self.periods > 1))
        rival = next(iter(self.assets.values()))
        price = tidy(rival.price + self.one_of([-0.01, 0.01])) if self.chance(0.3) else self.price(10, 150)
        if kind == "panel":
            self.add(kind, Plant(node, size, price))
        elif kind == "heater":
            self.add(kind, Bid(node, size, price))
        elif kind == "battery":
            self.add(kind, self.store(node, size))
        else:
            # Only the peaker's node is sure to be supplied.
            node = next(asset.node for name, asset in self.assets.items() if name.startswith("peaker"))
            lamp = Load(node, tuple(self.mw(size, 0.2, 1.0) for _ in range(self.periods)))
            self.add(kind, lamp if kind == "lamp" else self.car(node))

    def car(self, node):
        charger = self.one_of([0.0037, 0.0074, 0.011])
        arrival = self.one_of(range(self.periods - 1))
        need = self.mw(charger * (self.periods - arrival) * self.frame.hours, 0.2, 0.8)
        return Car(node, charger, arrival, self.periods, need, discharges=self.chance(0.3))

    def rival(self):
        """Returns a linear plant beside one of the fixed loads, and of that load's size."""
        load = self.one_of([asset for asset in self.assets.values() if isinstance(asset, Load)])
        scale = 10 ** round(math.log10(load.size))
        return Plant(load.node, self.mw(scale, 0.2, 0.8), self.price(10, 100))

    def unit(self):
        plant = self.rival()
        least = tidy(plant.size * self.one_of([0.25, 0.5, 1.0]))
        startup_cost = self.one_of([0.0, 0.01, tidy(plant.size), tidy(10 * plant.size)])
        self.add("unit", replace(plant, least=least, startup_cost=startup_cost))

    def agents(self):
        holdings = {name: (asset,) for name, asset in self.assets.items()}
        first, *_, last = holdings
        if self.has_maker:
            maker = Agent("maker", (self.rival(),), is_maker=True)
            return (*(Agent(name, assets) for name, assets in holdings.items()), maker)
        if self.chance(0.12):
            holdings[first] += holdings.pop(last)
        if self.kind == MIXED_KINDS[0] and self.chance(0.15):
            self.exchanges[0] = replace(self.exchanges[0], operator=first)
        return tuple(Agent(name, assets) for name, assets in holdings.items())
