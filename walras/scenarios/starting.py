"""Copying a built-in study to edit, and describing a scenario without solving it."""

import json
import shutil
from collections import Counter
from pathlib import Path

from walras.clearing.markets import Markets
from walras.errors import InputError, did_you_mean
from walras.scenarios.json_schema import json_schema
from walras.scenarios.loading import STUDIES, studies
from walras.scenarios.schema import Scenario

SCHEMA_FILE = "scenario.schema.json"


def copy_study(study: str, folder: Path) -> None:
    if study not in studies():
        raise InputError(f"there is no built-in study '{study}'{did_you_mean(study, studies())}")
    files = sorted((STUDIES / study).iterdir())
    if taken := [name for name in (*(path.name for path in files), SCHEMA_FILE) if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, and is left alone: choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
        text = (folder / "scenario.yaml").read_text(encoding="utf-8")
        (folder / "scenario.yaml").write_text(
            f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}", encoding="utf-8"
        )
        (folder / SCHEMA_FILE).write_text(json.dumps(json_schema(), indent=1), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def describe(scenario: Scenario, markets: Markets) -> list[str]:
    horizon = scenario.horizon
    start = f", from {horizon.times()[0]:%Y-%m-%d %H:%M %Z}" if horizon.start else ""
    lines = [f"{horizon.periods} periods of {horizon.step_minutes:g} minutes{start}; method {scenario.settings.method}"]
    for name, market in scenario.markets.items():
        if name in markets.fixed:
            prices = markets.prices_at([name])
            how = f"prices from {prices.min():g} to {prices.max():g}"
        elif name in markets.tariffs:
            how = f"prices set by {markets.tariffs[name].operator}"
        else:
            makers = [agent.name for agent in markets.agents.values() if name in agent.price_maker_in]
            how = f"nodes: {len(markets.places[name]):,}, cleared by {markets.cleared[name].operator.name}"
            how += f", with price-making by {', '.join(makers)}" if makers else ""
        lines.append(f"market {name} ({market.type}): {how}")
    assets = Counter(holding.asset.type for agent in markets.agents.values() for holding in agent.holdings)
    lines.append(
        f"{len(markets.agents):,} agents, with " + ", ".join(f"{n:,} {kind}" for kind, n in assets.most_common())
    )
    return lines
