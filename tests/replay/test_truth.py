"""Every figure of a round in the demo's first market is worked out again from what that round shows."""

import re

import numpy as np
import pytest

from tests.builders import exhaustive
from walras.demo.markets import one_market
from walras.replay.makers import withholding
from walras.replay.methods import CHOICES, STEP_FACTORS
from walras.replay.parts import Replay

NUMBER = r"(-?[\d,]+(?:\.\d+)?)"
RUNS = [key for key, choice in CHOICES.items() if not choice.has_step]
RUNS += [f"{key}/{factor}" for key, choice in CHOICES.items() if choice.has_step for factor in STEP_FACTORS]
QUICK = [(100, "adjustment/5"), (60, "adjustment/10"), (70, "adjustment/1"), (100, "plain"), (60, "admm")]
OTHERS = [(bid, run) for bid in range(60, 141, 10) for run in RUNS if (bid, run) not in QUICK]


def numbers(pattern, text):
    """Each figure that stands for a #, and how far it may have been rounded."""
    found = re.search(pattern.replace("#", NUMBER), text)
    figures = [float(each.replace(",", "")) for each in found.groups()] if found else []
    return [(each, 0.5 if abs(each) >= 1000 else 0.05 if abs(each) >= 100 else 0.005) for each in figures]


def profits(highest_bid, price, mw):
    coal, gas, bought = mw[0], mw[1], -mw[2]
    surplus = (highest_bid - price) * bought - bought**2 / 8
    return np.array([(price - 10) * coal - coal**2 / 8, (price - 20) * gas - gas**2 / 4, surplus])


def best_answers(highest_bid, price):
    return [np.clip(4 * (price - 10), 0, 300), np.clip(2 * (price - 20), 0, 300), -max(4 * (highest_bid - price), 0)]


def check_sentence(shown, price, mw, following):
    sentence = shown["says"][0][0]
    supply, demand = mw[0] + mw[1], -mw[2]
    claims = {
        "[Aa]t a price of #": [price],
        "supply is # MW and demand # MW: # MW": [supply, demand, abs(supply - demand)],
        "supply meets demand at # MW": [demand],
    }
    for pattern, values in claims.items():
        for (said, rounding), value in zip(numbers(pattern, sentence), values, strict=False):
            assert said == pytest.approx(value, abs=rounding + 1e-3, rel=1e-6), sentence
    if "short" in sentence or "too much" in sentence:
        assert ("short" in sentence) == (demand > supply), sentence
    if update := numbers("by # \N{MULTIPLICATION SIGN} # to #", sentence):
        (step, _), (gap, gap_rounding), (after, rounding) = update
        by_hand = price + step * gap * (1 if "rises" in sentence else -1)
        assert after == pytest.approx(by_hand, abs=rounding + step * gap_rounding + 5e-5 * step * gap + 1e-3), sentence
        if following and "At a price of" in following["says"][0][0]:
            assert after == pytest.approx(following["price"][0][0], abs=rounding + 1e-3, rel=1e-6)


@pytest.mark.parametrize("highest_bid, run", [*QUICK, *(exhaustive(*each) for each in OTHERS)])
def test_each_round_is_true_of_itself(highest_bid, run):
    rounds = Replay(one_market(highest_bid, price_maker=False), step=50).part(f"run/{run}")["rounds"]
    for shown, following in zip(rounds, [*rounds[1:], None], strict=True):
        price = shown["price"][0][0]
        mw = np.ravel(shown["mw"])
        earned = profits(highest_bid, price, mw)
        could_earn = profits(highest_bid, price, best_answers(highest_bid, price))
        rounding = 1e-5 * max(abs(price), 100) * max(np.abs(mw).max(), 100)
        assert shown["profit"][:3] == pytest.approx(earned, abs=rounding)
        assert shown["regret"][:3] == pytest.approx(could_earn - earned, abs=rounding)
        check_sentence(shown, price, mw, following)


def test_a_cycles_last_sentence_names_the_price_that_was_answered():
    """At 40, coal supplies 120 MW and gas 40, and the buyers take 240."""
    last = Replay(one_market(100, price_maker=False)).part("run/plain")["rounds"][-1]
    assert "the answers to a price of 40 stand: supply is 160 MW and demand 240 MW" in last["says"][0][0]


def test_buying_in_another_equally_cheap_hour_is_no_withholding():
    assert withholding(["cars"], -2, -10, 22, 22).endswith("That does not move this period's price.")
    assert withholding(["cars"], -2, -10, 18, 22).endswith("It withholds 8 MW of demand.")
