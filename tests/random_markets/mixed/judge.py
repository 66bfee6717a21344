"""Decides whether a mixed system's result is an equilibrium. Each part is measured by its own size."""

import numpy as np

from tests.random_markets.judge import BEYOND_LIMITS, IMBALANCE, OVERLOAD, PRECISION, REGRET
from tests.random_markets.mixed import equations
from tests.random_markets.mixed.exact import ExactProgram
from tests.random_markets.mixed.system import outlets

#: A price is right within this share of itself, plus the amount after it.
PRICE_SHARE = 5e-3
PRICE_MARGIN = 0.02
#: An imbalance below this share of what can move at its node is rounding, even if closing it would move a price.
RESOLUTION = 1e-9


def faults_of(system, report):
    """Returns what is wrong with the result, in words."""
    if not all(np.isfinite(each).all() for each in (report.prices, report.backstop, *report.schedules.values())):
        return ["a price or a schedule is not a number"]
    checks = _Checks(system, report)
    for agent in system.agents:
        checks.limits(agent)
        checks.regret(agent)
    for exchange in system.exchanges:
        checks.balance(exchange)
        checks.operator(exchange)
        checks.spurs(exchange)
    checks.exact_prices()
    return checks.faults


class _Checks:
    def __init__(self, system, report):
        self.system = system
        self.frame = system.frame
        self.report = report
        self.prices = report.prices
        self.margins = PRICE_SHARE * np.abs(self.prices) + PRICE_MARGIN
        self.movable = [system.movable_mw(node) for node in range(len(self.prices))]
        self.faults = []
        self.injections = report.backstop.copy()
        for agent in system.agents:
            for asset, schedule in self.held_by(agent):
                for node, share in outlets(asset).items():
                    self.injections[node] += share * schedule

    def held_by(self, agent):
        return zip(agent.assets, self.report.schedules[agent.name], strict=True)

    def require(self, amount, allowed, what):
        if not amount <= allowed:
            self.faults.append(f"{what} by {amount:.4g}, where {allowed:.3g} is allowed")

    def rounding(self, nodes, mw):
        """Returns the money that a solver's precision is worth on this many MW, at the prices of these nodes."""
        return PRECISION * mw * np.abs(self.prices[list(nodes)]).max(axis=0).clip(1).sum() * self.frame.hours

    def limits(self, agent):
        for number, (asset, schedule) in enumerate(self.held_by(agent)):
            distance = equations.distance_from_limits(asset, tuple(schedule), self.frame)
            allowed = BEYOND_LIMITS * asset.size * self.frame.periods
            self.require(distance, allowed, f"asset{number} of {agent.name} is beyond its limits")

    def regret(self, agent):
        profit = 0.0
        best = 0.0
        floor = 0.0
        for asset, schedule in self.held_by(agent):
            prices = sum(share * self.prices[node] for node, share in outlets(asset).items())
            profit += equations.profit_of(asset, schedule, prices, self.frame)
            best += equations.best_profit(asset, tuple(prices), self.frame)
            floor += self.rounding(outlets(asset), asset.size)
        if agent.is_maker:
            best = equations.best_maker_profit(self.system, agent)
        for exchange in self.system.exchanges:
            if exchange.operator == agent.name:
                floor += self.rounding(exchange.nodes, self.system.installed_mw(exchange.nodes))
        allowed = REGRET * max(abs(profit), abs(best)) + floor
        self.require(best - profit, allowed, f"{agent.name} could raise its profit of {profit:.4g}")

    def balance(self, exchange):
        """Some flows within the lines' limits must leave each node an imbalance that is small for that node."""
        for period in range(self.frame.periods):
            program = ExactProgram()
            brought = equations.deliveries(program, exchange, equations.UNLIMITED_MW, 1 + OVERLOAD)
            for node in exchange.nodes:
                allowed = IMBALANCE * self.movable[node]
                imbalance = program.variable(-allowed, allowed)
                program.require(brought[node] | {imbalance: 1}, -self.injections[node, period])
            if program.minimum() is None:
                self.faults.append(f"{exchange.name} is out of balance or overloaded in period {period + 1}")

    def operator(self, exchange):
        """Neither the network nor the backstop may have a better use at these prices."""
        nodes = list(exchange.nodes)
        prices = self.prices[nodes]
        backstop = self.report.backstop[nodes]
        used = np.abs(backstop) > IMBALANCE * np.array(self.movable)[nodes, None]
        limits = np.array([exchange.price_cap, exchange.price_floor], float)
        at_limit = np.abs(prices - np.where(backstop > 0, *limits)) <= self.margins[nodes]
        if (used & ~at_limit).any():
            self.faults.append(f"the backstop of {exchange.name} is used at another price than its own")
        whole = self.system.installed_mw(nodes)
        program = ExactProgram()
        for period in range(self.frame.periods):
            for node, brought in equations.deliveries(program, exchange, whole).items():
                program.charge(brought, -self.prices[node, period])
        best = -float(program.minimum()) * self.frame.hours
        injections = self.injections[nodes]
        rent = -float(((prices - prices[0]) * injections).sum()) * self.frame.hours
        unexplained = float(np.abs(injections.sum(axis=0)) @ np.ptp(prices, axis=0)) * self.frame.hours
        allowed = REGRET * best + self.rounding(nodes, whole) + unexplained
        self.require(best - rent, allowed, f"the operator of {exchange.name} could raise its rent of {rent:.4g}")

    def spurs(self, exchange):
        """The only line to a node must be full towards the higher price, however small its rent is to the operator."""
        for node in exchange.nodes[1:]:
            lines = [line for line in exchange.lines if node in (line.start, line.end)]
            if len(lines) > 1 or not lines[0].limit:
                continue
            (line,) = lines
            dearer = self.prices[node] - self.prices[line.start + line.end - node]
            unused = (line.limit + np.sign(dearer) * self.injections[node]) * (np.abs(dearer) > self.margins[node])
            allowed = OVERLOAD * line.limit + IMBALANCE * self.movable[node]
            self.require(unused.max(), allowed, f"the line to {exchange.place(node)} is not full")

    def exact_prices(self):
        """Clears exactly, with unlimited offers just above and bids just below the reported prices.

        None of them is taken if prices within those margins clear the system. On/off choices and a maker's output
        are held.
        """
        clearing = equations.Clearing(self.system)
        for agent in self.system.agents:
            for asset, schedule in self.held_by(agent):
                self._add(clearing, asset, schedule, agent.is_maker)
        outside = {}
        for (node, period), price in np.ndenumerate(self.prices):
            margin = self.margins[node, period]
            rounding = RESOLUTION * self.movable[node]
            clearing.offer(node, period, -rounding, rounding, price)
            outside[node, period, "low"] = clearing.offer(node, period, 0, equations.UNLIMITED_MW, price + margin)
            outside[node, period, "high"] = clearing.offer(node, period, -equations.UNLIMITED_MW, 0, price - margin)
        clearing.least_cost()
        for (node, period, side), block in outside.items():
            if mw := float(abs(clearing.program.values[block])):
                self.faults.append(
                    f"the price of {self.prices[node, period]:.6g} at {self.system.places[node]} in period "
                    f"{period + 1} is too {side}: it leaves {mw:.3g} MW uncleared"
                )

    def _add(self, clearing, asset, schedule, is_held):
        """An asset with squares, or a held one, offers all that it might run at the reported price."""
        prices = self.prices[asset.node]
        if is_held:
            least, most = (schedule + side * PRECISION * asset.size for side in (-1, 1))
        elif equations.has_squares(asset):
            least, most = (equations.best_on_curve(asset, prices + side * self.margins[asset.node]) for side in (-1, 1))
        else:
            clearing.add(asset, asset.commitment_of(schedule))
            return
        for period, price in enumerate(prices):
            clearing.offer(asset.node, period, least[period], most[period], price)
