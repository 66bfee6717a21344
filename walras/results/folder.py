"""The result folder: the tables, summary.json and the scenario. Nothing in it is ever run."""

import json
import math
import os
from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from walras.certificate.certify import Certificate
from walras.errors import InputError
from walras.files.yaml_file import read_yaml, to_yaml
from walras.results.ownership import (
    REPORT,
    SCENARIO,
    SUMMARY,
    digest,
    is_report,
    own_tables,
    read_summary,
    require_writable,
    writing,
)
from walras.results.record import OPTIONAL_TABLES, TABLES, Record
from walras.results.replacing import replacing
from walras.results.table_files import TableFormat, read_table, require_table_format, write_table

FORMAT = 1
_FACTS = (
    "method",
    "converged",
    "objective",
    "gap",
    "seconds",
    "price_making",
    "market_power",
    "igdt",
    "risk",
    "notes",
    "versions",
)
#: A summary has these only where they are not None.
_OPTIONAL_FACTS = ("redispatch_cost", "distance")


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _tables_of(result: Record) -> list[str]:
    return [name for name in TABLES if name not in OPTIONAL_TABLES or len(getattr(result, name))]


def _write(result: Record, folder: Path, files: Mapping[str, str]) -> None:
    for name, file in files.items():
        table = getattr(result, name)
        write_table(table.reset_index() if name == "agents" else table, folder / file)
    summary = {"format": FORMAT, "rounds": len(result.rounds)} | {key: getattr(result, key) for key in _FACTS}
    summary |= {"certificate": asdict(result.certificate), "agents": result.agents.to_dict("index")}
    (folder / "scenario.yaml").write_text(to_yaml(result.scenario), encoding="utf-8")
    summary["python_parts"] = result.python_parts
    summary |= {key: fact for key in _OPTIONAL_FACTS if (fact := getattr(result, key)) is not None}
    summary["files"] = {name: digest(folder / name) for name in (SCENARIO, *files.values())}
    (folder / "summary.json").write_text(json.dumps(_finite(summary), indent=1, ensure_ascii=False), encoding="utf-8")


def save(result: Record, target: str | os.PathLike[str], tables: TableFormat = "csv") -> None:
    """Replaces an earlier result whole or not at all, and removes its report."""
    require_table_format(tables)
    folder = Path(target)
    files = {name: f"{name}.{tables}" for name in _tables_of(result)}
    require_writable(folder, files.values())
    with writing(f"a result to {folder}"):
        stale = [REPORT] if is_report(folder / REPORT) else []
        stale += own_tables(folder, but=files.values())
        with replacing(folder, SUMMARY, stale) as fresh:
            _write(result, fresh, files)


def load(folder: Path, skipped: Collection[str] = ()) -> Record:
    """The `skipped` tables come with no rows."""
    if not (folder / SUMMARY).exists() and (run := min(folder.glob(f"*/*/{SUMMARY}"), default=None)):
        raise InputError(f"{folder} is not a Walras result, but holds some: name one, such as {run.parent}")
    summary = read_summary(folder)
    if summary["format"] != FORMAT:
        raise InputError(
            f"{folder} is in format {summary['format']!r}, but this version of Walras reads format {FORMAT}"
        )
    tables: dict[str, Any] = {}
    listed = summary["files"] if isinstance(summary.get("files"), dict) else {}
    suffix = "parquet" if "prices.parquet" in listed else "csv"
    for name in (name for name in TABLES if name not in OPTIONAL_TABLES or f"{name}.{suffix}" in listed):
        try:
            tables[name] = read_table(folder / f"{name}.{suffix}", has_rows=name not in skipped)
            tables[name] = tables[name].set_index("agent") if name == "agents" else tables[name]
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder / name}.{suffix} cannot be read: {error}") from None
    try:
        certificate = Certificate(**summary["certificate"])
        facts = {key: summary[key] for key in _FACTS}
        facts["python_parts"] = list(summary.get("python_parts", []))
        facts |= {key: summary.get(key) for key in _OPTIONAL_FACTS}
        for each in certificate.regret.values():
            each["regret"] = math.inf if each["regret"] is None else each["regret"]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / 'summary.json'} is damaged: {error}") from None
    return Record(scenario=read_yaml(folder / "scenario.yaml").data, certificate=certificate, **facts, **tables)
