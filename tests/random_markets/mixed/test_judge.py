"""The judge of mixed systems against hand calculations, with no part for Walras."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.random_markets.assets import Bid, Frame, Load, Plant, Store
from tests.random_markets.market import MIXED_KINDS, Agent, Line
from tests.random_markets.mixed.equations import best_maker_profit
from tests.random_markets.mixed.exact import ExactProgram
from tests.random_markets.mixed.generator import FIRST_SEED, generate_mixed
from tests.random_markets.mixed.judge import faults_of
from tests.random_markets.mixed.system import Car, Exchange, Link, System
from tests.random_markets.mixed.tables import Report

POOL = Exchange("pool", (0,), price_cap=1e9)
LARGE = {"coal": Plant(0, 6e4, 10), "gas": Plant(0, 4e4, 30), "city": Load(0, (8e4,))}
LARGE_RIGHT = {"coal": 6e4, "gas": 2e4, "city": -8e4}


def system(*exchanges, periods=1, **assets):
    agents = tuple(Agent(name, (asset,), is_maker=name == "maker") for name, asset in assets.items())
    return System(Frame(periods), exchanges, agents)


def faults(market, prices, backstop=0.0, **schedules):
    prices = np.array(prices, float).reshape(len(market.places), -1)
    by_agent = {name: np.array(each, float).reshape(1, -1) for name, each in schedules.items()}
    return " / ".join(faults_of(market, Report(prices, by_agent, np.full(prices.shape, backstop))))


@pytest.mark.parametrize("seed", range(10))
def test_the_exact_simplex_method_agrees_with_scipy(seed):
    draw = np.random.default_rng(seed)
    matrix = draw.integers(-3, 4, (4, 8))
    costs, totals = draw.integers(-5, 6, 8), draw.integers(-9, 10, 4)
    program = ExactProgram()
    for cost in costs:
        program.variable(-1, 2, cost)
    for row, total in zip(matrix, totals, strict=True):
        program.require(dict(enumerate(row)), total)
    expected = linprog(costs, A_eq=matrix, b_eq=totals, bounds=(-1, 2)).fun
    assert program.minimum() == (None if expected is None else pytest.approx(expected))


def test_an_island_of_watts_behind_a_thin_line():
    pool = Exchange("pool", (0, 1), (Line(0, 1, 0.1, 3e-6),))
    market = system(pool, **LARGE, homes=Load(1, (3.0002e-6,)), diesel=Plant(1, 4e-6, 300))
    right = LARGE_RIGHT | {"homes": -3.0002e-6, "diesel": 2e-10}
    assert not faults(market, [30, 300], **right)
    # This imbalance is small even for the island, but closing it starts the diesel.
    assert faults(market, [30, 47], **right | {"diesel": 0}).startswith("the price of 47 at pool/1")
    assert "not full" in faults(market, [30, 300], **right | {"diesel": 1e-6})
    assert "overloaded" in faults(market, [30, 300], **right | {"homes": -4e-6})


def test_a_village_behind_a_lossy_link():
    assets = {"link": Link(0, 1, 0.01, 0.75), "homes": Load(1, (0.006,)), "diesel": Plant(1, 0.01, 300)}
    market = system(POOL, Exchange("village", (1,)), **LARGE, **assets)
    right = LARGE_RIGHT | {"link": -0.008, "homes": -0.006, "diesel": 0}
    assert not faults(market, [30, 40], **right)
    assert "link could raise" in faults(market, [30, 40.1], **right)
    assert "village is out of balance" in faults(market, [30, 40], **right | {"link": -0.0079})


def test_a_kilowatt_that_starts_the_next_plant():
    market = system(POOL, **LARGE | {"city": Load(0, (6e4,))}, lamp=Load(0, (0.001,)))
    right = {"coal": 6e4, "gas": 0, "city": -6e4, "lamp": -0.001}
    assert not faults(market, 30, **right)
    assert "too low" in faults(market, 20, **right)


def test_a_car_and_a_battery_in_a_large_market():
    assets = {"car": Car(0, 0.0037, 0, 2, 0.0045, efficiency=1), "battery": Store(0, 0.003, 0.004)}
    market = system(POOL, periods=2, **LARGE | {"city": Load(0, (5e4, 8e4))}, **assets)
    right = {"coal": [5e4, 6e4], "gas": [0, 2e4], "city": [-5e4, -8e4]}
    right |= {"car": [-0.0037, -0.0008], "battery": [-0.002, 0.002]}
    assert not faults(market, [10, 30], **right)
    assert "car is beyond" in faults(market, [10, 30], **right | {"car": [-0.0045, 0]})
    assert "car could raise" in faults(market, [10, 30], **right | {"car": [-0.0036, -0.0009]})
    assert "battery could raise" in faults(market, [10, 30], **right | {"battery": [-0.00199, 0.00199]})
    assert "battery is beyond" in faults(market, [10, 30], **right | {"battery": [-0.003, 0.003]})


def test_a_near_tie_of_a_watt_and_an_unused_cap():
    market = system(POOL, **LARGE, panel=Plant(0, 1e-6, 29.99))
    assert not faults(market, 30, **LARGE_RIGHT, panel=1e-6)
    assert "panel could raise" in faults(market, 30, **LARGE_RIGHT, panel=0)
    assert "backstop" in faults(market, 30, 1e3, **LARGE_RIGHT | {"gas": 1.9e4}, panel=1e-6)


def test_a_market_with_no_trade():
    market = system(POOL, seller=Plant(0, 0.01, 50), buyer=Bid(0, 0.01, 20))
    assert not faults(market, 35, seller=1e-10, buyer=0)
    assert "seller could raise" in faults(market, 51, seller=0, buyer=0)


def test_a_price_on_a_curve():
    """The marginal cost at 50 GW is 60. At 61 the plant's regret is only 0.04% of its profit."""
    market = system(POOL, curve=Plant(0, 9e4, 10, quadratic=5e-4), city=Load(0, (5e4,)))
    assert not faults(market, 60, curve=5e4, city=-5e4)
    assert faults(market, 61, curve=5e4, city=-5e4).startswith("the price of 61")


def test_a_congested_triangle():
    """Two thirds of what node 0 sends to node 2 takes the direct line, and one third of what node 1 sends."""
    pool = Exchange("pool", (0, 1, 2), (Line(0, 1, 0.1, None), Line(1, 2, 0.1, None), Line(0, 2, 0.1, 5e3)))
    market = system(pool, cheap=Plant(0, 2e4, 10), dear=Plant(1, 2e4, 30), city=Load(2, (9e3,)))
    assert not faults(market, [10, 30, 50], cheap=6e3, dear=3e3, city=-9e3)
    assert "too low" in faults(market, [10, 30, 45], cheap=6e3, dear=3e3, city=-9e3)
    assert "operator" in faults(market, [10, 30, 50], cheap=5e3, dear=4e3, city=-9e3)


def test_a_small_maker():
    """It earns 280 on 2 kW while the diesel sets the price, or 30 on all 8 kW."""
    assets = {"homes": Load(0, (0.008,)), "sun": Plant(0, 0.006, 50), "diesel": Plant(0, 0.01, 300)}
    market = system(replace(POOL, price_floor=0), **assets, maker=Plant(0, 0.01, 20))
    assert best_maker_profit(market, market.agents[-1]) == pytest.approx(0.56)
    assert not faults(market, 300, homes=-0.008, sun=0.006, diesel=0, maker=0.002)
    assert "maker could raise" in faults(market, 50, homes=-0.008, sun=0, diesel=0, maker=0.008)


def test_the_seeds_cover_every_kind_and_the_extremes():
    systems = [generate_mixed(seed) for seed in range(FIRST_SEED, FIRST_SEED + 200)]
    assert {each.kind for each in systems} == set(MIXED_KINDS)
    sizes = [[asset.size for asset in each.assets] for each in systems]
    assert any(min(each) < 1e-5 and max(each) >= 1e5 for each in sizes)
    assert any(exchange.price_cap == 1e9 for each in systems for exchange in each.exchanges)
