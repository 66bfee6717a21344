"""Why a certified result can be away from KKT's prices."""

from dataclasses import replace

import pytest

import walras
from walras.demo.markets import one_market, small_study
from walras.replay.verdict import verdict


def test_prices_that_are_not_unique():
    agents = {
        "cheap": {"type": "generator", "at": "pool", "mw": 50, "price": 20},
        "dear": {"type": "generator", "at": "pool", "mw": 50, "price": 27},
        "town": {"type": "load", "at": "pool", "mw": 50},
    }
    data = {"format": 1, "horizon": {"periods": 1}, "markets": {"pool": {"type": "auction"}}, "agents": agents}
    result = walras.run(data, method="kkt")
    low, high = (replace(result, prices=result.prices.assign(price=price)) for price in (20.0, 27.0))
    assert "its price is 20, and KKT's is 27. Both are right" in verdict(low, high, "").text
    assert verdict(low, replace(low), "").text.endswith("Its prices are KKT's.")


def test_a_difference_within_the_certificates_tolerance():
    kkt = walras.run(one_market(100, False), method="kkt")
    near = replace(kkt, prices=kkt.prices.assign(price=47.88))
    assert verdict(near, kkt, "").text.endswith("no agent's regret reaches the 0.1% that is allowed.")


def test_a_maker_with_another_plan():
    kkt = walras.run(small_study("two buses", 4000, 70, True), method="kkt")
    other = replace(kkt, prices=kkt.prices.assign(price=kkt.prices.price + 4), trades=kkt.trades.assign(mw=0.0))
    assert "another equilibrium that costs the same" in verdict(other, kkt, "").text
    dearer = verdict(replace(other, objective=kkt.objective + 7), kkt, "")
    assert "at a cost that is 7 (" in dearer.text and dearer.objective == pytest.approx(kkt.objective + 7)


def test_balancing_prices_are_compared_too():
    kkt = walras.run("wind-balancing", case="together", method="kkt")
    assert verdict(replace(kkt), kkt, "").text.endswith("Its prices are KKT's.")
    prices = kkt.balancing_prices.copy()
    prices.loc[0, "price"] = 777
    text = verdict(replace(kkt, balancing_prices=prices), kkt, "").text
    assert "but not its balancing prices" in text and "it has 777" in text
