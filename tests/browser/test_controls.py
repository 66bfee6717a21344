"""The demo's controls, as a lecturer uses them."""

import pytest
from playwright.sync_api import expect

from tests.browser.pages import (
    IN_CHROMIUM,
    TABS,
    choose,
    drawn,
    open_lesson,
    press,
    serving,
    step_play_and_go_back,
)
from tests.builders import exhaustive
from walras.demo.studies import OWN_STUDIES
from walras.replay.methods import CHOICES

pytestmark = IN_CHROMIUM


@pytest.mark.parametrize("study", [*OWN_STUDIES[:3], *map(exhaustive, OWN_STUDIES[3:5])], ids=lambda study: study.title)
def test_every_method_steps_plays_goes_back_and_follows_the_settings(demo, page, study):
    page.clock.install()
    page.goto(demo)
    choose(page, "Study", study.title)
    setting = next(iter(study.settings.values()))
    slider = page.get_by_label(setting.label, exact=True)
    first = setting.options.index(setting.value)
    for method in CHOICES.values():
        choose(page, "Method", method.title)
        last = step_play_and_go_back(page)
        assert method.weakness or "Certified equilibrium" in last
        slider.fill(str(first - 1))
        assert drawn(page) != last
        expect(page.locator("label", has=slider).locator("output")).to_have_text(f"{setting.options[first - 1]:,}")
        slider.fill(str(first))
        assert drawn(page) == last
    choose(page, "Method", "Best response")
    for has_maker in (False, True):
        page.get_by_label(study.settings["price_maker"].label).set_checked(has_maker)
        drawn(page)
        assert "Certified equilibrium" in (step_play_and_go_back(page) if has_maker else press(page, "End"))
        for side in ("supply", "demand"):
            assert len(page.locator(f"polyline.{side}").get_attribute("points").split()) >= 2
        texts = [press(page, tab, "tab") for tab in TABS]
        assert ("Who pays" in texts[1]) == has_maker


def test_the_clicker_steps_whatever_has_the_focus(demo, page):
    page.goto(demo)
    drawn(page)
    for number, label in enumerate(["Step size", "Highest bid", "Method", "Study"], start=1):
        control = page.get_by_label(label, exact=True)
        before = control.input_value()
        control.press("PageDown")
        expect(page.locator(".counter")).to_contain_text(f"Round {number} of")
        assert control.input_value() == before


def test_the_focus_outlives_a_redraw_and_the_place_a_reload(demo, page):
    page.goto(demo)
    choose(page, "Study", "Merit order")
    page.get_by_label("Method", exact=True).press("ArrowUp")
    drawn(page)
    expect(page.get_by_label("Method", exact=True)).to_be_focused()
    page.get_by_label("Wind (MW)").fill("4")
    drawn(page)
    press(page, "Step")
    page.get_by_role("button", name="gas", exact=True).press("Enter")
    expect(page.get_by_role("button", name="gas", exact=True)).to_be_focused()
    before = drawn(page)
    page.wait_for_function("history.state?.place.number === 1 && history.state.place.agent === 2")
    page.reload()
    assert drawn(page) == before
    expect(page.get_by_label("Study", exact=True)).to_have_value("Merit order")
    expect(page.get_by_label("Wind (MW)")).to_have_value("4")


def test_a_narrow_window_needs_no_scrolling_sideways(demo, page):
    page.set_viewport_size({"width": 420, "height": 900})
    page.goto(demo)
    choose(page, "Study", "Two buses")
    page.get_by_label("makes prices").check()
    drawn(page)
    press(page, "Step")
    for tab in TABS:
        press(page, tab, "tab")
        assert page.evaluate("document.documentElement.scrollWidth") <= 420
    for title in ("Three levels", "No equilibrium", "Peers", "Lost messages"):
        choose(page, "Study", title)
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


def test_no_game_opens_where_no_plant_has_one(demo, page):
    """Upstream the utility is the only buyer, and as a price-maker it keeps its quantities."""
    open_lesson(page, demo, "Town and cars")
    page.get_by_label("makes prices").check()
    panel = press(page, "Play it yourself", "tab")
    assert "No plant here can be played." in panel and "The others leave plants no choice" in panel
    expect(page.get_by_label("You are")).to_have_count(0)


@pytest.mark.parametrize("study, case", [("zones", "nodal"), ("wind-balancing", "in-turn")])
def test_a_scenario_of_ones_own(page, study, case):
    page.clock.install()
    with serving(study) as address:
        page.goto(address)
        choose(page, "Case", case)
        assert "Certified equilibrium" in step_play_and_go_back(page)
        for place in page.get_by_label("Place").locator("option").all_inner_texts():
            press(page, "Start")
            assert f"Supply and demand at {place}" in choose(page, "Place", place)
            press(page, "Step")
        for tab in TABS:
            press(page, tab, "tab")
