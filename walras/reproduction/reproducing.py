"""Runs what a study's findings.yaml asks for."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from walras.errors import InputError
from walras.parallel.pools import Job, running
from walras.reproduction import page
from walras.reproduction.draws import JudgedDraw, changes_of, draw_table, drawn_inputs, judge_draw, verdicts
from walras.reproduction.findings import FILE, Findings, read_findings
from walras.reproduction.judging import JudgedRuns
from walras.results.ownership import keeping, require_report_writable
from walras.results.pictures.report import write
from walras.running import Progress, run
from walras.scenarios.loading import file_of, load_scenario
from walras.scenarios.schema import Scenario

_PAGES = {".html": page.html, ".md": page.markdown}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(JudgedRuns):
    """`table` has a row for each finding, and `results` holds each run by its name."""

    _draws: list[JudgedDraw] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {"finding": label, "claim": each.claim, "holds": not self.unmet(label), "fitted": each.was_fitted}
            for label, each in self.findings.findings.items()
        ]
        table = pd.DataFrame(rows)
        if self._draws:
            judged = [verdicts(self._draws, label) for label in table.finding]
            table["draws"] = [len(each) for each in judged]
            table["share"] = [np.mean(each) if each else np.nan for each in judged]
        return table

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw, with its inputs, and with each finding's verdict and figures."""
        return draw_table(self.findings, self._draws)

    @property
    def plots(self) -> dict[str, go.Figure]:
        """Our versions of the paper's plots, by title."""
        return {plot.title: page.draw(self, plot) for plot in self.findings.plots}

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Writes the page: an .html file with the plots, which needs no network, or an .md file without."""
        _require_page(Path(path))
        return write(_PAGES[Path(path).suffix](self, self._draws), path)

    def _repr_html_(self) -> str:
        return page.findings_html(self)

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False)}\n{page.headline(self)}"


def _require_page(path: Path) -> None:
    if path.suffix not in _PAGES:
        raise InputError(f"the page {path} must end in {' or '.join(_PAGES)}")
    require_report_writable(path)


def _scenarios(study: str | os.PathLike[str], findings: Findings, changes: Mapping[str, Any]) -> dict[str, Scenario]:
    return {name: load_scenario(study, each.case, each.changes | dict(changes)) for name, each in findings.runs.items()}


def _draw_jobs(
    study: str | os.PathLike[str],
    findings: Findings,
    changes: Mapping[str, Any],
    inputs: list[dict[str, float]],
    options: Mapping[str, Mapping[str, Any]],
) -> list[Job]:
    """Reads every draw's scenarios now, so that a slip in a range shows before any run."""
    needed = {name for finding in findings.findings.values() for name in finding.runs}
    jobs: list[Job] = []
    for drawn in inputs:
        scenarios = _scenarios(study, findings, {**changes_of(findings.ranges, drawn), **changes})
        runs = {name: partial(run, each, **options[name]) for name, each in scenarios.items() if name in needed}
        jobs.append(partial(judge_draw, findings, drawn, runs))
    return jobs


def _judged_draws(jobs: list[Job], workers: int, progress: Callable[[int, int], None] | None) -> list[JudgedDraw]:
    draws = {}
    with running(jobs, workers) as outcomes:
        for number, outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
            draws[number] = outcome
            if progress:
                progress(len(draws), len(jobs))
    return [draws[number] for number in range(len(jobs))]


def reproduce(
    study: str | os.PathLike[str],
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: str | os.PathLike[str] | None = None,
    draws: int = 0,
    workers: int = 1,
    draw_progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Reproduction:
    """Runs a study, and sets its results beside the findings of its paper.

    Args:
        study: A built-in study, or a folder that holds scenario.yaml and findings.yaml.
        changes: New values by dotted path, for every run.
        progress: A function that is called with the model after each round.
        out: An .html or .md page to write. It is checked before any run.
        draws: How often the study is run again, with inputs drawn from the `ranges` in findings.yaml.
        workers: The number of processes.
        draw_progress: A function that is called with the number of draws done, and their total.
        **settings: New values for the settings of every run.

    Examples:
        >>> reproduction = walras.reproduce("ev-retail", out="ev-retail.html")  # doctest: +SKIP
        >>> reproduction.table[["claim", "holds"]]  # doctest: +SKIP
    """
    scenario_file = file_of(study)
    if scenario_file is None or not (findings_file := scenario_file.with_name(FILE)).is_file():
        raise InputError(f"'{study}' has no {FILE} beside its scenario file, so there is nothing to reproduce")
    findings = read_findings(findings_file)
    if out is not None:
        _require_page(Path(out))
    given = {key: value for key, value in settings.items() if value is not None}
    if not isinstance(draws, int) or draws < 0:
        raise InputError(f"draws must be a whole number of 0 or more, not {draws!r}")
    if draws and not findings.ranges:
        raise InputError(f"{findings_file} has no `ranges`, so there is nothing to draw")
    changes = changes or {}
    scenarios = _scenarios(study, findings, changes)
    first = next(iter(scenarios.values()))
    options: dict[str, dict[str, Any]] = {name: {"method": each.method} | given for name, each in findings.runs.items()}
    for name, scenario in scenarios.items():
        scenario.settings.overridden(options[name])
    inputs = drawn_inputs(findings.ranges, draws, first.seed) if draws else []
    jobs = _draw_jobs(study, findings, changes, inputs, options)
    results = {
        name: run(scenario, progress=progress, workers=workers, **options[name]) for name, scenario in scenarios.items()
    }
    reproduction = Reproduction(first.name, findings, results, changes)
    if out is not None or jobs:
        page.headline(reproduction)  # A fault in a formula is bad input, and no failure to save or to draw.
    if jobs:
        reproduction = replace(reproduction, _draws=_judged_draws(jobs, workers, draw_progress))
    if out is not None:
        with keeping(reproduction):
            reproduction.save(out)
    return reproduction
