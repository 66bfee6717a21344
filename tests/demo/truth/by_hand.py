"""A lesson's agents as a student would work them out: what a schedule earns, and what the best one would.

It reads the lesson's data, and uses none of Walras's models or solvers. Series are by period, and a mapping of prices
or of trades is by the name of a place.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from walras.scenarios.loading import as_data


@dataclass(frozen=True)
class Curve:
    """A cost in blocks: each has a size in MW, a price, and a cost for the square of its output."""

    at: str
    blocks: list[tuple[float, float, float]]
    #: A seller's is 1. A buyer's is -1, and its costs are negative.
    side: int = 1
    start_cost: float = 0.0

    def cost(self, mw):
        """Returns the cost per hour of putting in `mw`, with the cheapest blocks first and without a start."""
        left = self.side * np.asarray(mw, float)
        total = 0.0
        for size, price, quadratic in self.blocks:
            used = np.clip(left, 0, size)
            total = total + self.side * price * used + quadratic * used**2
            left = left - used
        return total

    def answer(self, price):
        """Returns what it puts in once it has started. Where it is indifferent, it puts in the least."""
        mw = 0.0
        for size, own_price, quadratic in self.blocks:
            margin = self.side * (price - own_price)
            is_wanted = margin > 0 if self.side > 0 else margin >= 0
            mw = mw + (np.clip(margin / (2 * quadratic), 0, size) if quadratic else size * is_wanted)
        return self.side * mw

    def best(self, price):
        """Returns its best profit per hour."""
        mw = self.answer(price)
        return np.maximum(price * mw - self.cost(mw) - self.start_cost, 0)


def curve_of(asset):
    """Returns an asset's costs, or None if it has none."""
    steps = [(block["mw"], block["price"], 0) for block in asset.get("blocks", [])]
    if asset["type"] in ("generator", "cost_curve"):
        steps = steps or [(asset["mw"], asset["price"], asset.get("quadratic", 0))]
        return Curve(asset["at"], steps, start_cost=asset.get("startup_cost", 0))
    if asset["type"] == "demand_curve":
        return Curve(asset["at"], [(np.inf, asset["intercept"], asset["slope"] / 2)], side=-1)
    return Curve(asset["at"], steps, side=-1) if steps else None


def best_of_cars(fleet, price, hours):
    """Smart cars charge in the cheapest periods of their stay, and dumb ones in the first."""
    (stay,) = fleet["outcomes"]
    first, last = (int(stay[key] / hours) for key in ("arrival", "departure"))
    periods = np.arange(first, last + len(price) * (last < first)) % len(price)
    prices = np.sort(price[periods]) if fleet["charging"] == "smart" else price[periods]
    mwh = fleet["vehicles"] * stay["miles"] * fleet["kwh_per_mile"] / 1000 / fleet["efficiency"]
    most_mwh = fleet["vehicles"] * fleet["charger_kw"] / 1000 * hours
    return -prices @ np.clip(mwh - most_mwh * np.arange(len(prices)), 0, most_mwh)


def best_of_battery(battery, price, hours):
    """It begins and ends half full."""
    so_far = np.tril(np.ones((len(price), len(price)))) * hours
    gained = np.hstack([battery["charge_efficiency"] * so_far, -so_far])
    room = np.full(2 * len(price), battery["mwh"] / 2)
    cost = hours * np.append(price, -price)
    return -linprog(cost, np.vstack([gained, -gained]), room, gained[-1:], [0], (0, battery["mw"])).fun


class Market:
    """All of a lesson's agents. Each has at most one asset with costs, and its links and lines lose nothing."""

    def __init__(self, scenario):
        data = as_data(scenario)
        self.hours = data["horizon"]["step_minutes"] / 60
        self.assets = {name: list(agent["assets"].values()) for name, agent in data["agents"].items()}
        self.makers = [name for name, agent in data["agents"].items() if agent["price_maker_in"]]
        self.curves = {name: next(filter(None, map(curve_of, own)), None) for name, own in self.assets.items()}
        #: By operator: the ends and the limit of each of its lines, and its market's place and price cap.
        self.lines = {}
        self.caps = {}
        #: By place: the two peers, their fee and their limit.
        self.pairs = {}
        for name, market in data["markets"].items():
            operator = market.get("operator", f"{name}_operator")
            self.assets.setdefault(operator, [])
            lines = market.get("lines", [])
            self.lines[operator] = [(f"{name}/{line['from']}", f"{name}/{line['to']}", line["mw"]) for line in lines]
            if "price_cap" in market:
                self.caps[operator] = name, market["price_cap"]
            for pair in market.get("pairs", []):
                self.pairs[f"{name}/{'~'.join(pair['between'])}"] = pair["between"], pair["cost"], pair["mw"]

    def profit(self, name, prices, trades, flows):
        """Returns an agent's profit before any start or side payment. `flows` are by the ends of a line."""
        hourly = sum(prices[place] @ mw for place, mw in trades.items())
        if curve := self.curves.get(name):
            hourly -= curve.cost(sum(trades.values())).sum()
        if name in self.caps:
            place, cap = self.caps[name]
            hourly -= cap * trades[place].sum()
        for start, end, _ in self.lines.get(name, []):
            hourly += (prices[end] - prices[start]) @ flows[start, end]
        for place, (peers, fee, _) in self.pairs.items():
            if name in peers:
                hourly -= fee / 2 * np.abs(trades[place]).sum()
        return hourly * self.hours

    def best_profit(self, name, prices):
        """Returns what an agent could earn if it took these prices as given."""
        hourly = sum(mw * np.abs(prices[end] - prices[start]).sum() for start, end, mw in self.lines.get(name, []))
        if name in self.caps:
            place, cap = self.caps[name]
            hourly += np.inf if prices[place].max() > cap + 1e-4 else 0
        for place, (peers, fee, mw) in self.pairs.items():
            if name in peers:
                margin = np.abs(prices[place] - prices[self.curves[name].at]) - fee / 2
                hourly += mw * margin.clip(min=0).sum()
        return hourly * self.hours + sum(self._best_of(asset, prices) for asset in self.assets[name])

    def _best_of(self, asset, prices):
        if asset["type"] == "link":
            return self.hours * asset["mw"] * (prices[asset["to"]] - prices[asset["from"]]).clip(min=0).sum()
        price = prices[asset["at"]]
        if curve := curve_of(asset):
            return self.hours * curve.best(price).sum()
        if asset["type"] == "load":
            return -self.hours * (price * asset["mw"]).sum()
        return {"ev_fleet": best_of_cars, "storage": best_of_battery}[asset["type"]](asset, price, self.hours)

    def smallest_mw(self, places):
        """Returns the capacity of the smallest plant or link at these places."""
        sizes = []
        for asset in itertools.chain(*self.assets.values()):
            if asset["type"] == "link" and {asset["from"], asset["to"]} & set(places):
                sizes.append(asset["mw"])
            elif asset["type"] in ("generator", "cost_curve") and asset["at"] in places:
                sizes.append(sum(size for size, _, _ in curve_of(asset).blocks))
        return min(sizes)

    def is_plant(self, name):
        return [asset["type"] for asset in self.assets[name]] in (["generator"], ["cost_curve"])

    def best_as_maker(self, name, rivals_mw):
        """Returns a plant's best profit in an auction whose price it foresees, by trying every price in cents."""
        own = self.curves[name]
        takers = [each for each in self.assets if each not in self.makers]
        cap = min((cap for _, cap in self.caps.values()), default=200)
        prices = np.arange(0, 100 * cap + 1)[:, None] / 100
        left = -rivals_mw - sum(self.curves[each].answer(prices) for each in takers if self.curves.get(each))
        for each in takers:
            left = left + sum(np.array(asset["mw"]) for asset in self.assets[each] if not curve_of(asset))
        mw = np.minimum(left.clip(min=0), own.answer(prices + 1e-9))
        return self.hours * (prices * mw - own.cost(mw)).max(axis=0).sum()
