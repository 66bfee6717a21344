import os
import threading

import pytest

from tests.random_markets.campaign import guarded, report
from tests.random_markets.generator import generate
from tests.random_markets.market import KINDS
from tests.random_markets.trial import CERTIFIED, ERROR, WRONG, Outcome, Trial, compared


class Unlucky(Trial):
    methods = ("kkt", "admm", "best-response")

    def attempt(self, method):
        if method == "kkt":
            os._exit(1)
        return self.outcome(method, CERTIFIED)


class Endless(Trial):
    methods = ("kkt",)

    def attempt(self, method):
        threading.Event().wait()


@pytest.mark.slow
def test_a_crash_is_counted_and_the_other_methods_run():
    outcomes = guarded(Unlucky(1))
    assert [each.status for each in outcomes] == [ERROR, CERTIFIED, CERTIFIED]
    assert "convex, kkt, errors: 1" in report(outcomes)


def test_a_hang_is_counted():
    assert [each.reason for each in guarded(Endless(1), hang_s=0.1)] == ["it hung"]


def test_a_method_that_another_beats_is_wrong():
    objectives = {"kkt": 1.0, "admm": 1.01, "best-response": 1.1}
    outcomes = [Outcome(1, "convex", method, CERTIFIED, "", value, 0.01) for method, value in objectives.items()]
    assert [each.status for each in compared(outcomes)] == [CERTIFIED, CERTIFIED, WRONG]


def test_the_seeds_cover_every_kind_and_the_extreme_units():
    markets = [generate(seed) for seed in range(100)]
    assert {market.kind for market in markets} == set(KINDS)
    assert {1e-3, 1e3} <= {market.frame.mw for market in markets}
    assert {1e-3, 1e4} <= {market.frame.price for market in markets}
