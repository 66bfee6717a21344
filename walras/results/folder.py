"""The result folder: CSV tables, summary.json and the scenario. Nothing in it is ever run."""

import json
import math
import os
import re
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from walras.certificate.certify import Certificate
from walras.errors import InputError
from walras.files.yaml_file import read_yaml, to_yaml
from walras.results.ownership import (
    LISTED,
    REPORT,
    SUMMARY,
    digest,
    is_report,
    own_optional_files,
    read_summary,
    require_writable,
    writing,
)
from walras.results.record import OPTIONAL_TABLES, TABLES, TEXT_COLUMNS, Record, column_types
from walras.results.replacing import replacing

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
#: A spreadsheet takes a cell that starts so for a formula. An apostrophe in front keeps it text.
FORMULA = re.compile(r"^(?=[=+\-@'])")
#: Before 3.1, pandas rounds the last digit unless it is asked not to. From then on, asking is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _tables_of(result: Record) -> list[str]:
    return [name for name in TABLES if name not in OPTIONAL_TABLES or len(getattr(result, name))]


def _optional_files(result: Record) -> list[str]:
    return [f"{name}.csv" for name in _tables_of(result) if name in OPTIONAL_TABLES]


def _write(result: Record, folder: Path) -> None:
    for name in _tables_of(result):
        table = getattr(result, name)
        table = table.reset_index() if name == "agents" else table.copy(deep=False)
        for column in TEXT_COLUMNS.intersection(table):
            if pd.Series(table[column].unique(), dtype=str).str.contains(FORMULA.pattern).any():
                table[column] = table[column].str.replace(FORMULA.pattern, "'", regex=True)
        table.to_csv(folder / f"{name}.csv", index=False, encoding="utf-8", lineterminator="\n")
    summary = {"format": FORMAT, "rounds": len(result.rounds)} | {key: getattr(result, key) for key in _FACTS}
    summary |= {"certificate": asdict(result.certificate), "agents": result.agents.to_dict("index")}
    (folder / "scenario.yaml").write_text(to_yaml(result.scenario), encoding="utf-8")
    summary["python_parts"] = result.python_parts
    if result.redispatch_cost is not None:
        summary["redispatch_cost"] = result.redispatch_cost
    summary["files"] = {name: digest(folder / name) for name in (*LISTED, *_optional_files(result))}
    (folder / "summary.json").write_text(json.dumps(_finite(summary), indent=1, ensure_ascii=False), encoding="utf-8")


def save(result: Record, target: str | os.PathLike[str]) -> None:
    """Replaces an earlier result whole or not at all, and removes its report."""
    folder = Path(target)
    require_writable(folder, _optional_files(result))
    with writing(f"a result to {folder}"):
        stale = [REPORT] if is_report(folder / REPORT) else []
        stale += [name for name in own_optional_files(folder) if name not in _optional_files(result)]
        with replacing(folder, SUMMARY, stale) as fresh:
            _write(result, fresh)


def _read(path: Path, rows: int | None) -> pd.DataFrame:
    titles = pd.read_csv(path, nrows=0).columns
    text = [title for title in titles if title in TEXT_COLUMNS]
    types = column_types(titles)
    missing = {title: [""] for title in titles if title not in TEXT_COLUMNS}
    table: pd.DataFrame = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=missing, nrows=rows, **_EXACT)
    for title in text:
        table[title] = table[title].str.removeprefix("'")
    return table


def load(folder: Path, skipped: Collection[str] = ()) -> Record:
    """The `skipped` tables come with no rows."""
    summary = read_summary(folder)
    if summary["format"] != FORMAT:
        raise InputError(
            f"{folder} is in format {summary['format']!r}, but this version of Walras reads format {FORMAT}"
        )
    tables: dict[str, Any] = {}
    listed = summary["files"] if isinstance(summary.get("files"), dict) else {}
    for name in (name for name in TABLES if name not in OPTIONAL_TABLES or f"{name}.csv" in listed):
        try:
            tables[name] = _read(folder / f"{name}.csv", 0 if name in skipped else None)
            tables[name] = tables[name].set_index("agent") if name == "agents" else tables[name]
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder / name}.csv cannot be read: {error}") from None
    try:
        certificate = Certificate(**summary["certificate"])
        facts = {key: summary[key] for key in _FACTS}
        facts["python_parts"] = list(summary.get("python_parts", []))
        facts["redispatch_cost"] = summary.get("redispatch_cost")
        for each in certificate.regret.values():
            each["regret"] = math.inf if each["regret"] is None else each["regret"]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / 'summary.json'} is damaged: {error}") from None
    return Record(scenario=read_yaml(folder / "scenario.yaml").data, certificate=certificate, **facts, **tables)
