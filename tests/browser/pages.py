"""What the browser tests share: a demo to visit, and a user's clicks."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from walras.demo.server import DemoServer
from walras.demo.studies import from_source

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
IN_CHROMIUM = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium was found on PATH or under $CHROMIUM"),
    pytest.mark.xdist_group("browser"),
]
TABS = ["Methods side by side", "Price-maker", "Play it yourself", "Round by round"]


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


@contextmanager
def showing(page, source):
    """Opens a scenario that this process serves, which saves the start of another."""
    with DemoServer([from_source(source, None, {})], 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            page.goto(server.address)
            drawn(page)
            yield
        finally:
            server.shutdown()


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


def open_lesson(page, demo, title):
    page.goto(demo)
    return choose(page, "Study", title)


def slide(page, label, value):
    """Moves a slider to the stop that shows this value."""
    slider = page.get_by_label(label, exact=True)
    move = """(slider, value) => {
      for (let stop = 0; stop <= slider.max && slider.nextSibling.textContent !== value; stop++) {
        slider.value = stop;
        slider.dispatchEvent(new Event("input"));
      }
      return slider.nextSibling.textContent;
    }"""
    assert slider.evaluate(move, value) == value
    return drawn(page)


def texts(page, selector):
    """Returns the text of each such element, with a space between its parts and a plain minus sign."""
    read = "all => all.map(each => [...each.children].map(part => part.textContent).filter(Boolean).join(' '))"
    return [text.replace("\N{MINUS SIGN}", "-") for text in page.locator(selector).evaluate_all(read)]


def read_rounds(page, selectors, count):
    """Steps so many times, and returns the texts of the elements of each kind, by round and kind."""
    read = """([selectors, count]) => Array.from({ length: count }, () => {
      document.querySelector("button.main").click();
      return selectors.map((selector) => [...document.querySelectorAll(selector)].map((each) => each.textContent));
    })"""
    return page.evaluate(read, [selectors, count])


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
