"""The demo and a report, as a user sees them."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import walras
from tests.builders import exhaustive, generator, three_levels
from walras.demo.markets import one_market
from walras.demo.studies import OWN_STUDIES
from walras.replay.methods import CHOICES

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium was found on PATH or under $CHROMIUM"),
    pytest.mark.xdist_group("browser"),
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
TABS = ["Methods side by side", "Price-maker", "Play it yourself", "Round by round"]


@pytest.fixture
def page():
    """Any error in it fails the test."""
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(120_000)
        page.route(re.compile(r"^https?://(?!localhost[:/])"), lambda route: route.abort())
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(error.stack))
        yield page
        browser.close()
    assert errors == []


@contextmanager
def serving(*arguments):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "walras", "demo", *arguments, "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert any(f"http://localhost:{port}" in line for line in server.stdout), server.stderr.read()
            yield f"http://localhost:{port}"
        finally:
            server.send_signal(signal.SIGTERM)
        assert server.stderr.read() == ""


@pytest.fixture(scope="module")
def demo():
    with serving() as address:
        yield address


def drawn(page):
    """The panel's HTML, once all its parts have come."""
    page.wait_for_selector("#replay[aria-busy=false]")
    panel = page.locator("#replay .panel").inner_html()
    assert not re.search(r"NaN|undefined|\bnull\b|\bfalse\b|\bnan\b|does not answer", panel)
    return panel


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()
    return drawn(page)


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)
    return drawn(page)


def step_play_and_go_back(page):
    counter = page.locator(".counter")
    press(page, "Start")
    first = press(page, "Step")
    second = press(page, "Step")
    expect(counter).to_contain_text("Round 2 of")
    assert second != first and press(page, "Back") == first
    page.get_by_role("button", name="Play", exact=True).click()
    # The clock is wound on, so that Play need not be waited for.
    page.clock.run_for(3000)
    played, rounds = map(int, re.findall(r"\d+", counter.inner_text()))
    assert played >= min(5, rounds)
    page.get_by_label("Round", exact=True).fill("1")
    assert drawn(page) == first
    last = press(page, "End")
    assert "ertified equilibrium" in last
    return last


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_clicker_steps_whatever_has_the_focus(demo, page):
    page.goto(demo)
    drawn(page)
    for number, label in enumerate(["Step size", "Highest bid", "Method", "Study"], start=1):
        control = page.get_by_label(label, exact=True)
        before = control.input_value()
        control.press("PageDown")
        expect(page.locator(".counter")).to_contain_text(f"Round {number} of")
        assert control.input_value() == before


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_longest_step_ends_in_a_verdict(demo, page):
    page.goto(demo)
    drawn(page)
    page.get_by_label("Highest bid").fill("0")
    page.get_by_label("Step size").fill("9")
    drawn(page)
    assert "No certified equilibrium" in press(page, "End")


@pytest.mark.slow
def test_playing_opens_on_a_plant_that_can_be_played(page, tmp_path):
    """The town cannot do without the large plant, which could thus ask any price."""
    agents = {
        "large": generator(100, 10),
        "small": generator(20, 5),
        "slow": generator(5, 1) | {"ramp_mw_per_h": 1},
        "town": {"type": "load", "at": "pool", "mw": 90},
    }
    data = {"format": 1, "horizon": {"periods": 2}, "markets": {"pool": {"type": "auction"}}, "agents": agents}
    walras.run(data, method="kkt").report(tmp_path / "report.html", replay=True)
    page.goto((tmp_path / "report.html").as_uri())
    panel = press(page, "Play it yourself", "tab")
    expect(page.get_by_label("You are")).to_have_value("small")
    assert "You offer 20 MW" in panel and "slow cannot be played: it is not a single plant without ramps" in panel
    assert "could ask any price" in choose(page, "You are", "large")


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_reports_replay_needs_no_server_and_names_stay_text(page, tmp_path):
    name = "<b>&amp;<!--<script>"
    changes = {f"agents.{name}": generator(10, 1), "description": "</script><img src=x onerror=alert(1)>"}
    result = walras.run(one_market(100, False), changes=changes, method="best-response")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.clock.install()
    page.goto(result.report(tmp_path / "report.html", replay=True).as_uri())
    expect(page.locator(".counter")).to_have_text(f"Round 0 of {len(result.rounds)}")
    expect(page.locator(".about")).to_have_text(changes["description"])
    step_play_and_go_back(page)
    press(page, name)
    expect(page.locator(".account h3")).to_contain_text(name)
    choose(page, "Method", "KKT")
    assert "at a price of 47." in press(page, "End")
    for tab in TABS:
        press(page, tab, "tab")
    assert all(url.startswith(("file:", "data:")) for url in requests)


@pytest.mark.slow
def test_a_report_opens_with_no_error_and_names_stay_text(page, tmp_path):
    data, name, errors = three_levels(0), "<img src=x onerror=alert(1)><b>&amp;", []
    data["agents"][name] = generator(50, 1, "local")
    page.on(
        "request", lambda request: None if request.url.startswith(("file:", "data:")) else errors.append(request.url)
    )
    page.goto(walras.run(data).report(tmp_path / "report.html").as_uri())
    expect(page.locator("h1 + #verdict")).to_contain_text("Certified equilibrium")
    assert page.locator("h2").all_inner_texts() == ["Markets", "Agents", "Convergence", "Physics"]
    expect(page.locator(".legendtext", has_text=name)).to_have_count(2)  # In the dispatch, and the concentration.
    expect(page.get_by_role("cell", name=name)).to_have_count(2)
    assert page.locator(".js-plotly-plot").count() >= 8
    assert errors == []


@pytest.mark.slow
def test_long_names_stay_apart_and_reserve_has_its_own_unit(page, tmp_path):
    names = [f"the municipal combined cycle gas plant {number}" for number in (1, 2)]
    offer = {"reserve": [{"in": "spare", "mw": 20, "price": 3}]}
    agents = {name: generator(60, 10 + number, **offer) for number, name in enumerate(names)}
    agents["town"] = {"type": "load", "at": "pool", "mw": 90}
    markets = {"pool": {"type": "auction"}, "spare": {"type": "reserve", "direction": "up", "mw": 10}}
    data = {"format": 1, "horizon": {"periods": 1}, "markets": markets, "agents": agents}
    walras.run(data, method="kkt").report(tmp_path / "report.html", replay=True)
    page.goto((tmp_path / "report.html").as_uri())
    press(page, "End")
    shown = set(page.locator("#replay text.name", has_text="\N{HORIZONTAL ELLIPSIS}").all_text_contents())
    assert {name[-1] for name in shown} == {"1", "2"}
    panel = choose(page, "Place", "spare")
    assert "Price (per MW and h)" in panel and "per MWh" not in panel
