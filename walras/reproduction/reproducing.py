"""Runs what a study's findings.yaml asks for."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from walras.errors import InputError
from walras.reproduction import page
from walras.reproduction.findings import FILE, read_findings
from walras.reproduction.judging import JudgedRuns
from walras.results.ownership import keeping, require_report_writable
from walras.results.pictures.report import write
from walras.running import Progress, run
from walras.scenarios.loading import file_of, load_scenario

_PAGES = {".html": page.html, ".md": page.markdown}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(JudgedRuns):
    """`table` has a row for each finding, and `results` holds each run by its name."""

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {"finding": label, "claim": each.claim, "holds": not self.unmet(label), "fitted": each.was_fitted}
            for label, each in self.findings.findings.items()
        ]
        return pd.DataFrame(rows)

    @property
    def plots(self) -> dict[str, go.Figure]:
        """Our versions of the paper's plots, by title."""
        return {plot.title: page.draw(self, plot) for plot in self.findings.plots}

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Writes the page: an .html file with the plots, which needs no network, or an .md file without."""
        _require_page(Path(path))
        return write(_PAGES[Path(path).suffix](self), path)

    def _repr_html_(self) -> str:
        return page.findings_html(self)

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False)}\n{page.headline(self)}"


def _require_page(path: Path) -> None:
    if path.suffix not in _PAGES:
        raise InputError(f"the page {path} must end in {' or '.join(_PAGES)}")
    require_report_writable(path)


def reproduce(
    study: str | os.PathLike[str],
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Reproduction:
    """Runs a study, and sets its results beside the findings in the findings.yaml next to its scenario file.

    `changes` and the settings apply to every run. The page `out` is checked before any run, and written after.
    """
    scenario_file = file_of(study)
    if scenario_file is None or not (findings_file := scenario_file.with_name(FILE)).is_file():
        raise InputError(f"'{study}' has no {FILE} beside its scenario file, so there is nothing to reproduce")
    findings = read_findings(findings_file)
    if out is not None:
        _require_page(Path(out))
    given = {key: value for key, value in settings.items() if value is not None}
    scenarios = {
        name: load_scenario(study, each.case, each.changes | dict(changes or {}))
        for name, each in findings.runs.items()
    }
    options: dict[str, dict[str, Any]] = {name: {"method": each.method} | given for name, each in findings.runs.items()}
    for name, scenario in scenarios.items():
        scenario.settings.overridden(options[name])
    results = {name: run(scenario, progress=progress, **options[name]) for name, scenario in scenarios.items()}
    reproduction = Reproduction(next(iter(scenarios.values())).name, findings, results, changes or {})
    if out is not None:
        page.headline(reproduction)  # A fault in a formula is bad input, and no failure to save.
        with keeping(reproduction):
            reproduction.save(out)
    return reproduction
