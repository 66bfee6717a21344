"""How long the demo takes to answer in Chromium: a step, against a click that changes one word; and a new setting.

`python benchmarks/demo.py` needs the extra [dev], and Chromium on PATH or under $CHROMIUM.
"""

import os
import shutil
import threading
import time
from statistics import median

from playwright.sync_api import sync_playwright

from walras.demo.server import DemoServer
from walras.demo.studies import OWN_STUDIES

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CLICKS = 30
#: From the browser's own stamp on the click until the next frame has been painted, which is when that timer fires.
STOPWATCH = """() => {
  window.times = [];
  addEventListener("click", (click) => {
    requestAnimationFrame(() => setTimeout(() => times.push(performance.now() - click.timeStamp)));
  });
  const idle = document.body.appendChild(Object.assign(document.createElement("button"), { textContent: "Idle" }));
  const word = document.body.appendChild(document.createElement("span"));
  idle.onclick = () => (word.textContent = times.length);
}"""


def click(page, name):
    """In milliseconds."""
    count = page.evaluate("times.length")
    page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_function(f"times.length > {count}")
    return page.evaluate("times.at(-1)")


def drawn(page):
    page.wait_for_selector("#replay[aria-busy=false]")
    assert page.locator(".picture").count(), page.locator(".panel").inner_text()


def measure(page, study):
    page.get_by_label("Study", exact=True).select_option(label=study.title)
    page.get_by_role("tab", name="Round by round").click()
    drawn(page)
    steps = []
    idle = []
    for number in range(CLICKS):
        if number % 5 == 0:
            click(page, "Start")
        steps.append(click(page, "Step"))
        idle.append(click(page, "Idle"))
    setting = next(iter(study.settings.values()))
    started = time.perf_counter()
    page.get_by_label(setting.label, exact=True).fill(str(setting.options.index(setting.value) + 1))
    drawn(page)
    seconds = time.perf_counter() - started
    print(
        f"{study.title}: a step takes {median(steps):.0f} ms (at most {max(steps):.0f}), "
        f"{median(steps) / median(idle):.1f} times the {median(idle):.0f} ms of a bare click; "
        f"a new setting takes {seconds:.1f} s"
    )


def main():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    with DemoServer(OWN_STUDIES, 0) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.goto(server.address)
        page.evaluate(STOPWATCH)
        for study in OWN_STUDIES:
            measure(page, study)
        server.shutdown()


if __name__ == "__main__":
    main()
