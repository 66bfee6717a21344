"""What a replay says of each round is what the method did."""

import re

import numpy as np
import pytest

import walras
from walras.demo.markets import one_market, rival_firms, small_study
from walras.replay import sentences
from walras.replay.figures import figure, listed
from walras.replay.parts import Replay

TIMES = "\N{MULTIPLICATION SIGN}"


@pytest.fixture(scope="module")
def pool():
    """Coal supplies 4 (p - 10), gas 2 (p - 20), and buyers take 4 (100 - p). Their ranges add up to 1,000 MW."""
    return Replay(one_market(100, price_maker=False), step=50)


def said(rounds, place=0, period=0):
    return [each["says"][place][period] for each in rounds]


def test_price_adjustment_can_be_followed_by_hand(pool):
    rounds = pool.part("run/adjustment")["rounds"]
    assert [each["price"][0][0] for each in rounds[:5]] == pytest.approx([0, 20, 34, 41, 44.5], abs=1e-4)
    assert said(rounds)[2] == (
        f"At a price of 34, supply is 124 MW and demand 264 MW: 140 MW short, "
        f"so the price rises by 0.05 {TIMES} 140 to 41."
    )
    assert np.ravel(rounds[2]["mw"]) == pytest.approx([96, 28, -264], abs=1e-3)
    assert rounds[2]["profit"][:3] == pytest.approx([96 * 24 / 2, 28 * 14 / 2, 264 * 66 / 2], abs=0.05)
    assert rounds[2]["regret"] == [0, 0, 0, 0]
    assert said(rounds)[-1].endswith("supply meets demand at 208 MW, at a price of 48.")


def test_a_step_that_is_too_long_overshoots_and_is_explained(pool):
    run = pool.part("run/adjustment/5")
    assert said(run["rounds"])[1].endswith(f"460 MW too much, so the price falls by 0.25 {TIMES} 460 to -15.")
    assert not run["verdict"]["certified"] and "too long overshoots" in run["verdict"]["text"]


def test_textbook_admm_can_be_followed_by_hand(pool):
    """The targets are 120, 120 and -240 MW. Coal solves 20 = 10 + q/4 + (q - 120)/6, and so on."""
    second = pool.part("run/textbook-admm")["rounds"][1]
    assert np.ravel(second["mw"]) == pytest.approx([72, 30, -880 / 3], abs=1e-3)
    assert second["says"][0][0].endswith(f"191.3 MW short, so the price rises by 0.05 {TIMES} 191.3 to 29.57.")
    # At a price of 20, coal would rather make 40 MW for a profit of 200, and gas nothing.
    assert second["profit"][:2] == pytest.approx([72, -225], abs=0.01)
    assert second["regret"][:2] == pytest.approx([128, 225], abs=0.01)
    assert second["better"][0] == pytest.approx([40], abs=1e-3)


def test_best_response_shows_the_mix_and_not_the_last_answers(pool):
    """The only answers to mix are those to a price of 0. At 10 the buyers would rather take 360 MW."""
    first = pool.part("run/best-response")["rounds"][0]
    assert np.ravel(first["mw"]) == pytest.approx([0, 0, -400], abs=1e-3)
    assert first["regret"][2] == pytest.approx(40 * 10 / 2, abs=0.01)
    assert first["says"][0][0].endswith("highest price in this round's range: it rises from 0 to 10.")


def test_plain_best_response_shows_the_price_that_was_answered(pool):
    run = pool.part("run/plain")
    assert said(run["rounds"])[5] == (
        "At a price of 50, supply is 220 MW and demand 200 MW: 20 MW too much, so the price falls from 50 to 40."
    )
    assert "cycle every 2 rounds" in run["verdict"]["text"]


def test_a_cycles_last_sentence_names_the_price_that_was_answered(pool):
    """At 40, coal supplies 120 MW and gas 40, and the buyers take 240."""
    last = pool.part("run/plain")["rounds"][-1]
    assert "the answers to a price of 40 stand: supply is 160 MW and demand 240 MW" in last["says"][0][0]


def test_rivals_take_turns_on_their_reaction_curves():
    """A firm's best answer to q is (840 - q) / 2."""
    rounds = Replay(rival_firms(2, price_maker=True)).part("run/best-response")["rounds"]
    for number, each in enumerate(rounds[1:6]):
        mw = np.ravel(each["mw"])[:2]
        mover = number % 2
        assert mw[mover] == pytest.approx((840 - mw[1 - mover]) / 2, abs=0.01)
        other = mw[1 - mover]
        assert each["regret"][1 - mover] == pytest.approx(((840 - mw[mover]) / 2 - other) ** 2 / 10, abs=0.05)
        assert each["says"][0][0].startswith(f"With its rivals' quantities held, firm {mover + 1} ")
        assert each["says"][0][0].endswith(f" {figure(100 - mw.sum() / 10)}.")


@pytest.mark.slow
@pytest.mark.parametrize("study, maker", [("two buses", False), ("town and cars", True)])
@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_the_rounds_are_those_of_a_plain_run(study, maker, method):
    scenario = small_study(study, 4000, 70, maker)
    result = walras.run(scenario, method=method)
    replay = Replay(scenario)
    rounds = replay.part(f"run/{method}")["rounds"]
    market = replay.part("market")
    assert len(rounds) == len(result.rounds)
    assert np.ravel(rounds[-1]["price"]) == pytest.approx(result.prices.price.to_numpy(), abs=1e-4)
    assert rounds[-1]["profit"] == pytest.approx(-result.agents.cost.to_numpy(), abs=0.05)
    far = market["trades"][0][1]
    for each, primal in zip(rounds, result.rounds.primal, strict=True):
        assert np.isnan(primal) or each["worst"]["mw"] == pytest.approx(primal, abs=1e-4)
        total = np.array(each["delivered"])
        np.add.at(total, [place for _, place in market["trades"]], each["mw"])
        assert total == pytest.approx(np.array(each["imbalance"]), abs=1e-3)
        # The plants' best is to run each block of 12 MW for two hours wherever the price is above its cost.
        best = 24 * np.clip(np.array(each["price"][far])[:, None] - np.arange(10, 58, 4), 0, None).sum()
        assert each["profit"][0] + each["regret"][0] == pytest.approx(best, abs=0.2)


@pytest.mark.slow
def test_admms_sentences_have_the_prices_that_were_sent_and_name_acceleration():
    scenario = small_study("two buses", 4000, 70, False)
    result = walras.run(scenario, method="admm")
    sent = result.messages.query("kind == 'price' and receiver == 'engine' and period == 10 and mw == mw")
    rounds = Replay(scenario).part("run/admm")["rounds"]
    pattern = (
        rf"(?:price of|price from (\S+) to) ([\d.]+)[,;].* short, so the price rises by (\S+) {TIMES} (\S+) to (\S+)\."
    )
    last = "0"
    jumps = 0
    for text, price in zip(said(rounds, 0, 9)[:10], sent.price, strict=False):
        before, asked, step, short, after = re.search(pattern, text).groups()
        assert float(asked) == pytest.approx(price, abs=0.006)
        assert float(after) == pytest.approx(price + float(step) * float(short), rel=2e-3)
        assert (before or asked) == last and text.startswith("Acceleration") == bool(before)
        jumps += bool(before)
        last = after
    assert jumps
    settling = result.rounds.stage.tolist().index("settling")
    assert said(rounds, 0, 9)[settling].startswith("In the cheapest mix")


def test_a_price_that_falls_while_supply_is_short_is_not_put_down_to_the_shortage():
    text = sentences.mixed(sentences.Balance(70, 84), 36.4, 33.52, "the mix")
    assert text.endswith("range, 33.52; that range no longer reaches the last price of 36.4.")


@pytest.mark.parametrize("case, deviations", [("in-turn", [20, 4, -24]), ("together", None)])
def test_an_outcomes_trades_are_shown_without_its_probability(case, deviations):
    scenario = walras.load_scenario("wind-balancing", case)
    replay = Replay(scenario)
    last = replay.part("run/kkt")["rounds"][-1]
    calm = [mw[0] for mw, (_, place) in zip(last["mw"], replay.part("market")["trades"], strict=True) if place == 2]
    stored = walras.run(scenario, method="kkt").balancing.query("outcome == 2").mw
    assert sorted(filter(None, calm)) == pytest.approx(sorted(deviations or stored[stored.abs() > 1e-6]))
    assert np.all(last["balanced"])


@pytest.mark.parametrize("value, text", [(12345.6, "12,346"), (108.57, "108.6"), (48.0, "48"), (0.004567, "0.00457")])
def test_figures(value, text):
    assert figure(value) == text and figure(-value) == f"-{text}" and figure(value, beside=1e12) == "0"
    assert listed([value, value * 1e-9, np.nan]) == [value, 0, None]
