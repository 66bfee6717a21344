"""The numbers and sentences on screen are true of the round on screen."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.pages import (
    IN_CHROMIUM,
    choose,
    open_lesson,
    press,
    read_rounds,
    showing,
    slide,
)
from tests.builders import exhaustive, generator, load, scenario
from tests.demo.truth.screen import Said, Screen, agree
from walras.demo.studies import OWN_STUDIES

pytestmark = IN_CHROMIUM


def figures(text):
    found = re.findall(r"\N{MINUS SIGN}?\d[\d,]*(?:\.\d+)?", text)
    return [Said(each.replace(",", "").replace("\N{MINUS SIGN}", "-")) for each in found]


def require_drawn(shown, values):
    """The picture has its own order, so both are sorted."""
    pairs = zip(sorted(figures(each)[0] for each in shown), sorted(values), strict=True)
    assert all(agree(said, value, 1e-9) for said, value in pairs), (shown, values)


@pytest.mark.parametrize(
    "number", [*map(exhaustive, range(5)), *range(5, len(OWN_STUDIES))], ids=lambda number: OWN_STUDIES[number].title
)
def test_each_round_is_drawn_with_its_own_numbers(demo, page, number):
    """tests/demo/truth checks the numbers that the page gets. This checks that it shows those."""
    study = OWN_STUDIES[number]
    address = f"part?study={number}&choices={'.'.join(map(str, study.first_choices()))}&name="
    open_lesson(page, demo, study.title)
    press(page, "Round by round", "tab")
    choose(page, "Method", "ADMM")
    fetch = "async address => (await fetch(address)).json()"
    market, run = (page.evaluate(fetch, address + name) for name in ("market", "run/admm"))
    place = market["told"][0]
    period = int(np.argmax(market["volume"][place]))
    selectors = [".sentence", ".big", ".trade .label", ".flow", ".sum .label", ".figures b"]
    for shown, seen in zip(run["rounds"], read_rounds(page, selectors, len(run["rounds"])), strict=True):
        sentence, prices, trades, flows, sums, money = seen
        assert sentence == [shown["says"][str(place)][period]]
        if shown["profit"][0] is None:
            assert not trades + sums + money
            continue
        screen = Screen(market, shown)
        boxed = [name for name in screen.places if "~" in name or not market["peers"]]
        require_drawn(prices, [screen.prices[name][period] for name in boxed])
        arrows = [mw for own in screen.trades.values() for mw in own.values()]
        require_drawn(
            [each for each in trades if each != "0 MW"],
            [abs(mw[period]) for mw in arrows if mw[period] and not market["peers"]],
        )
        require_drawn(flows, [abs(mw[period]) for mw in screen.flows.values()])
        *rows, imbalance = (figures(each)[0] for each in sums)
        assert agree(imbalance, sum(rows), sum(row.rounding for row in rows) + screen.mw_noise)
        require_drawn(sums[-1:], [shown["imbalance"][place][period]])
        require_drawn(money[:1], shown["profit"][:1])
        require_drawn(money[1:], shown["regret"][:1])


def test_a_stopped_runs_last_regret_is_at_the_price_on_screen(demo, page):
    """Each agent has given its best answer to that price, so none has a regret."""
    open_lesson(page, demo, "One market")
    slide(page, "Step size", "\N{MULTIPLICATION SIGN} 5")
    assert "it was stopped after 60 rounds" in press(page, "End")
    for name in ("coal", "gas", "buyers"):
        press(page, name)
        expect(page.locator(".figures")).to_contain_text("Regret 0")


def test_a_cycles_last_sentence_names_the_price_that_was_answered(demo, page):
    """At 40, coal supplies 120 MW and gas 40, and the buyers take 240."""
    open_lesson(page, demo, "One market")
    choose(page, "Method", "Plain best response")
    assert "the answers to a price of 40 stand: supply is 160 MW and demand 240 MW" in press(page, "End")
    assert page.locator(".trade .label").all_text_contents() == ["120 MW", "40 MW", "240 MW"]


def test_the_limits_are_stated_and_the_step_gives_the_next_price(demo, page):
    """A step of 1.5 times 0.05 gives a price of 30, and then 30 + 0.075 x 180. ADMM's is no round number."""
    open_lesson(page, demo, "One market")
    expect(page.locator(".about")).to_contain_text("Two plants of 300 MW each")
    slide(page, "Step size", "\N{MULTIPLICATION SIGN} 1.5")
    press(page, "Step")
    assert "rises by 0.075 \N{MULTIPLICATION SIGN} 180 to 43.5." in press(page, "Step")
    choose(page, "Study", "Merit order")
    for (sentence,), (big,) in read_rounds(page, [".sentence", ".big"], 6):
        *_, step, short, after = figures(sentence)
        (price,) = figures(big)
        assert agree(after, price + step * short, price.rounding + step * short.rounding)


def test_the_longest_step_ends_in_a_verdict(demo, page):
    open_lesson(page, demo, "One market")
    slide(page, "Highest bid", "60")
    slide(page, "Step size", "\N{MULTIPLICATION SIGN} 10")
    panel = press(page, "End")
    assert "No certified equilibrium" in panel and "infeasible" not in panel


def test_the_verdict_compares_balancing_prices_too(page):
    """With little wind, a range of balancing prices supports the schedule. The two methods end on different ones."""
    with showing(page, "wind-balancing"):
        prices = {}
        for method in ("KKT", "Best response"):
            choose(page, "Method", method)
            panel = press(page, "End")
            prices[method] = page.locator(".big").all_text_contents()
    own, kkt = prices["Best response"], prices["KKT"]
    assert own[0] == kkt[0] == "30" and own[2] != kkt[2]
    assert "Its prices are KKT's" not in panel
    assert f"balancing prices: at pool in outcome 2 and period 1 it has {own[2]}, and KKT has {kkt[2]}." in panel


def test_a_maker_of_reserve_prices_faces_a_curve_in_that_unit(page):
    agents = {
        "cheap": generator(100, 10, reserve=[{"in": "spare", "mw": 20, "price": 1}], price_maker_in=["pool", "spare"]),
        "dear": generator(100, 20, reserve=[{"in": "spare", "mw": 20, "price": 5}]),
        "town": load(50),
    }
    markets = {"pool": {"type": "auction"}, "spare": {"type": "reserve", "direction": "up", "mw": 10}}
    with showing(page, scenario(agents, markets)):
        press(page, "Price-maker", "tab")
        panel = choose(page, "Price-maker", "cheap at spare")
    assert "Price (per MW and h)" in panel and "per MWh" not in panel


def test_buying_in_another_equally_cheap_hour_is_not_called_withholding(demo, page):
    """Taking prices, the aggregator may charge in any of the night's cheapest periods."""
    open_lesson(page, demo, "Two buses")
    page.get_by_label("makes prices").check()
    press(page, "Price-maker", "tab")
    ties = 0
    for period in range(1, 13):
        choose(page, "Period", str(period))
        sentence = page.locator(".sentence").inner_text()
        taking_mw, taking_price, mw, price = figures(sentence)[:4]
        assert bool(re.search(r"withholds \d", sentence)) == (mw < taking_mw and price != taking_price), sentence
        ties += mw < taking_mw and price == taking_price
    assert ties
