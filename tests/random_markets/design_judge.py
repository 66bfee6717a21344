"""Judges a result with reserve, permits, balancing or zones from its tables, by a CVXPY model of each stage.

A stage is right if its trades can be run, cost the least, and its prices leave nothing to gain: by strong duality,
that is when the cheapest way to trade freely at those prices costs as much.
"""

import cvxpy as cp
import numpy as np

from tests.random_markets.assets import Store
from tests.random_markets.plain_model import minimum, network_limits

#: The most that the network or a backstop moves at a node. It is far above any market's size.
REACH = 30
#: Of the turnover at the highest price, and of an asset's size.
COST = 3e-4
DISTANCE = 3e-4


class Stage:
    """Its balances and trades are by name, each with what the result reports for it."""

    def __init__(self, design, reported):
        self.design = design
        self.base = design.base
        self.frame = design.frame
        self.reported = reported
        self.shape = (self.base.nodes, self.frame.periods)
        self.cost = 0.0
        self.limits = []
        self.balances = []
        self.trades = []

    def at(self, node, mw):
        return cp.outer(np.eye(self.base.nodes)[node], mw)

    def amount(self, upper, shape=None):
        amount = cp.Variable(shape or self.frame.periods, nonneg=True)
        self.limits.append(amount <= upper)
        return amount

    def backstop(self, weight=1.0):
        shortage = self.amount(REACH, self.shape)
        surplus = self.amount(REACH, self.shape)
        self.cost += (
            weight * self.frame.hours * (self.base.price_cap * shortage - self.base.price_floor * surplus).sum()
        )
        return shortage - surplus

    def carried(self, zonal=False):
        carried = cp.Variable(self.shape)
        self.limits.append(cp.abs(carried) <= REACH)
        if zonal:
            west = carried[: self.design.border].sum(axis=0)
            self.limits += [carried.sum(axis=0) == 0, cp.abs(west) <= self.design.transfer]
        else:
            self.limits += network_limits(self.base, carried)
        return carried

    def day_ahead(self, zonal=False):
        """Returns each agent's schedule, and what the network carries away."""
        design = self.design
        schedules = {}
        supply = self.backstop()
        for agent in self.base.agents:
            (asset,) = agent.assets
            (on,) = asset.commitments(self.frame)
            schedules[agent.name] = schedule = cp.Variable(self.frame.periods)
            self.cost += asset.cost(schedule, on, self.frame)
            if isinstance(asset, Store) and agent.name in design.offers:
                self.limits.append(cp.abs(schedule) <= asset.size)
            else:
                self.limits += [*asset.limits(schedule, on, self.frame), cp.abs(schedule) <= REACH]
            supply += self.at(asset.node, schedule)
        if design.wind:
            wind = np.array(design.wind)
            schedules["farm"] = self.amount(
                wind.max(axis=0) if design.kind == "together" else design.probabilities @ wind
            )
            supply += self.at(design.farm_node, schedules["farm"])
        self.trades += [(mw, self.reported.mw(name, "pool")) for name, mw in schedules.items()]
        carried = self.carried(zonal)
        self.balances.append((supply - carried, self.reported.prices("pool")))
        return schedules, carried

    def reserve(self, schedules):
        design = self.design
        hours = self.frame.hours
        held = self.amount(REACH)
        self.cost += self.base.price_cap * held.sum() * hours
        for agent in (agent for agent in self.base.agents if agent.name in design.offers):
            (asset,) = agent.assets
            size, price = design.offers[agent.name]
            own = self.amount(size)
            moved = schedules[agent.name] + design.direction * own
            if isinstance(asset, Store):
                charge = self.amount(asset.size)
                discharge = self.amount(asset.size)
                stored = cp.cumsum(charge * asset.efficiency - discharge / asset.efficiency) * hours
                used = own * hours * asset.efficiency**-design.direction
                self.limits += [
                    schedules[agent.name] == discharge - charge,
                    stored[-1] == 0,
                    cp.abs(moved) <= asset.size,
                ]
                self.limits += [cp.abs(each) <= asset.energy / 2 for each in (stored, stored - design.direction * used)]
            else:
                self.limits += [moved >= 0, moved <= asset.size]
            self.cost += price * own.sum() * hours
            self.trades.append((own, self.reported.mw(agent.name, "extra")))
            held += own
        self.balances.append((held - design.required - self.amount(REACH), self.reported.prices("extra")[0]))

    def permits(self, schedules):
        design = self.design
        sold = cp.Variable(self.frame.periods)
        self.limits += [sold.sum() * self.frame.hours <= design.cap, cp.abs(sold) <= REACH]
        emitted = sum(rate * schedules[name] for name, rate in design.rates.items())
        self.balances.append((sold - emitted, self.reported.prices("extra")[0]))

    def balancing(self, schedules, carried):
        design = self.design
        for number, (chance, wind) in enumerate(zip(design.probabilities, design.wind, strict=True), 1):
            moves = {"farm": self.amount(np.array(wind)) - schedules["farm"]}
            supply = self.backstop(chance) + self.at(design.farm_node, moves["farm"])
            for agent in (agent for agent in self.base.agents if agent.name in design.regulation):
                (asset,) = agent.assets
                size, up_price, down_price = design.regulation[agent.name]
                up = self.amount(size)
                down = self.amount(size)
                moves[agent.name] = up - down
                output = schedules[agent.name] + up - down
                self.limits += [output >= -1e-8, output <= asset.size + 1e-8]
                if asset.ramp is not None and self.frame.periods > 1:
                    self.limits.append(cp.abs(cp.diff(output)) <= asset.ramp * self.frame.hours + 1e-8)
                self.cost += chance * self.frame.hours * (up_price * up - down_price * down).sum()
                supply += self.at(asset.node, up - down)
            self.trades += [(mw, self.reported.deviation(name, number)) for name, mw in moves.items()]
            self.balances.append((chance * (supply - self.carried() + carried), self.reported.outcome_prices(number)))

    def least_cost(self):
        return minimum(cp.Problem(cp.Minimize(self.cost), [*self.limits, *(each == 0 for each, _ in self.balances)]))

    def faults(self, slack):
        """Also its least cost."""
        least = self.least_cost()
        earned = sum(cp.multiply(prices, balance).sum() for balance, prices in self.balances) * self.frame.hours
        free = minimum(cp.Problem(cp.Minimize(self.cost - earned), self.limits))
        found = [f"at its prices {least - free:.4g} could be gained"] if least - free > slack else []
        near = [cp.abs(mw - reported) <= DISTANCE for mw, reported in self.trades]
        try:
            cost = minimum(
                cp.Problem(cp.Minimize(self.cost), [*self.limits, *near, *(b == 0 for b, _ in self.balances)])
            )
        except ArithmeticError as error:
            if "infeasible" not in str(error):
                raise
            cost = np.inf
        return found + [f"its trades cost {cost - least:.4g} more than the least"] * bool(cost - least > slack), least


class Reported:
    """A result's public tables, in the judge's units."""

    def __init__(self, result, design):
        self.result = result
        self.frame = design.frame
        self.nodes = design.base.nodes

    def by_node(self, rows, column, unit):
        values = np.zeros((self.nodes, self.frame.periods))
        nodes = np.array([int(node or 0) for node in rows.node], int)
        np.add.at(values, (nodes, rows.period.to_numpy(int) - 1), rows[column].to_numpy(float))
        return values / unit

    def prices(self, market):
        table = self.result.prices
        return self.by_node(table[table.market == market], "price", self.frame.price)

    def outcome_prices(self, number):
        table = self.result.balancing_prices
        return self.by_node(table[table.outcome == number], "price", self.frame.price)

    def mw(self, agent, market):
        table = self.result.trades
        return self.by_node(table[(table.agent == agent) & (table.market == market)], "mw", self.frame.mw).sum(axis=0)

    def deviation(self, agent, number):
        table = self.result.balancing
        return self.by_node(table[(table.agent == agent) & (table.outcome == number)], "mw", self.frame.mw).sum(axis=0)


def design_faults(design, result):
    reported = Reported(result, design)
    frame = design.frame
    level = max(np.abs(reported.prices("pool")).max(), 1)
    slack = COST * level * frame.periods * frame.hours
    stage = Stage(design, reported)
    schedules, carried = stage.day_ahead(zonal=design.kind == "zonal")
    if design.kind == "together":
        stage.balancing(schedules, carried)
    elif design.kind in ("reserve", "permits"):
        getattr(stage, design.kind)(schedules)
    faults, expected = stage.faults(slack)
    injections = reported.by_node(result.trades[result.trades.market == "pool"], "mw", frame.mw)
    if design.kind == "in_turn":
        second = Stage(design, reported)
        second.balancing({name: reported.mw(name, "pool") for name in schedules}, injections)
        later, extra = second.faults(slack)
        faults += [f"in the balancing, {fault}" for fault in later]
        expected += extra
    if design.kind == "zonal":
        final = reported.by_node(result.redispatch, "final_mw", frame.mw)
        flows = np.abs(design.base.flows_per_injection() @ final).max(axis=1)
        if any(flow > (line.limit or np.inf) + DISTANCE for flow, line in zip(flows, design.base.lines, strict=True)):
            faults.append("a line is overloaded after the redispatch")
        if np.abs(final - injections).max() > 0:
            nodal = Stage(design, reported)
            nodal.day_ahead()
            expected = nodal.least_cost()
    if abs(result.objective / frame.money - expected) > 2 * slack:
        faults.append(f"its objective is {result.objective / frame.money:.6g}, not {expected:.6g}")
    return faults
