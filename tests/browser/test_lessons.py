"""Each lesson as docs/demo.md walks through it. The numbers are worked out by hand."""

import re

from playwright.sync_api import expect

from tests.browser.pages import (
    IN_CHROMIUM,
    choose,
    drawn,
    open_lesson,
    press,
    read_rounds,
    slide,
    texts,
)

pytestmark = IN_CHROMIUM


def test_a_lecture_on_one_market(demo, page, tmp_path):
    """Coal supplies 4 (p - 10), gas 2 (p - 20), and buyers take 4 (100 - p)."""
    page.goto(demo)
    drawn(page)
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    expect(page.locator(".sentence")).to_contain_text("At a price of 34, supply is 124 MW and demand 264 MW")
    assert page.locator(".trade").all_text_contents() == ["96 MWat 34", "28 MWat 34", "264 MWat 34"]
    expect(page.locator(".sum")).to_have_text("coal+96gas+28buyers\N{MINUS SIGN}264imbalance\N{MINUS SIGN}140")
    press(page, "gas")
    expect(page.locator(".figures")).to_have_text("Profit 196Regret 0")
    page.get_by_label("Step size").fill("5")
    assert "supply meets demand" not in press(page, "Start") and "to 40." in press(page, "Step")

    press(page, "Play it yourself", "tab")
    page.get_by_label("at a price of").fill("0")
    page.get_by_label("Offer (MW)").fill("16")
    expect(page.locator(".sentence")).to_have_text(
        "You offer 80 MW at 0. The market takes 80 MW at a price of 60, and your profit is 3,200."
    )
    expect(page.locator("b.best")).to_have_text("3,438")
    page.get_by_label("at a price of").press("End")
    expect(page.locator("b.profit")).to_have_text("0")

    with page.expect_download() as download:
        page.get_by_role("link", name="Save").click()
    download.value.save_as(tmp_path / "replay.html")
    page.goto((tmp_path / "replay.html").as_uri())
    assert download.value.suggested_filename == "one-market-adjustment-step-2.html"
    saved = press(page, "Step")
    assert "400 MW short" in saved and "to 40." in saved


def test_a_lecture_on_three_levels(demo, page):
    """In period 5 the homes need 10 MW, and the night lot's 2,000 cars 6 MW. The city takes 40 MW wholesale."""
    open_lesson(page, demo, "Three levels")
    press(page, "End")
    prices = ["wholesale 46", "feeder/1 46", "feeder/2 46", "feeder/3 60"]
    assert [" ".join(text.split()[1:3]) for text in texts(page, ".place")] == prices
    assert page.locator(".flow").all_text_contents() == ["12 of 40 MW", "12 of 12 MW"]
    assert texts(page, ".sum") == ["engine +4 network +12 night lot -6 homes -10 imbalance 0"]
    press(page, "night lot")
    assert texts(page, ".figures") == ["Profit -1,440 Regret 0"]

    page.get_by_label("Smart charging").check()
    choose(page, "Method", "KKT")
    press(page, "End")
    assert page.locator(".flow").all_text_contents() == ["10 of 40 MW", "10 of 12 MW"]
    assert page.locator(".place .big").all_text_contents() == ["45"] * 4
    assert texts(page, ".figures") == ["Profit -780 Regret 0"]

    # One more MW costs the company its price of 45, and 0.5 more on each of the 10 MW that it buys.
    page.get_by_label("The company makes prices").check()
    drawn(page)
    assert page.locator(".place .big").all_text_contents() == ["45", "50", "50", "50"]


def test_a_lecture_on_a_market_with_no_equilibrium(demo, page):
    """Gas makes 40 MW for 400 + 800 + 100. Its mean cost is least at 80 MW, where it is 30."""
    open_lesson(page, demo, "No equilibrium")
    expect(page.locator(".sentence")).to_contain_text("No price clears this market: even at the best one")
    assert page.locator(".rule .figures b").all_text_contents() == ["25", "29", "30"]
    assert texts(page, ".rule tr:has(.loses)") == ["gas 40 -300 0 300", "gas 40 -140 0 140", "gas 40 -100 0 100"]
    assert texts(page, ".uplift tr")[1:] == ["Restricted 300 300", "Relaxed 140 140", "Convex hull 100 100"]

    press(page, "Round by round", "tab")
    assert "No certified equilibrium: agent 'gas' could gain 300" in press(page, "End")
    panel = choose(page, "Side payments", "make whole")
    assert "Certified equilibrium" in panel and "side payments of 300" in panel
    press(page, "gas")
    assert texts(page, ".figures") == ["Profit 0 with a side payment of 300 Regret 0"]

    # Oil makes the last 10 MW. At its price of 40, gas would earn 4,000 - 400 - 2,000 - 625.
    press(page, "Pricing rules", "tab")
    slide(page, "Demand (MW)", "110")
    said = page.locator(".rule .said").all_text_contents()
    assert said[0] == "gas would gain 975 by deviating." and said[2].startswith("oil loses 100")
    assert "This market has an equilibrium" in slide(page, "Demand (MW)", "180")
    choose(page, "Study", "One market")
    expect(page.get_by_role("tab", name="Pricing rules")).to_have_count(0)


def test_a_lecture_on_peers(demo, page):
    """At its own price p the farm makes p - 10. The shop takes (30 - p - 2) / 2, and the mill (40 - p - 4) / 2."""
    open_lesson(page, demo, "Peers")
    press(page, "End")
    assert texts(page, ".peer") == [
        "farm makes 11 MW own price 21 in balance",
        "shop uses 3.5 MW own price 23 in balance",
        "mill uses 7.5 MW own price 25 in balance",
    ]
    direct, *others = texts(page, ".deal")
    assert others == ["22 farm sells 7 shop buys 7 up to 20 MW", "24 shop sells 3.5 mill buys 3.5 up to 20 MW"]
    price, trade = direct.split(" ", 1)
    assert 22 <= float(price) <= 24 and trade == "farm sells 4 mill buys 4 up to 4 MW"

    # With room for all of it, both buy from the farm: p - 10 = (28 - p) / 2 + (38 - p) / 2.
    slide(page, "Farm to mill (MW)", "12")
    direct, _, onward = texts(page, ".deal")
    assert direct == "22.5 farm sells 8.25 mill buys 8.25 up to 12 MW" and "shop sells 0 mill sells 0" in onward


def test_a_lecture_on_lost_messages(demo, page):
    """Whoever waits for every answer gets the prices of a perfect channel, only later."""
    open_lesson(page, demo, "Lost messages")
    expect(page.locator(".counter")).to_have_text("Round 0 of 70")
    rounds = read_rounds(page, [".sentence", ".messages .said", ".messages .lost"], 13)
    assert rounds[3][0][0].startswith("Nothing is cleared in this round")
    assert rounds[3][1][0].startswith("Lost in this round: a price to gas, an answer from buyers.")
    prices = []
    lost = 0
    for (sentence,), (fates,), crosses in rounds:
        prices += re.findall(r"^At a price of (\d+),", sentence)
        lost += len(re.findall(" (?:to|from) ", fates.partition("Sent")[0]))
        assert len(crosses) == lost
    assert prices == ["0", "20", "34", "41"]
    assert "supply meets demand at 208 MW, at a price of 48." in press(page, "End")
    slide(page, "Lost (%)", "0")
    slide(page, "Longest delay", "0")
    expect(page.locator(".counter")).to_have_text("Round 21 of 21")
