from pytest import approx

import walras
from tests.stages.markets import days, load, plant


def with_store(forecast, look_ahead=0):
    """The dear hour is the second on days 1 and 2, and the first on day 3."""
    store = {"type": "storage", "at": "pool", "mw": 5, "mwh": 10, "initial_mwh": 5, "forecast": forecast}
    agents = {"base": plant(50, 10), "peak": plant(100, 40), "store": store, "city": load([20, 80, 20, 80, 80, 20])}
    return walras.run(days(3, agents, every=2, look_ahead=look_ahead))


def test_a_store_that_trusts_yesterday_loses_when_the_day_turns_round():
    result = with_store("yesterday")
    assert result.trades[result.trades.agent == "store"].mw.tolist() == approx([-5, 5] * 3)
    assert result.regrets.profit.tolist() == approx([150, 150, -150])
    assert result.regrets.regret.tolist() == approx([0, 0, 300])
    assert result.agents.cost.store == approx(-150)


def test_a_series_is_planned_on_and_the_real_prices_are_paid():
    result = with_store([2, 1, 1, 2, 2, 1])
    assert result.regrets.profit.tolist() == approx([-150, 150, 150])


def test_a_look_ahead_is_planned_but_not_settled():
    result = with_store([10, 40, 10, 40, 41, 10], look_ahead=2)
    mw = result.trades[result.trades.agent == "store"].mw.to_numpy()
    assert result.states.value.tolist() == approx(5 - mw.cumsum())
    assert result.agents.cost.store == approx(-mw @ result.prices.price)
    base = result.trades[result.trades.agent == "base"].mw.sum()
    assert result.agents.operating_cost.base == approx(10 * base)


def test_a_unit_commits_itself_on_its_forecast():
    unit = plant(30, 20, min_mw=10, forecast=[25, 15])
    result = walras.run(days(2, {"unit": unit, "base": plant(50, 10), "peak": plant(100, 40), "city": load([40, 90])}))
    assert result.regrets.profit.tolist() == approx([-300, 0])
    assert result.regrets.best_profit.tolist() == approx([0, 600])
