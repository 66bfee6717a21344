"""The assets, networks and clearing of a mixed system as exact programs. Nothing here comes from Walras."""

import itertools
from functools import lru_cache

import numpy as np

from tests.random_markets.assets import Bid, DemandCurve, Load, Plant, Store
from tests.random_markets.mixed.exact import ExactProgram, added, exact, scaled
from tests.random_markets.mixed.system import Car, Link, outlets

#: Stands for no limit. It is over a thousand times the largest system.
UNLIMITED_MW = 1e9
#: The methods mostly agree on an asset's prices and schedule, so the last few systems' answers are kept.
remembered = lru_cache(maxsize=1000)


def has_squares(asset):
    return isinstance(asset, DemandCurve) or (isinstance(asset, Plant) and asset.quadratic > 0)


def best_on_curve(asset, prices):
    """Returns the schedule at which the marginal cost of an asset with squares is the price."""
    if isinstance(asset, DemandCurve):
        return np.minimum((prices - np.array(asset.intercept)) / asset.slope, 0)
    return np.clip((prices - asset.price) / (2 * asset.quadratic), 0, asset.size)


def schedule_of(program, asset, on, frame):
    """Adds the asset with its linear cost for an hour, and returns its schedule as one expression a period."""
    periods = range(frame.periods)
    match asset:
        case Plant():
            return _plant(program, asset, on, frame)
        case Load():
            return [{program.variable(-mw, -mw): 1} for mw in asset.demand]
        case Bid():
            return [{program.variable(-asset.size, 0, asset.price): 1} for _ in periods]
        case DemandCurve():
            return [{program.variable(-UNLIMITED_MW, 0, price): 1} for price in asset.intercept]
        case Link():
            return [{program.variable(-asset.size, 0): 1} for _ in periods]
        case Store():
            half = asset.energy / 2
            return _battery(program, asset, frame, periods, asset.size, (-half, half), 0)
        case Car():
            stay = range(asset.arrival, asset.departure)
            room = (asset.need - asset.battery, asset.need)
            return _battery(program, asset, frame, stay, asset.size * asset.discharges, room, asset.need)


def _plant(program, plant, on, frame):
    output = [program.variable(plant.least * each, plant.size * each, plant.price) for each in on]
    if plant.ramp is not None:
        step = plant.ramp * frame.hours
        for before, after in itertools.pairwise(output):
            program.require({after: 1, before: -1, program.variable(-step, step): 1})
    return [{each: 1} for each in output]


def _battery(program, asset, frame, stay, most_discharge, room, final):
    """Levels count from the level at the start of the stay."""
    schedule = [{} for _ in range(frame.periods)]
    before = {}
    for period in stay:
        charge = program.variable(0, asset.size)
        discharge = program.variable(0, most_discharge)
        level = program.variable(*((final, final) if period == stay[-1] else room))
        stored = scaled({charge: asset.efficiency, discharge: -1 / exact(asset.efficiency)}, frame.hours)
        program.require(added(before, stored, {level: -1}))
        before = {level: 1}
        schedule[period] = {discharge: 1, charge: -1}
    return schedule


@remembered
def distance_from_limits(asset, schedule, frame):
    """Returns how far, summed over the periods, a schedule is from the nearest that the asset can run."""
    program = ExactProgram()
    nearest = schedule_of(program, asset, asset.commitment_of(np.array(schedule)), frame)
    program.costs = [0] * len(program.costs)
    for expression, mw in zip(nearest, schedule, strict=True):
        above = program.variable(0, UNLIMITED_MW, 1)
        below = program.variable(-UNLIMITED_MW, 0, -1)
        program.require(expression | {above: 1, below: 1}, mw)
    return float(program.minimum())


def profit_of(asset, schedule, prices, frame):
    """The prices are what 1 MW of the schedule earns, here and below."""
    return float(prices @ schedule * frame.hours - asset.cost(schedule, asset.commitment_of(schedule), frame))


@remembered
def best_profit(asset, prices, frame):
    """Tries every choice of on and off."""
    prices = np.array(prices)
    if has_squares(asset):
        return profit_of(asset, best_on_curve(asset, prices), prices, frame)
    profits = []
    for on in asset.commitments(frame):
        program = ExactProgram()
        for expression, price in zip(schedule_of(program, asset, on, frame), prices, strict=True):
            program.charge(expression, -price)
        starts = asset.cost(np.zeros(frame.periods), on, frame)
        profits.append(-float(program.minimum()) * frame.hours - starts)
    return max(profits)


def deliveries(program, exchange, most_mw, stretch=1):
    """Adds one period of a network, and returns what it brings to each node. Line limits are stretched by a factor."""
    brought = {node: {} for node in exchange.nodes}
    # The reactances are below 1, so no angle is further from the first than the sum of the flows.
    widest = most_mw * len(exchange.lines)
    angles = {node: {program.variable(-widest, widest): 1} for node in exchange.nodes[1:]}
    angles[exchange.nodes[0]] = {}
    for line in exchange.lines:
        limit = line.limit * stretch if line.limit else most_mw
        flow = program.variable(-limit, limit)
        if len(exchange.lines) >= len(exchange.nodes):
            program.require(added(angles[line.end], scaled(angles[line.start], -1), {flow: line.reactance}))
        brought[line.start][flow] = -1
        brought[line.end][flow] = 1
    return brought


class Clearing:
    """The whole system's least cost for an hour a period. The caller adds the assets."""

    def __init__(self, system):
        self.program = ExactProgram()
        self.frame = system.frame
        self.balances = {}
        for exchange, period in itertools.product(system.exchanges, range(self.frame.periods)):
            for node, brought in deliveries(self.program, exchange, UNLIMITED_MW).items():
                self.balances[node, period] = brought
                if exchange.price_cap is not None:
                    self.offer(node, period, 0, UNLIMITED_MW, exchange.price_cap)
                if exchange.price_floor is not None:
                    self.offer(node, period, -UNLIMITED_MW, 0, exchange.price_floor)

    def offer(self, node, period, least_mw, most_mw, price):
        """Adds a block, and returns its variable."""
        block = self.program.variable(least_mw, most_mw, price)
        self.balances[node, period][block] = 1
        return block

    def add(self, asset, on):
        for period, expression in enumerate(schedule_of(self.program, asset, on, self.frame)):
            for node, share in outlets(asset).items():
                self.balances[node, period] |= scaled(expression, share)

    def least_cost(self):
        for balance in self.balances.values():
            self.program.require(balance)
        return self.program.minimum()


@remembered
def best_maker_profit(system, maker):
    """Returns the most that the owner of one linear plant can earn in one period, with ties in its favour.

    The others' least cost is convex in its output, and the slope is the price. Its best output is at a breakpoint.
    """
    (plant,) = maker.assets

    def others_cost(mw):
        clearing = Clearing(system)
        clearing.offer(plant.node, 0, mw, mw, 0)
        for asset in (asset for agent in system.agents if agent != maker for asset in agent.assets):
            clearing.add(asset, [1])
        return clearing.least_cost()

    def tangent(mw, side):
        """Returns the output, the cost there, and the price just beside it."""
        step = side * exact(plant.size) / 10**30
        cost = others_cost(mw)
        return mw, cost, (cost - others_cost(mw + step)) / step

    def best_between(left, right):
        left_mw, left_cost, left_price = left
        right_mw, right_cost, right_price = right
        if left_price == right_price:
            return (right_price - exact(plant.price)) * right_mw
        mw = (left_cost + left_price * left_mw - right_cost - right_price * right_mw) / (left_price - right_price)
        return max(best_between(left, tangent(mw, -1)), best_between(tangent(mw, 1), right))

    best = best_between(tangent(exact(0), 1), tangent(exact(plant.size), -1))
    return max(float(best), 0) * system.frame.hours
