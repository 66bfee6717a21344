"""Supply and demand at one place: each agent's answers as the price of one period varies, and the others stay."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from walras.agents.planner import Planner
from walras.agents.problem import Problem, solved
from walras.arrays import Floats
from walras.clearing.deviation import taken_places
from walras.clearing.markets import ClearedMarket, Markets
from walras.fields import split_place
from walras.optimization.modelling.form import Form

#: The prices go up to so many times the market's highest.
_PRICE_RANGE = 3
#: An agent with no limit answers up to so many times the largest trade.
_QUANTITY_RANGE = 10
#: As shares of those ranges: the width of a step, and how far a drawn curve may be from the true one.
_STEP = 1e-7
_ACCURACY = 1e-4


class Answer(NamedTuple):
    price: float
    mw: float
    #: Per hour, with what the agent pays and earns elsewhere.
    cost: float

    def profit_at(self, price: float) -> float:
        return price * self.mw - self.cost


class Curves(NamedTuple):
    """For one period. Between two prices, the quantities change along a straight line."""

    prices: Floats
    supply: Floats
    demand: Floats


class _Side(NamedTuple):
    """Agents that answer as one, and the convex form of their problem."""

    problem: Problem
    form: Form


def curves(markets: Markets, place: str) -> list[Curves]:
    """By period, around the present prices and with the present on/off choices. A price-maker counts at its cost."""
    market = markets.cleared[split_place(place)[0]]
    prices = markets.prices_at(market.places)
    level = np.abs(prices).max() or markets.units.price
    lowest = min(_PRICE_RANGE * prices.min(), -level / 2)
    highest = _PRICE_RANGE * level
    agents = [agent for agent in markets.agents.values() if place in agent.places]
    largest = max(np.abs(each.value(each.supply(each.places))).max(initial=0) for each in markets.agents.values())
    most_mw = _QUANTITY_RANGE * max(largest, markets.units.quantity)
    is_network = len(market.places) > 1 and market.name not in markets.balancing
    sides = [_alone(markets, agent, place) for agent in agents if not (is_network and agent is market.operator)]
    sides += [_rest_of_network(markets, market, place)] if is_network else []
    answers = [_answers(markets, side, place, (lowest, highest), most_mw) for side in sides]
    return [_summed(list(of_period), markets.probability_at(place)) for of_period in zip(*answers, strict=True)]


def _with_choices_held(problem: Problem, agent: Planner) -> Form:
    assert agent.plan is not None
    point = problem.solver.point(agent.plan)
    return problem.form.relaxed() if point is None else problem.form.held(point)


def _alone(markets: Markets, agent: Planner, place: str) -> _Side:
    taken = taken_places(markets, agent)
    problem = agent.problem(taken) if place in taken else markets.problem([agent], agent.places, payments=False)
    return _Side(problem, _with_choices_held(problem, agent))


def _rest_of_network(markets: Markets, market: ClearedMarket, place: str) -> _Side:
    """The operator, and the agents at the other nodes. Those nodes stay in balance, whatever their prices must be."""
    agents = [each for each in markets.agents.values() if market.name in each.markets]
    agents = [each for each in agents if each is market.operator or place not in each.places]
    places = list(dict.fromkeys(at for each in agents for at in each.places))
    problem = markets.problem(agents, places, payments=False)
    now = np.sum([each.value(each.supply(places)) for each in agents], axis=0)
    is_other_node = np.array([[at in market.places and at != place] for at in places]).repeat(now.shape[1], axis=1)
    return _Side(problem, problem.pinned(_with_choices_held(problem, market.operator), now, is_other_node))


def _answers(markets: Markets, side: _Side, place: str, ends: tuple[float, float], most_mw: float) -> list[Floats]:
    """By period: rows of price and MW."""
    problem = side.problem
    row = list(problem.places).index(place)
    is_free = np.isinf(side.form.upper[problem.columns])
    bounded = problem.pinned(side.form, 0, is_free, most_mw)
    lowest, highest = problem.reach

    def answer(period: int, price: float) -> Answer:
        prices = markets.prices_at(problem.places)
        prices[row, period] = price
        solution = solved(problem.solver.solve(problem.priced(prices, base=bounded)), f"the curves at '{place}'")
        mw = float(solution.x[problem.columns[row, period]])
        return Answer(price, mw, solution.objective / problem.hours[0] + price * mw)

    found = []
    for period in range(markets.horizon.periods):
        if lowest[row, period] == highest[row, period]:
            found.append(np.array([(price, lowest[row, period]) for price in ends]))
        else:
            found.append(traced(partial(answer, period), *ends, bounded.is_quadratic))
    return found


def traced(answer: Callable[[float], Answer], lowest: float, highest: float, is_smooth: bool) -> Floats:
    """Rows of price and MW. An agent's profit is convex in the price, and its slope is the quantity.

    So the agent is asked again at the price at which two of its answers are equally good. If it has no better one
    there, it steps from the one to the other (Eisner and Severance 1976).
    """
    first = answer(lowest)
    last = answer(highest)
    width = highest - lowest
    reach = max(abs(first.mw), abs(last.mw))

    def between(low: Answer, high: Answer) -> list[tuple[float, float]]:
        rise = high.mw - low.mw
        if rise <= _ACCURACY * reach * (1 if is_smooth else _ACCURACY) or high.price - low.price <= 2 * _STEP * width:
            return []
        price = float(np.clip((high.cost - low.cost) / rise, low.price, high.price))
        middle = answer(price)
        if middle.profit_at(price) - low.profit_at(price) <= _STEP * width * rise:
            step = _STEP * width
            return [(max(price - step, low.price), low.mw), (min(price + step, high.price), high.mw)]
        if is_smooth and _is_straight(answer, low, middle, high, _ACCURACY * reach):
            return []
        return [*between(low, middle), (price, middle.mw), *between(middle, high)]

    return np.array([(lowest, first.mw), *between(first, last), (highest, last.mw)])


def _is_straight(answer: Callable[[float], Answer], low: Answer, middle: Answer, high: Answer, mw: float) -> bool:
    """A second point is asked for, since a curve that is flat at both ends can pass through the middle too."""

    def is_on_line(point: Answer) -> bool:
        return bool(abs(np.interp(point.price, [low.price, high.price], [low.mw, high.mw]) - point.mw) <= mw)

    return is_on_line(middle) and is_on_line(answer(0.9 * low.price + 0.1 * high.price))


def _summed(agents: list[Floats], probability: float) -> Curves:
    """An agent is part of the supply at the prices at which it sells, and of the demand at the others."""
    turning = [np.interp(0, points[:, 1], points[:, 0]) for points in agents]
    prices = np.unique(np.concatenate([turning, *(points[:, 0] for points in agents)]))
    mw = np.array([np.interp(prices, *points.T) for points in agents]) / probability
    return Curves(prices, mw.clip(min=0).sum(axis=0), -mw.clip(max=0).sum(axis=0))
