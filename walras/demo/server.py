"""Serves the demo to this machine only. The page asks for each part of a replay as it needs it."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from walras.demo.studies import Study
from walras.errors import InputError, WalrasError
from walras.replay.methods import CHOICES, STEP_FACTORS
from walras.replay.page import as_json, page
from walras.replay.parts import Replay

#: So many of the last settings keep their runs.
_KEPT = 8


class DemoServer(ThreadingHTTPServer):
    """The first study is solved at once, so that a scenario with no solution is refused in the terminal."""

    def __init__(self, studies: Sequence[Study], port: int) -> None:
        self.studies = studies
        #: A replay's solvers are not to be shared between threads.
        self.solving = threading.Lock()
        self.replay = lru_cache(_KEPT)(self._replay)
        self.replay(0, studies[0].first_choices()).require_solution()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(f"cannot serve on port {port}: {error.strerror}. Choose another with --port") from None

    @property
    def address(self) -> str:
        return f"http://localhost:{self.server_port}"

    def _replay(self, number: int, choices: tuple[int, ...]) -> Replay:
        study = self.studies[number]
        return Replay(study.chosen(choices), study.step)


class _Handler(BaseHTTPRequestHandler):
    server: DemoServer

    def do_GET(self) -> None:
        # A page from elsewhere could point its own name at this machine, and so read the user's scenario.
        if self.headers.get("Host", "").partition(":")[0] not in ("localhost", "127.0.0.1"):
            self.send_error(HTTPStatus.FORBIDDEN, "The demo answers only as localhost")
            return
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        if url.path == "/":
            self._send(page("Walras", {"studies": [each.described() for each in self.server.studies]}), "text/html")
        elif url.path in ("/part", "/replay.html"):
            with self.server.solving:
                self._send_solved(url.path, query)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send_solved(self, path: str, query: dict[str, str]) -> None:
        try:
            number, choices = self._chosen(query)
            replay = self.server.replay(number, choices)
            if path == "/part":
                self._send(as_json(replay.part(query.get("name", ""))), "application/json")
            else:
                study = self.server.studies[number]
                method = query["method"] if query.get("method") in CHOICES else study.method
                step = query["step"] if query.get("step") in STEP_FACTORS else "1"
                start = {"method": method, "step": step, "parts": replay.all_parts(step)}
                self._send(page(study.title, start), "text/html")
        except WalrasError as error:
            self._send(as_json({"error": str(error)}), "application/json")

    def _chosen(self, query: dict[str, str]) -> tuple[int, tuple[int, ...]]:
        """`study=2&choices=7.8.0` is the third study, with those options of its settings."""
        with suppress(KeyError, ValueError):
            number = int(query["study"])
            if 0 <= number < len(self.server.studies):
                return number, tuple(int(each) for each in query.get("choices", "").split(".") if each)
        raise InputError("the address names no study of this demo, or no options of its settings")

    def _send(self, text: str, kind: str) -> None:
        body = text.encode()
        with suppress(ConnectionError):  # The page may have been closed meanwhile.
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A lecturer's terminal stays quiet."""
