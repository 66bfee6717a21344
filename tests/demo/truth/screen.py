"""One round as the page gets it, with its numbers under the names that the page gives them."""

import re

import numpy as np

_NUMBER = r"(-?\d[\d,]*(?:\.\d+)?)"


class Said(float):
    """A figure in a sentence, which has about four digits, or three below 1."""

    @property
    def rounding(self):
        size = abs(self)
        return 0.5 if size >= 1000 else 0.05 if size >= 100 else 0.005 if size >= 1 else 0.005 * size


def read(pattern, text):
    """Returns what stands for each # and each group if the pattern is the whole text, and else None."""
    found = re.fullmatch(pattern.replace("#", _NUMBER), text)
    if not found:
        return None
    return [Said(each.replace(",", "")) if re.fullmatch(_NUMBER, each or "") else each for each in found.groups()]


def agree(said, value, noise):
    return abs(said - value) <= said.rounding + noise


class Screen:
    def __init__(self, market, shown):
        self.market = market
        self.shown = shown
        self.places = [place["name"] for place in market["places"]]
        self.agents = [agent["name"] for agent in market["agents"]]
        self.roles = {agent["name"]: agent["role"] for agent in market["agents"]}
        self.prices = dict(zip(self.places, np.array(shown["price"], float), strict=True))
        #: By agent and place.
        self.trades = {name: {} for name in self.agents}
        for (agent, place), mw in zip(market["trades"], np.array(shown["mw"], float), strict=True):
            self.trades[self.agents[agent]][self.places[place]] = mw
        ends = [(self.places[start], self.places[end]) for start, end in market["lines"]]
        self.flows = dict(zip(ends, np.array(shown.get("flows", []), float), strict=False))
        #: The page gets seven digits of the largest price, and of the largest quantity.
        self.largest_price = max(np.abs(list(self.prices.values())).max(), 100)
        self.largest_mw = np.nanmax([*np.abs(np.array(shown["mw"], float)).ravel(), 100])
        self.price_noise = 1e-6 * self.largest_price
        self.mw_noise = 5e-6 * self.largest_mw
        self.money_noise = 1e-5 * self.largest_price * self.largest_mw * market["hours"] * market["periods"]

    def brought(self, place):
        """Returns what the lines bring to a place, by period."""
        flows = (mw * ((end == place) - (start == place)) for (start, end), mw in self.flows.items())
        return sum(flows, np.zeros(self.market["periods"]))

    def supply_and_demand(self, place):
        """Returns the sums of what the picture shows going into a place and out of it, by period."""
        mw = np.array([self.brought(place), *(own[place] for own in self.trades.values() if place in own)])
        return mw.clip(min=0).sum(axis=0), -mw.clip(max=0).sum(axis=0)

    def imbalance(self, place):
        return np.subtract(*self.supply_and_demand(place))

    def is_balanced(self, place):
        return np.array(self.shown["balanced"][self.places.index(place)], bool)

    def of(self, key, name):
        """Returns an agent's figure, such as its profit."""
        value = self.shown[key][self.agents.index(name)]
        return value and float(value)
