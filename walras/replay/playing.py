"""A student is one plant, and offers so many MW at one price. Every offer is cleared here, ahead of time."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.replay.figures import figure, listed
from walras.replay.residual import Curve, faced, is_simple_plant, marginal_cost, others
from walras.scenarios.schema import Scenario

#: A slider has at least so many stops.
_STOPS = 50


class Outcome(NamedTuple):
    sold: float
    price: float
    profit: float


class Game(NamedTuple):
    """One plant in one period. Where the market is indifferent, the tie goes the plant's way."""

    demand: Curve
    cost: Curve
    hours: float

    def selling(self, mw: float) -> Outcome:
        """The whole offer is accepted, and others set the price."""
        return self._outcome(mw, self.demand.at(mw))

    def asking(self, price: float) -> Outcome:
        """The whole capacity is offered. If only a part of it is accepted, it sets the price."""
        mw = self.demand.most_at(price)
        is_partial = 0 < mw < (1 - 1e-9) * self.cost.mw[-1, 1]
        return self._outcome(mw, price if is_partial else self.demand.at(mw))

    def _outcome(self, mw: float, price: float) -> Outcome:
        return Outcome(mw, price, (price * mw - self.cost.area(mw)) * self.hours)

    def at_cost(self) -> Outcome:
        """Everything is offered, at the marginal cost of half the capacity. That is exact for a constant cost."""
        return self.asking(self.cost.at(self.cost.mw[-1, 1] / 2))

    def best(self) -> Outcome:
        """Where both curves are straight the profit is a parabola, so its top is at an end or at the vertex."""
        ends = np.unique(np.append(self.demand.mw, self.cost.mw).clip(max=self.demand.mw[-1, 1]))
        candidates = list(ends)
        for start, end in itertools.pairwise(ends):
            quarter = (end - start) / 4
            left, middle, right = (self.selling(start + n * quarter).profit for n in (1, 2, 3))
            if (bend := left - 2 * middle + right) < 0:
                candidates.append(np.clip((start + end) / 2 + quarter * (left - right) / (2 * bend), start, end))
        return max((self.selling(float(mw)) for mw in candidates), key=lambda outcome: outcome.profit)


def plants(markets: Markets) -> list[Planner]:
    """Those whose market's answer to any offer is known exactly, with the largest seller first."""
    found = [agent for agent in markets.agents.values() if not _obstacle(markets, agent)]
    return sorted(found, key=lambda agent: -agent.traded().sum())


def unplayable(markets: Markets) -> list[str]:
    """Returns a sentence for each agent that sells and cannot be played, which says why."""
    sellers = [agent for agent in markets.agents.values() if agent.traded().sum() > 0]
    return [f"{agent.name} cannot be played: {why}." for agent in sellers if (why := _obstacle(markets, agent))]


def _obstacle(markets: Markets, agent: Planner) -> str:
    """Returns why the market's answer to this agent's offers is not known exactly, or nothing if it is."""
    if markets.balancing:
        return "its profit also depends on balancing"
    if markets.tariffs:
        return "a tariff would change with its offer"
    if len(agent.places) > 1:
        return "it trades at more than one price"
    if not is_simple_plant(markets, agent):
        return "it is not a single plant without ramps or on/off choices"
    if agent.markets[0] not in markets.cleared:
        return "its price is given"
    group = others(markets, agent, agent.places[0])
    problem = markets.problem(group.members, markets.places_of(group.markets))
    if problem.form.is_discrete:
        return "others in its market have on/off choices"
    return "its network has losses" if problem.networks else ""


def games(scenario: Scenario, markets: Markets, plant: Planner) -> list[Game | str]:
    """By period: the game, or why there is none."""
    found: list[Game | str] = []
    costs = marginal_cost(scenario, plant.name)
    for demand, cost in zip(faced(markets, plant, plant.places[0]), costs, strict=True):
        if cost is None:
            found.append(f"{plant.name} has nothing to sell in this period.")
        elif demand is None:
            found.append(f"The others leave {plant.name} no choice of quantity in this period.")
        elif demand.mw[0, 0] > 1e-7 * cost.mw[-1, 1]:
            needed = f"The market cannot do without {figure(demand.mw[0, 0])} MW from {plant.name} in this period"
            found.append(f"{needed}, so it could ask any price, and has no best offer. A price_cap would give it one.")
        else:
            found.append(Game(demand, cost, markets.horizon.step_hours))
    return found


def tables(found: list[Game | str]) -> dict[str, Any]:
    """With the period in which it pays most not to offer at cost."""
    gains = [-np.inf if isinstance(game, str) else game.best().profit - game.at_cost().profit for game in found]
    periods = [{"error": game} if isinstance(game, str) else _table(game) for game in found]
    return {"periods": periods, "telling": int(np.argmax(gains))}


def _table(game: Game) -> dict[str, Any]:
    """An offer's outcome is that of its MW if the market takes so many at its price, and else that of its price."""
    best = game.best()
    capacity = game.cost.mw[-1, 1]
    known = np.append(game.demand.price, game.cost.price)
    prices = _stops(min(known.min(), 0), known.max() + 0.1 * np.abs(known).max(), [*known, best.price])
    quantities = _stops(0, capacity, [*game.demand.mw.ravel(), best.sold, capacity])
    taken = game.demand.mw[-1, 1]
    return {
        "demand": listed(game.demand.points()),
        "cost": listed(game.cost.points()),
        "prices": listed(prices),
        "quantities": listed(quantities),
        "by_price": _columns([game.asking(price) for price in prices]),
        "by_quantity": _columns([game.selling(min(mw, taken)) for mw in quantities]),
        #: For each price, the position of the largest quantity that is accepted in full.
        "accepted": [
            int(np.searchsorted(quantities, game.demand.most_at(each) + 1e-7 * capacity)) - 1 for each in prices
        ],
        "best": best._asdict(),
        "first_price": int(np.abs(prices - game.cost.at(capacity / 2)).argmin()),
    }


def _columns(outcomes: list[Outcome]) -> dict[str, Any]:
    return {name: listed(values) for name, values in zip(Outcome._fields, np.transpose(outcomes), strict=True)}


def _stops(lowest: float, highest: float, exact: list[float]) -> Floats:
    """Round numbers, and the `exact` ones, so that the best offer can be made."""
    width = highest - lowest or 1.0
    power = 10 ** np.floor(np.log10(width / _STOPS))
    step = max(each * power for each in (1, 2, 5) if each * power <= width / _STOPS * (1 + 1e-9))
    stops = np.sort(np.append(step * np.arange(np.ceil(lowest / step), np.floor(highest / step) + 1), exact))
    return np.asarray(stops[np.append(True, np.diff(stops) > 1e-7 * width)])
