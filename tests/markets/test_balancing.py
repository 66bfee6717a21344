"""The example of Morales et al. 2014 and variants of it, worked by hand."""

import pandas as pd
import pytest

import walras
from tests.builders import METHODS, certify_again, pick, prices, trades


def run(case, method="kkt", **changes):
    result = walras.run("wind-balancing", case, method=method, changes=changes)
    assert result.certificate.equilibrium, result.certificate
    return result


@pytest.mark.parametrize("method", METHODS)
def test_together(method):
    result = run("together", method)
    assert result.objective == pytest.approx(3184, rel=1e-5)
    assert prices(result) == pytest.approx([30], abs=0.01)
    assert [trades(result, name)[0] for name in ("farm", "flexible")] == pytest.approx([10, 40], abs=0.01)
    assert pick(result.balancing, "mw", agent="flexible") == pytest.approx([-40, 0], abs=0.01)
    assert result.balancing_prices.price @ result.balancing_prices.probability == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_in_turn(method):
    result = run("in-turn", method)
    assert result.objective == pytest.approx(3720, rel=1e-5)
    assert trades(result, "farm") == pytest.approx([34], abs=0.01)
    assert result.balancing_prices.price.tolist() == pytest.approx([0, 200], abs=0.01)
    assert pick(result.outcomes, "profit", agent="farm") == pytest.approx([34 * 30, 34 * 30 - 24 * 200], abs=1)
    assert pick(result.outcomes, "profit", agent="flexible") == pytest.approx([0, 20 * 160], abs=1)
    assert pick(result.outcomes, "profit", agent="base") == pytest.approx([1000, 1000], abs=1)
    assert pick(result.outcomes, "profit", agent="pool_operator") == pytest.approx([0, 0], abs=1)
    assert set(result.certificate.balance) == {"pool", "pool (balancing)"}


@pytest.mark.parametrize("case", ["together", "in-turn"])
def test_the_folder_and_the_report(case, tmp_path):
    result = walras.run("wind-balancing", case, out=tmp_path)
    stored = walras.load_result(tmp_path)
    for table in ("balancing", "balancing_prices", "prices", "outcomes"):
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(result, table))
    assert set(result.trades.market) == set(result.dispatch.market) == {"pool"}
    assert "balancing prices at pool" in stored.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert walras.run(stored.scenario, method="kkt").objective == pytest.approx(result.objective, rel=1e-5)


def on_two_buses(limit):
    """The farm is alone at bus 2."""
    changes = {"markets.pool.type": "nodal", "markets.pool.lines": [{"from": 1, "to": 2, "x": 0.1, "mw": limit}]}
    return changes | {"agents.*.at": "pool/1", "agents.farm.at": "pool/2"}


@pytest.mark.parametrize("method", METHODS)
def test_a_line_holds_in_each_outcome(method):
    """Only 30 MW get through, so the flexible plant makes room for 20."""
    result = run("together", method, **on_two_buses(30))
    assert result.objective == pytest.approx(500 + 90 * 30 + 20 * 35 - 0.6 * 20 * 34, rel=1e-5)
    assert pick(result.balancing_prices, "price", node="2", outcome=1) == pytest.approx([0], abs=0.01)


def test_in_turn_behind_a_line():
    result = run("in-turn", **on_two_buses(30))
    assert result.objective == pytest.approx(500 + 90 * 30 + 0.4 * 20 * 40)
    assert pick(result.network, "value", element="1-2 in outcome 2") == pytest.approx([-10])


def test_an_uncertain_load_buys_its_mean_in_turn():
    changes = {"agents.farm": {"type": "load", "at": "pool", "mw": {"outcome": "weather.wind"}}, "agents.city.mw": 170}
    result = run("in-turn", **changes)
    assert trades(result, "farm") == pytest.approx([-34])
    assert result.objective == pytest.approx(500 + 3300 + 44 * 35 + 0.6 * 16 * 40 - 0.4 * 24 * 34)


def test_a_store_on_an_own_bus_follows_the_outcome():
    """With the wind early or late, it evens out both, and nothing is left to balance."""
    assets = {"wind": {"type": "wind", "at": "own/site", "mw": {"outcome": "weather.wind"}}}
    assets["store"] = {"type": "storage", "at": "own/site", "mw": 20, "mwh": 40}
    assets["line"] = {"type": "link", "from": "own/site", "to": "pool", "mw": 100}
    changes = {"horizon.periods": 2, "outcomes.weather.series.wind.values": [[50, 10], [10, 50]]}
    result = run("together", **changes, **{"agents.farm": {"buses": ["site"], "assets": assets}})
    assert result.objective == pytest.approx(2 * (500 + 90 * 30))


def test_a_ramp_holds_in_each_outcome():
    result = run("in-turn", **{"agents.flexible.ramp_mw_per_h": 5, "agents.flexible.initial_mw": 0})
    assert pick(result.balancing, "mw", agent="flexible") == pytest.approx([0, 5])


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_in_turn_keeps_the_balancing_price_at_the_cap(method):
    """With 30 MW it could cover the 24 that are missing. It sells them at 200 all the same."""
    result = run(
        "in-turn", method, **{"agents.flexible.price_maker_in": ["pool"], "agents.flexible.balancing.up_mw": 30}
    )
    assert result.agents.cost["flexible"] == pytest.approx(-0.4 * 24 * 160)
    assert result.objective == pytest.approx(-0.4 * 24 * 160)
    assert result.agents.role["flexible"] == "maker"


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_together(method):
    """It does best to stay out a day ahead, and to sell 10 MW at the cap when the wind fails: the others have 160."""
    changes = {"agents.flexible.price_maker_in": ["pool"], "agents.city.mw": 180}
    assert -run("together", method, **changes).agents.cost["flexible"] >= 0.4 * 10 * 160 - 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_an_averse_farm_is_at_its_best_at_the_outcomes_prices(method):
    result = run("together", method, **{"agents.farm.risk": {"beta": 1, "confidence": 0.6}})
    ahead = prices(result)[0]
    windy, calm = result.balancing_prices.price

    def worth(position):
        profits = [ahead * position + windy * (50 - position), ahead * position + calm * (10 - position)]
        return (0.6 * profits[0] + 0.4 * profits[1] + min(profits)) / 2

    found = worth(trades(result, "farm")[0])
    assert found == pytest.approx(max(worth(position / 10) for position in range(501)), rel=1e-3)
    assert -result.agents.cost["farm"] - result.agents.risk_premium["farm"] == pytest.approx(found, rel=1e-3)


def test_in_turn_risk_is_only_reported():
    result = run("in-turn", **{"agents.farm.risk": {"beta": 1, "confidence": 0.6}})
    assert result.risk["farm"]["cvar"] == pytest.approx(34 * 30 - 24 * 200)


def test_reserve_and_permits_beside_it():
    changes = {
        "markets.up": {"type": "reserve", "direction": "up", "mw": 10},
        "markets.co2": {"type": "fixed", "price": 2},
    }
    changes |= {"agents.flexible.reserve": [{"in": "up", "mw": 20, "price": 3}], "agents.flexible.emits": {"co2": 0.5}}
    assert run("in-turn", **changes).objective == pytest.approx(3720 + 30 + 0.4 * 20)
    assert run("together", **changes).objective == pytest.approx(3184 + 30 + 0.4 * 40)


@pytest.mark.parametrize("case", ["together", "in-turn"])
def test_a_spoiled_outcome_price_is_refused(case):
    """In turn, the line's day-ahead rent must not hide what its operator could gain."""
    model = walras.MarketModel("wind-balancing", case, method="kkt", changes=on_two_buses(30))
    model.run_model()
    model.markets.prices[-1] += 5
    assert not certify_again(model).equilibrium


@pytest.mark.parametrize(
    ("case", "changes", "why"),
    [
        ("together", {"markets.pool.balancing.outcomes": "wether"}, "did you mean 'weather'"),
        ("together", {"agents.flexible.balancing.down_price": 45}, "both ways"),
        ("together", {"agents.flexible.balancing.up_price": None}, "up_mw needs up_price"),
        ("together", {"agents.flexible.mw": {"outcome": "weather.wind"}}, "no firm schedule"),
        ("together", {"agents.farm.risk": {"beta": 1}, "agents.farm.price_maker_in": ["pool"]}, "CVaR cannot"),
    ],
)
def test_refusals(case, changes, why):
    with pytest.raises(walras.InputError, match=why):
        walras.run("wind-balancing", case, changes=changes)


def test_offers_in_a_market_with_no_balancing_are_noted():
    assert "not used" in run("together", **{"markets.pool.balancing": None}).notes[0]
