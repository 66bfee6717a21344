"""A grid of values, run into one table."""

import hashlib
import itertools
import json
import os
import uuid
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from walras.errors import InputError, SaveError
from walras.files.yaml_file import to_yaml
from walras.parallel.pools import Job, running
from walras.result import Result
from walras.results.folder import load
from walras.results.ownership import SUMMARY, keeping, require_folder, require_writable, writing
from walras.results.record import Record, covers_horizon, is_finished
from walras.results.replacing import replace_text
from walras.results.table_files import FORMULA
from walras.running import run
from walras.scenarios.identity import python_parts
from walras.scenarios.loading import Source, as_data, load_scenario
from walras.scenarios.schema import Scenario
from walras.stages.options import own_method
from walras.tools.comparison import figures

_MARK = json.dumps({"format": 1, "kind": "sweep"})
_MOST_POINTS = 100_000
_MOST_AGENTS = 50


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
    table = folder / "sweep.csv"
    require_folder(folder, f"a sweep to {folder}")
    with writing(f"a sweep to {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            replace_text(mark, _MARK)
        elif not mark.is_file() or mark.read_bytes().strip() != _MARK.encode():
            raise InputError(f"{folder} is not empty and is not a sweep of format 1, so it is left alone")
        if table.is_symlink() or table.is_dir():
            raise InputError(f"{table} is not as Walras wrote it, so it is left alone")


def _name(scenario: Scenario, has_own_method: bool) -> str:
    """The same for the same data, settings and release. With Python code in it, never the same twice."""
    name = hashlib.sha256((version("walras") + to_yaml(as_data(scenario))).encode()).hexdigest()[:16]
    return f"{name}-{uuid.uuid4().hex[:12]}" if has_own_method or python_parts(scenario) else name


def _figures(outcome: Record | BaseException) -> dict[str, Any]:
    row = figures(outcome)
    if isinstance(outcome, Record) and covers_horizon(outcome) and len(outcome.agents) <= _MOST_AGENTS:
        row |= {f"{name} cost": cost for name, cost in outcome.agents.cost.items()}
    return row


def _write(table: pd.DataFrame, path: Path) -> None:
    safe = table.map(lambda cell: FORMULA.sub("'", cell) if isinstance(cell, str) else cell)
    safe = safe.rename(columns=lambda title: FORMULA.sub("'", title))
    with writing(str(path)):
        replace_text(path, safe.to_csv(index=False, lineterminator="\n"))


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
    allow_fmus: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Runs every combination of some values, and returns a table with a row for each.

    A point that fails has its cause in the column `error`.

    Args:
        scenario: A scenario, in any form that `run` takes.
        vary: The values to try, as a list for each dotted path.
        case: One of the scenario's cases.
        changes: New values by dotted path, for every point.
        out: The folder in which each result is stored as it finishes. A stored point is not run again, unless it holds
            a black box or a class of your own.
        workers: The number of points that run at once.
        cluster: The address of a dask scheduler, in place of `workers`.
        progress: A function that is called with the number of points done, and their total.
        allow_fmus: Whether to load the scenario's FMUs, which are code.
        **settings: New values for the scenario's settings.

    Raises:
        SaveError: Something could not be stored. The other points were still run, and the error holds the table.

    Examples:
        >>> table = walras.sweep("cournot", {"agents.buyers.intercept": [100, 130]}, case="duopoly")
        >>> table["pool price"].round(1).tolist()
        [44.0, 54.0]
    """
    points = _grid(vary)
    folder = None if out is None else Path(out)
    for key, value in settings.items():
        if value is not None and f"settings.{key}" in vary:
            raise InputError(f"{key} is both varied and fixed")
    method = own_method(settings.get("method"))
    if method:
        del settings["method"]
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
        homes = {number: folder / "points" / _name(each, method is not None) for number, each in loaded.items()}
        for number, home in homes.items():
            stored = load(home, skipped={"messages"}) if (home / SUMMARY).exists() else None
            # With the same time limit, another try may get further.
            if stored and (is_finished(stored) or loaded[number].settings.time_limit is None):
                rows[number] = _figures(stored)
            else:
                require_writable(home)
    unsaved: list[SaveError] = []
    waiting = [number for number in loaded if number not in rows]
    tell = progress or (lambda done, total: None)
    jobs: list[Job] = [partial(run, loaded[number], method=method, allow_fmus=allow_fmus) for number in waiting]
    with running(jobs, workers, cluster) as outcomes:
        tell(len(rows), len(points))
        for position, outcome in outcomes:
            number = waiting[position]
            rows[number] = _figures(outcome)
            if folder and isinstance(outcome, Result):
                try:
                    with keeping(None):
                        outcome.save(homes[number])
                except SaveError as error:
                    unsaved.append(error)
                    rows[number]["error"] = str(error)
            tell(len(rows), len(points))
    table = pd.DataFrame([point | rows[number] for number, point in enumerate(points)])
    table["error"] = table.pop("error").fillna("") if "error" in table else ""
    if folder:
        table["folder"] = ["" if "error" in rows[n] else f"points/{homes[n].name}" for n in range(len(points))]
        with keeping(table):
            _write(table, folder / "sweep.csv")
            if unsaved:
                raise unsaved[0]
    return table
