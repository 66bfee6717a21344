"""Supply and demand curves, against those that the agents' data give by hand."""

import numpy as np
import pytest

import walras
from walras.demo.markets import merit_order, one_market
from walras.replay.parts import Replay


def at(replay, place, period, side, prices):
    curves = replay.part(f"curves/{place}")["periods"][period]
    return np.interp(prices, curves["prices"], curves[side])


@pytest.mark.parametrize("price_maker", [False, True])
def test_smooth_curves_are_at_cost_whoever_makes_prices(price_maker):
    replay = Replay(one_market(100, price_maker))
    prices = np.linspace(-10, 140, 301)
    supply = np.clip(4 * (prices - 10), 0, 300) + np.clip(2 * (prices - 20), 0, 300)
    assert at(replay, "pool", 0, "supply", prices) == pytest.approx(supply, abs=0.1)
    assert at(replay, "pool", 0, "demand", prices) == pytest.approx(np.clip(4 * (100 - prices), 0, None), abs=0.1)


def test_steps_are_exact():
    replay = Replay(merit_order(60, False))
    prices = [-0.01, 0.01, 24.99, 25.01, 44.99, 45.01, 69.99, 70.01, 90.01]
    assert list(at(replay, "pool", 1, "supply", prices)) == [0, 60, 60, 210, 210, 290, 290, 290, 390]
    assert list(at(replay, "pool", 1, "demand", prices)) == [225] * 7 + [185] * 2


def test_a_store_buys_below_and_sells_above_what_the_other_period_makes_it_worth():
    agents = {
        "plant": {"type": "generator", "at": "pool", "mw": 100, "price": [10, 40]},
        "town": {"type": "load", "at": "pool", "mw": 50},
        "store": {"type": "storage", "at": "pool", "mw": 10, "mwh": 40, "charge_efficiency": 0.8},
    }
    data = {"format": 1, "horizon": {"periods": 2}, "markets": {"pool": {"type": "auction"}}, "agents": agents}
    replay = Replay(walras.load_scenario(data))
    # A MWh bought now sells as 0.8 at 40. One sold now takes 1.25 at 40 to put back.
    assert list(at(replay, "pool", 0, "demand", [31.9, 32.1])) == [60, 50]
    assert list(at(replay, "pool", 0, "supply", [49.9, 50.1])) == [100, 108]


def test_a_bus_is_supplied_over_a_meshed_network():
    """Hydro fills the direct line at 150 MW. Each MW more takes two of coal less one of hydro: 2 x 25 - 10."""
    replay = Replay(walras.load_scenario("zones", "nodal"))
    assert list(at(replay, "grid/3", 2, "supply", [9, 11, 39, 41, 61])) == [0, 150, 150, 225, 525]
