"""Starting a study from a built-in one or a PyPSA network, and describing a scenario without solving it."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from walras.agents.assets.base import Asset
from walras.agents.assets.formulation import Formulation
from walras.clearing.diagnosis import unreached_buses
from walras.clearing.markets import Markets
from walras.errors import InputError, did_you_mean
from walras.fields import Horizon
from walras.files.libraries.pypsa_scenario import scenario_from_pypsa
from walras.files.yaml_file import to_yaml
from walras.markets.base import Networked
from walras.scenarios.json_schema import json_schema
from walras.scenarios.loading import STUDIES, load_scenario, studies
from walras.scenarios.schema import Scenario

SCHEMA_FILE = "scenario.schema.json"


def copy_study(study: str, folder: Path) -> None:
    """`study` is a built-in one, or the file of a PyPSA network."""
    if study in studies():
        paths = [path for path in sorted((STUDIES / study).rglob("*")) if path.is_file()]
        files = {path.relative_to(STUDIES / study).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    elif Path(study).suffix.lower() in (".nc", ".h5") or Path(study, "buses.csv").is_file():
        files = _pypsa_files(Path(study))
    else:
        raise InputError(f"there is no built-in study '{study}'{did_you_mean(study, studies())}")
    files["scenario.yaml"] = f"# yaml-language-server: $schema={SCHEMA_FILE}\n{files['scenario.yaml']}"
    files[SCHEMA_FILE] = json.dumps(json_schema(), indent=1)
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, and is left alone: choose another folder")
    try:
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def _pypsa_files(path: Path) -> dict[str, str]:
    """The scenario, and a table for each agent that has series."""
    data: dict[str, Any] = {"description": f"From the PyPSA network {path.name}", **scenario_from_pypsa(path)}
    load_scenario(data)
    files = {}
    for number, (name, asset) in enumerate(data["agents"].items(), 1):
        # The number keeps names apart that differ only in case or punctuation.
        file = f"series/{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60]}.csv"
        if not issubclass(Asset.kinds[asset["type"]], Formulation) and (columns := _take_series(asset, file)):
            files[file] = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
    return {"scenario.yaml": to_yaml(data)} | files


def _take_series(entry: dict[str, Any], file: str, prefix: str = "") -> dict[str, list[float]]:
    """Replaces each list by a reference to a column of the file. Returns those columns."""
    columns: dict[str, list[float]] = {}
    for number, (key, value) in enumerate(entry.items(), 1):
        title = f"{prefix} {number}" if prefix else key
        if isinstance(value, list) and isinstance(value[0], dict):
            for position, block in enumerate(value, 1):
                columns |= _take_series(block, file, f"{title} {position}")
        elif isinstance(value, list):
            columns[title] = value
            entry[key] = {"file": file, "column": title, "decimal": ".", "stamps": "none"}
        elif isinstance(value, dict):
            columns |= _take_series(value, file, title)
    return columns


def _own_loads(market: Networked, horizon: Horizon) -> str:
    """Returns the range of the network's total load, which shows a `load_scale` that was given in MW by mistake."""
    stated = sum(market.loads().values())
    if not stated:
        return ""
    mw = stated * horizon.values(market.load_scale)
    return f"; its network's loads of {stated:,.6g} MW, times load_scale, are {mw.min():,.6g} to {mw.max():,.6g} MW"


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
            how += _own_loads(market, horizon) if isinstance(market, Networked) else ""
        lines.append(f"market {name} ({market.type}): {how}")
    apart = [agent for agent in markets.agents.values() if agent not in markets.groups]
    assets = Counter(holding.asset.type for agent in apart for holding in agent.holdings)
    assets.update(asset.type for group in markets.groups for asset in group.members.assets)
    lines.append(
        f"{len(markets.names):,} agents, with " + ", ".join(f"{n:,} {kind}" for kind, n in assets.most_common())
    )
    if markets.groups:
        lines.append(f"solved together: {len(markets.names) - len(apart):,} agents; groups: {len(markets.groups):,}")
    return lines + [f"Warning: {warning}" for warning in unreached_buses(markets)]
