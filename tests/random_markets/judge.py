"""Decides from a result's tables alone whether it is an equilibrium. Amounts are in the judge's units."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tests.random_markets.maker_search import MakerSearch
from tests.random_markets.plain_model import Clearing, best_profit, best_rent, cost_of, distance_from_limits
from tests.random_markets.tables import OPERATOR

#: What the certificate promises: regret as a share of the gain from trading, imbalance as a share of the peak
#: volume, and a line's excess as a share of the largest flow.
REGRET = 1e-3
IMBALANCE = 1e-4
OVERLOAD = 1e-3
#: Of an asset's size.
BEYOND_LIMITS = 1e-4
#: The solvers' precision, both Walras's and the judge's: a share of price level x size x hours.
PRECISION = 1e-6


@dataclass
class Judgement:
    faults: list[str] = field(default_factory=list)
    #: How far the tolerances let the objective be from that of an exact equilibrium.
    objective_slack: float = 0.0


class Judge:
    def __init__(self, market):
        self.market = market

    @cached_property
    def clearing(self):
        return Clearing(self.market)

    @cached_property
    def searches(self):
        return {maker.name: MakerSearch(self.market, maker, self.clearing) for maker in self.market.makers}

    def __call__(self, tables):
        if not all(np.isfinite(each).all() for each in (tables.prices, *tables.trades.values())):
            return Judgement(["a price or a trade is not a number"])
        checks = _Checks(self, tables)
        checks.balance()
        checks.lines()
        checks.operator()
        for agent in self.market.agents:
            checks.limits(agent)
        for agent in self.market.takers:
            checks.taker(agent)
        if self.market.makers:
            checks.makers_prices()
        for agent in self.market.makers:
            checks.maker(agent)
        checks.objective()
        return Judgement(checks.faults, checks.objective_slack())


class _Checks:
    def __init__(self, judge, tables):
        self.judge = judge
        self.market = judge.market
        self.frame = judge.market.frame
        self.tables = tables
        self.faults = []
        self.allowed = {}
        self.price_level = max(np.abs(tables.prices).max(), 1)
        self.injections = sum(tables.trades.values())
        self.imbalance = self.injections.sum(axis=0)
        traded = [each for schedules in tables.schedules.values() for each in schedules]
        self.volume = np.abs([*traded, *tables.trades[OPERATOR]]).sum(axis=0).max() / 2
        self.makers_offer = sum((tables.trades[each.name] for each in self.market.makers), 0 * tables.prices)

    def require(self, amount, allowed, what):
        if not amount <= allowed:
            self.faults.append(f"{what} by {amount:.4g}, where {allowed:.3g} is allowed")

    def floor(self, size):
        return PRECISION * self.price_level * size * self.frame.periods * self.frame.hours

    def revenue(self, trades):
        return float((self.tables.prices * trades).sum()) * self.frame.hours

    def operating_cost(self, agent):
        schedules = self.tables.schedules[agent.name]
        return sum(cost_of(asset, each, self.frame) for asset, each in zip(agent.assets, schedules, strict=True))

    def profit(self, agent):
        return self.revenue(self.tables.trades[agent.name]) - self.operating_cost(agent)

    def backstop_cost(self):
        backstop = self.tables.trades[OPERATOR]
        prices = np.where(backstop > 0, self.market.price_cap or 0, self.market.price_floor or 0)
        return float((prices * backstop).sum()) * self.frame.hours

    def regret(self, name, profit, best, floor):
        """Not trading earns every agent here nothing, so its gain from trading is its profit."""
        self.allowed[name] = REGRET * max(abs(profit), abs(best)) + floor
        self.require(best - profit, self.allowed[name], f"{name} could raise its profit of {profit:.4g}")

    def balance(self):
        allowed = IMBALANCE * self.volume * self.market.nodes + PRECISION
        self.require(np.abs(self.imbalance).max(), allowed, "the market is out of balance")

    def lines(self):
        flows = self.market.flows_per_injection() @ self.injections
        for number, line in enumerate(self.market.lines):
            if line.limit is not None:
                excess = np.abs(flows[number]).max() - line.limit
                self.require(excess, OVERLOAD * np.abs(flows).max() + PRECISION, f"line {number} is overloaded")

    def operator(self):
        """The prices support the clearing only if neither the network nor the backstop would do otherwise."""
        prices = self.tables.prices
        slack = 10 * PRECISION * self.price_level
        if self.market.price_cap is not None:
            self.require(prices.max() - self.market.price_cap, slack, "a price is above the cap")
        if self.market.price_floor is not None:
            self.require(self.market.price_floor - prices.min(), slack, "a price is below the floor")
        carried = self.injections - self.imbalance / self.market.nodes
        profit = self.revenue(self.tables.trades[OPERATOR]) - self.backstop_cost() - self.revenue(carried)
        reach = max(self.volume, np.abs(carried).max(), PRECISION)
        unexplained = float(np.abs(self.imbalance) @ np.ptp(prices, axis=0)) * self.frame.hours
        floor = self.floor(max(reach, 1) * self.market.nodes) + unexplained
        self.regret(OPERATOR, profit, best_rent(self.market, prices, reach), floor)

    def limits(self, agent):
        total = np.zeros(self.injections.shape)
        for asset, schedule in zip(agent.assets, self.tables.schedules[agent.name], strict=True):
            total[asset.node] += schedule
            distance = distance_from_limits(asset, schedule, self.frame)
            self.require(distance, BEYOND_LIMITS * asset.size, f"{agent.name} is beyond its limits")
        difference = np.abs(total - self.tables.trades[agent.name]).max()
        self.require(difference, PRECISION * agent.size, f"the trades of {agent.name} differ from its dispatch")

    def taker(self, agent):
        best = sum(best_profit(asset, self.tables.prices[asset.node], self.frame) for asset in agent.assets)
        self.regret(agent.name, self.profit(agent), best, self.floor(agent.size))

    def makers_prices(self):
        """The market's cost is convex, so no supporting price pays more than losing 1% of the offer costs it."""
        share = 0.01
        clear = self.judge.clearing
        most = (clear((1 - share) * self.makers_offer).cost - clear(self.makers_offer).cost) / share
        turnover = self.price_level * np.abs(self.makers_offer).sum() * self.frame.hours
        excess = self.revenue(self.makers_offer) - most
        self.require(excess, REGRET * turnover + self.floor(1), "the makers are paid more than the market would")

    def maker(self, agent):
        rivals = self.makers_offer - self.tables.trades[agent.name]
        best = self.judge.searches[agent.name].best_profit(self.tables.schedules[agent.name], rivals)
        self.regret(agent.name, self.profit(agent), best, self.floor(agent.size))

    def objective(self):
        makers = self.market.makers
        if len(makers) > 1:
            return
        if makers:
            expected = -self.profit(makers[0])
        else:
            expected = sum(map(self.operating_cost, self.market.agents)) + self.backstop_cost()
        self.require(abs(self.tables.objective - expected), self.floor(10), "the objective differs from the tables'")
        if self.market.kind == "convex":
            least = self.judge.clearing(self.makers_offer).cost
            self.require(abs(expected - least), self.objective_slack(), "the cost differs from the least")

    def objective_slack(self):
        """Without a maker, the regrets add up to the duality gap."""
        if self.market.makers:
            return sum(self.allowed[maker.name] for maker in self.market.makers)
        return sum(self.allowed.values()) + self.price_level * np.abs(self.imbalance).sum() * self.frame.hours
