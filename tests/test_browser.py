"""The demo and a report, as a user sees them."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect, sync_playwright

import walras
from tests.builders import generator, three_levels

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium was found on PATH or under $CHROMIUM")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.route(re.compile(r"^https?://(?!localhost[:/])"), lambda route: route.abort())
        yield page
        browser.close()


@pytest.fixture
def demo():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "walras", "demo", "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, start_new_session=True) as server:
        try:
            for _ in range(300):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield f"http://localhost:{port}"
        finally:
            os.killpg(server.pid, signal.SIGKILL)


@pytest.mark.slow
def test_the_demo_steps_follows_a_slider_and_resets(demo, page):
    page.goto(demo)
    status, wait = page.locator(".status"), {"timeout": 60_000}

    def distance_after_two_rounds():
        expect(status).to_contain_text("Round 0", **wait)
        distances = [re.search(r"up to ([\d.]+)", status.inner_text())[1]]
        for number in (1, 2):
            page.get_by_role("button", name="Step").click()
            expect(status).to_contain_text(f"Round {number}", **wait)
        distances.append(re.search(r"up to ([\d.]+)", status.inner_text())[1])
        assert distances[0] != distances[1]
        return distances[1]

    before = distance_after_two_rounds()
    expect(page.get_by_role("cell", name="Quantity").first).to_be_visible()
    page.locator(".v-input", has_text="ADMM penalty").locator(".v-slider").click()
    page.wait_for_timeout(1000)
    page.get_by_role("button", name="Reset").click()
    assert distance_after_two_rounds() != before


def test_a_report_opens_with_no_error_and_names_stay_text(page, tmp_path):
    data, name, errors = three_levels(0), "<img src=x onerror=alert(1)><b>&amp;", []
    data["agents"][name] = generator(50, 1, "local")
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", errors.append)
    page.on(
        "request", lambda request: None if request.url.startswith(("file:", "data:")) else errors.append(request.url)
    )
    page.goto(walras.run(data).report(tmp_path / "report.html").as_uri())
    expect(page.locator("h1 + #verdict")).to_contain_text("Certified equilibrium")
    assert page.locator("h2").all_inner_texts() == ["Markets", "Agents", "Convergence", "Physics"]
    expect(page.locator(".legendtext", has_text=name)).to_have_count(1)
    expect(page.get_by_role("cell", name=name)).to_have_count(1)
    assert page.locator(".js-plotly-plot").count() >= 8
    assert errors == []
