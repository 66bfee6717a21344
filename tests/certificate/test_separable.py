"""Plants without constraints are judged by arithmetic, and every doubt goes to a solver."""

import pytest

import walras
from tests.builders import blocks, generator, load, scenario
from walras.certificate.separable import confirmed_best


def cleared(**more):
    """By hand: the prices are 20 and 30, so coal gains 10 x 50 + 20 x 50 + 10 x 50."""
    agents = {"coal": blocks("generator", (50, 10), (50, 20)), "gas": generator(100, 30, **more)}
    model = walras.MarketModel(scenario(agents | {"town": load([80, 150])}, periods=2), method="kkt")
    return model.markets, walras.run(model)


def test_the_gain_is_that_over_trading_nothing():
    markets, result = cleared()
    assert confirmed_best(markets, markets.agents["coal"]) == pytest.approx((0, 2000))
    assert result.certificate.regret["coal"]["gain"] == pytest.approx(2000)


@pytest.mark.parametrize("change", [1e-3, -1e-3])
def test_a_plant_that_could_gain_is_not_confirmed(change):
    markets, _ = cleared()
    markets.prices[0, 1] += change
    assert confirmed_best(markets, markets.agents["gas"]) is None


@pytest.mark.parametrize("more", [{"ramp_mw_per_h": 90}, {"least_mw": 5}, {"quadratic": 0.01}])
def test_other_plants_are_left_to_a_solver(more):
    markets, result = cleared(**more)
    assert confirmed_best(markets, markets.agents["gas"]) is None
    assert result.certificate.equilibrium
