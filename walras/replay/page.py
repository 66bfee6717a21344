"""The replay as HTML that needs no other file."""

import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from walras.errors import InputError
from walras.replay.methods import CHOICES, STEP_FACTORS
from walras.replay.parts import Replay, require_small
from walras.results.record import Record
from walras.scenarios.loading import load_scenario

_STATIC = Path(__file__).with_name("static")
#: They make up one module, in this order.
_SCRIPTS = (
    "elements",
    "chart",
    "picture",
    "peers",
    "channel",
    "rounds",
    "comparison",
    "makers",
    "pricing",
    "playing",
    "app",
)


def as_json(data: Any) -> str:
    """It can stand inside a script element, whatever names it holds."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def fragment(start: Mapping[str, Any]) -> str:
    """`start` has the first `method`, and either all `parts` or the `studies` whose parts a server has."""
    methods = {key: {"title": each.title, "has_step": each.has_step} for key, each in CHOICES.items()}
    data = as_json({"methods": methods, "steps": STEP_FACTORS, **start})
    style = (_STATIC / "replay.css").read_text(encoding="utf-8")
    script = "\n".join((_STATIC / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    return (
        f'<style>{style}</style><div id="replay"><noscript>The replay needs JavaScript.</noscript></div>'
        f'<script type="application/json" id="replay-data">{data}</script>'
        f'<script type="module">{script}</script>'
    )


def page(title: str, start: Mapping[str, Any]) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    body = fragment({"title": title, **start})
    head += f"<title>{escape(title)}</title>"
    return f'<!doctype html><html lang="en" class="replay"><head>{head}</head><body>{body}</body></html>'


def for_report(result: Record) -> str:
    """A result keeps neither profits nor regrets by round, so its scenario is solved again."""
    if result.python_parts:
        raise InputError(f"a replay solves the stored scenario again, which lacks the code of {result.python_parts[0]}")
    scenario = load_scenario(result.scenario)
    require_small(scenario)
    replay = Replay(scenario)
    html = fragment({"method": result.method, "parts": replay.all_parts()})
    again = replay.run(result.method).record
    is_same = len(again.rounds) == len(result.rounds) and len(again.prices) == len(result.prices)
    if is_same and np.allclose(again.prices.price, result.prices.price, 1e-6, 1e-6 * result.prices.price.abs().max()):
        return html
    return (
        "<p>The scenario was solved again for this replay, and its rounds or prices are "
        "not those of the stored result. Another version or solver, a time limit or the setting "
        f"<code>starts</code> can cause that.</p>{html}"
    )
