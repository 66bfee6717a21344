"""The judge against hand calculations, with no part for Walras."""

import numpy as np
import pytest

from tests.random_markets.assets import DemandCurve, Frame, Load, Plant, Store
from tests.random_markets.judge import Judge
from tests.random_markets.market import Agent, Line, Market
from tests.random_markets.plain_model import Clearing, best_profit
from tests.random_markets.tables import OPERATOR, Tables


def faults(market, prices, objective=None, **schedules):
    """Each agent has one asset."""
    prices = np.array(prices, float).reshape(market.nodes, -1)
    trades = {OPERATOR: np.zeros(prices.shape)}
    for agent in market.agents:
        trades[agent.name] = np.zeros(prices.shape)
        trades[agent.name][agent.assets[0].node] = schedules[agent.name]
    by_asset = {name: [np.array(each, float).reshape(-1)] for name, each in schedules.items()}
    return " / ".join(Judge(market)(Tables(prices, trades, by_asset, objective)).faults)


def firms(*names):
    """Each at a cost of 0.16, against price = 1 - quantity."""
    makers = [Agent(name, (Plant(0, 1.0, 0.16),), is_maker=True) for name in names]
    return Market(Frame(), (Agent("buyers", (DemandCurve(0, (1.0,), 1.0),)), *makers), (), 3.0, 0.0)


def triangle():
    """Two thirds of what node 0 sends to node 2 takes the direct line, and one third of what node 1 sends."""
    agents = (
        Agent("cheap", (Plant(0, 2.0, 0.1),)),
        Agent("dear", (Plant(1, 2.0, 0.3),)),
        Agent("city", (Load(2, (0.9,)),)),
    )
    return Market(Frame(), agents, (Line(0, 1, 0.1, None), Line(1, 2, 0.1, None), Line(0, 2, 0.1, 0.5)))


@pytest.mark.slow
def test_a_monopoly():
    assert not faults(firms("firm"), 0.58, -0.42 * 0.42, firm=0.42, buyers=-0.42)
    assert "firm could raise" in faults(firms("firm"), 0.6, -0.44 * 0.4, firm=0.4, buyers=-0.4)
    assert "buyers could raise" in faults(firms("firm"), 0.65, -0.49 * 0.4, firm=0.4, buyers=-0.4)
    assert "paid more" in faults(firms("firm"), 0.59, -0.43 * 0.42, firm=0.42, buyers=-0.42)


@pytest.mark.slow
def test_a_duopoly():
    assert not faults(firms("one", "two"), 0.44, one=0.28, two=0.28, buyers=-0.56)
    assert "one could raise" in faults(firms("one", "two"), 0.58, one=0.21, two=0.21, buyers=-0.42)


def test_the_prices_of_a_congested_network():
    cleared = Clearing(triangle())(np.zeros((3, 1)))
    assert cleared.prices.ravel() == pytest.approx([0.1, 0.3, 0.5], abs=1e-8)
    assert cleared.cost == pytest.approx(0.15, abs=1e-8)


def test_a_congested_network():
    right = {"cheap": 0.6, "dear": 0.3, "city": -0.9}
    assert not faults(triangle(), [0.1, 0.3, 0.5], 0.15, **right)
    assert "operator could raise" in faults(triangle(), [0.1, 0.3, 0.45], 0.15, **right)
    assert "objective differs" in faults(triangle(), [0.1, 0.3, 0.5], 0.16, **right)
    assert "overloaded" in faults(triangle(), [0.1] * 3, 0.09, cheap=0.9, dear=0, city=-0.9)
    assert "out of balance" in faults(triangle(), [0.1, 0.3, 0.5], 0.12, **right | {"dear": 0.2})
    assert "city is beyond" in faults(triangle(), [0.1] * 3, 0.06, cheap=0.6, dear=0, city=-0.6)


def test_a_store_that_makes_the_price():
    """Moving q from a price of 0.2 + q to one of 0.8 - q earns q (0.6 - 2 q), which is largest at 0.15."""
    agents = (
        Agent("plant", (Plant(0, 2.0, 0.0, quadratic=0.5),)),
        Agent("city", (Load(0, (0.2, 0.8)),)),
        Agent("store", (Store(0, 1.0, 2.0),), is_maker=True),
    )
    market = Market(Frame(periods=2), agents, (), 3.0, 0.0)
    city = [-0.2, -0.8]
    assert not faults(market, [0.35, 0.65], -0.045, plant=[0.35, 0.65], city=city, store=[-0.15, 0.15])
    assert "store could raise" in faults(market, [0.5, 0.5], 0, plant=[0.5, 0.5], city=city, store=[-0.3, 0.3])


@pytest.mark.parametrize(
    ("asset", "profit"),
    [
        (Plant(0, 1.0, 0.3, least=0.5, startup_cost=0.1), 0.5 * (0.6 - 0.1 + 0.6) - 0.1),
        (Plant(0, 1.0, 0.3, ramp=1.0), 0.5 * (0.6 - 0.1 + 0.6)),
        (Store(0, 1.0, 1.0, efficiency=0.8), 0.5 * (0.64 * 0.9 - 0.1)),
    ],
    ids=["on through a low price", "ramping through it", "a lossy store"],
)
def test_a_takers_best_profit(asset, profit):
    found = best_profit(asset, np.array([0.9, 0.1, 0.9]), Frame(periods=3, hours=0.5))
    assert found == pytest.approx(profit, abs=1e-8)
