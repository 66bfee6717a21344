from types import SimpleNamespace

import numpy as np
from pytest import approx

from walras.agents.learning import Bids, QLearning, RothErev


def outcome(profit, price=0):
    return SimpleNamespace(profit=profit, prices=np.array([[price]]))


def test_roth_erev_forgets_reinforces_and_draws_in_proportion():
    rule = RothErev(
        Bids(rule="roth_erev", markup=[0, 1, 2], recency=0.5, experimentation=0.2), np.random.default_rng(0)
    )
    tried = []
    for day in range(3):
        tried.append(rule.choose(day))
        rule.learn(outcome(10))
    assert sorted(tried) == [0, 1, 2]
    rule.action = 1
    rule.learn(outcome(100))
    assert rule.propensities == approx([15 + 10, 15 + 80, 15 + 10])
    assert np.mean([rule.choose(4) == 1 for _ in range(2000)]) == approx(95 / 145, abs=0.03)


def test_q_learning_values_the_state_that_the_price_leads_to():
    bids = Bids(rule="q_learning", markup=[0, 1], discount=0.5, learning_rate=0.6, price_levels=[50])
    rule = QLearning(bids, np.random.default_rng(0))
    for action, profit, price in [(1, 10, 60), (0, 20, 40), (1, 30, 60)]:
        rule.action = action
        rule.learn(outcome(profit, price))
    assert rule.values == approx(np.array([[0, 10 + 0.6 * (30 + 25 / 2 - 10)], [20 + 10 / 2, 0]]))
