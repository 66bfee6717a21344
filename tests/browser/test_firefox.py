"""A saved replay in Firefox, which is driven over WebDriver BiDi."""

import itertools
import json
import os
import re
import shutil
import subprocess
from contextlib import closing
from urllib.request import ProxyHandler, build_opener

import pytest
import websocket

FIREFOX = os.environ.get("FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not FIREFOX, reason="no Firefox was found on PATH or under $FIREFOX"),
    pytest.mark.xdist_group("browser"),
]
#: WebDriver's code for that key.
PAGE_DOWN = "\ue00f"


class Tab:
    """Firefox's first tab, and the errors that its page has logged."""

    def __init__(self, connection):
        self._connection = connection
        self._numbers = itertools.count(1)
        self.errors = []
        self._command("session.new", capabilities={})
        self._command("session.subscribe", events=["log.entryAdded"])
        self._context = self._command("browsingContext.create", type="tab")["context"]

    def _command(self, method, **params):
        number = next(self._numbers)
        self._connection.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self._connection.recv())).get("id") != number:
            if reply["params"].get("level") == "error":
                self.errors.append(reply["params"]["text"])
        assert reply["type"] == "success", reply
        return reply["result"]

    def _value(self, expression):
        target = {"context": self._context}
        return self._command("script.evaluate", expression=expression, target=target, awaitPromise=False)["result"]

    def _perform(self, kind, *actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._command("input.performActions", context=self._context, actions=[source])

    def open(self, path):
        self._command("browsingContext.navigate", context=self._context, url=path.as_uri(), wait="complete")

    def text(self, selector):
        return self._value(f"document.querySelector({selector!r}).textContent")["value"]

    def click(self, selector):
        element = {"sharedId": self._value(f"document.querySelector({selector!r})")["sharedId"]}
        move = {"type": "pointerMove", "x": 0, "y": 0, "origin": {"type": "element", "element": element}}
        self._perform("pointer", move, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0})

    def press(self, key):
        self._perform("key", {"type": "keyDown", "value": key}, {"type": "keyUp", "value": key})


@pytest.fixture
def tab(tmp_path):
    """Any error in it fails the test."""
    (tmp_path / "profile").mkdir()
    command = [FIREFOX, "--headless", "--offline", "--profile", tmp_path / "profile", "--remote-debugging-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as firefox:
        try:
            address = next(found[0] for line in firefox.stderr if (found := re.search(r"ws://\S+", line)))
            options = {"timeout": 120, "suppress_origin": True, "http_no_proxy": ["127.0.0.1"]}
            with closing(websocket.create_connection(f"{address}/session", **options)) as connection:
                tab = Tab(connection)
                yield tab
        finally:
            firefox.terminate()
    assert tab.errors == []


def test_a_saved_file_steps(demo, tab, tmp_path):
    """Coal supplies 4 (p - 10), gas 2 (p - 20), and buyers take 4 (100 - p)."""
    with build_opener(ProxyHandler({})).open(f"{demo}/replay.html?study=0&choices=4.0") as saved:
        (tmp_path / "replay.html").write_bytes(saved.read())
    tab.open(tmp_path / "replay.html")
    tab.click("button.main")
    assert tab.text(".sentence").startswith("At a price of 0, supply is 0 MW and demand 400 MW")
    tab.press(PAGE_DOWN)
    tab.press(PAGE_DOWN)
    assert tab.text(".counter") == "Round 3 of 21"
    assert tab.text(".sentence").startswith("At a price of 34, supply is 124 MW and demand 264 MW")
    assert tab.text(".sum") == "coal+96gas+28buyers\N{MINUS SIGN}264imbalance\N{MINUS SIGN}140"
    tab.click("[data-tab=comparison]")
    assert "Certified equilibrium" in tab.text(".ending")
