"""A grid of values, run into one table."""

import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from walras.errors import InputError
from walras.parallel.pools import Job, running
from walras.results.comparison import figures
from walras.results.folder import FORMULA, load
from walras.results.result import Result
from walras.running import run
from walras.scenarios.loading import Source, as_data, load_scenario
from walras.scenarios.readers.yaml_file import to_yaml
from walras.scenarios.schema import Scenario

_MARK = json.dumps({"format": 1, "kind": "sweep"})
_MOST_POINTS, _MOST_AGENTS = 100_000, 50


def _grid(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    axes = {}
    for path, values in vary.items():
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else []
        if not listed:
            raise InputError(f"{path}: a sweep needs a list of values, not {values!r}")
        axes[path] = [value.tolist() if isinstance(value, np.generic) else value for value in listed]
    points = list(itertools.islice(itertools.product(*axes.values()), _MOST_POINTS + 1))
    if not axes or len(points) > _MOST_POINTS:
        raise InputError(f"a sweep needs something to vary, and at most {_MOST_POINTS:,} points")
    return [dict(zip(axes, point, strict=True)) for point in points]


def _claim(folder: Path) -> None:
    mark = folder / "sweep.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            mark.write_text(_MARK, encoding="utf-8")
        elif not mark.is_file() or mark.read_bytes().strip() != _MARK.encode():
            raise InputError(f"{folder} is not empty and is not a sweep of format 1, so it is left alone")
    except OSError as error:
        raise InputError(f"cannot write a sweep to {folder}: {error.strerror}") from None


def _name(scenario: Scenario) -> str:
    """The same for the same data, settings and release, and so whenever a stored result still holds."""
    return hashlib.sha256((version("walras") + to_yaml(as_data(scenario))).encode()).hexdigest()[:16]


def _figures(outcome: Result | BaseException) -> dict[str, Any]:
    row = figures(outcome)
    if isinstance(outcome, Result) and len(outcome.agents) <= _MOST_AGENTS:
        row |= {f"{name} cost": cost for name, cost in outcome.agents.cost.items()}
    return row


def _write(table: pd.DataFrame, path: Path) -> None:
    safe = table.map(lambda cell: FORMULA.sub("'", cell) if isinstance(cell, str) else cell)
    fresh = path.with_name(f".{path.name}.new")
    safe.rename(columns=lambda title: FORMULA.sub("'", title)).to_csv(fresh, index=False, lineterminator="\n")
    fresh.replace(path)


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]],
    case: str | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Runs every combination of the values in `vary`, which maps dotted paths to lists. One row a point.

    A point that fails has its cause under `error`. With `out`, each result is stored as it finishes, and is not run
    again. `progress` is called with the number of points done, and their total.
    """
    points, folder = _grid(vary), None if out is None else Path(out)
    for key, value in settings.items():
        if value is not None and f"settings.{key}" in vary:
            raise InputError(f"{key} is both varied and fixed")
    rows: dict[int, dict[str, Any]] = {}
    loaded: dict[int, Scenario] = {}
    for number, point in enumerate(points):
        try:
            each = load_scenario(scenario, case, {**(changes or {}), **point})
            loaded[number] = each.model_copy(update={"settings": each.settings.overridden(settings)})
        except InputError as error:
            rows[number] = _figures(error)
            if len(rows) == len(points):
                raise
    homes: dict[int, Path] = {}
    if folder:
        _claim(folder)
        homes = {number: folder / "points" / _name(each) for number, each in loaded.items()}
        rows |= {number: _figures(load(home, skipped={"messages"})) for number, home in homes.items() if home.exists()}
    waiting, tell = [number for number in loaded if number not in rows], progress or (lambda done, total: None)
    jobs: list[Job] = [partial(run, loaded[number]) for number in waiting]
    with running(jobs, workers, cluster) as outcomes:
        tell(len(rows), len(points))
        for position, outcome in outcomes:
            if folder and isinstance(outcome, Result):
                outcome.save(homes[waiting[position]])
            rows[waiting[position]] = _figures(outcome)
            tell(len(rows), len(points))
    table = pd.DataFrame([point | rows[number] for number, point in enumerate(points)])
    table["error"] = table.pop("error").fillna("") if "error" in table else ""
    if folder:
        table["folder"] = ["" if "error" in rows[n] else f"points/{homes[n].name}" for n in range(len(points))]
        _write(table, folder / "sweep.csv")
    return table
