"""Each finding of each paper holds in direction, or the study's page says that it does not, and why."""

from functools import cache
from pathlib import Path

import pytest

import walras
from walras.reproduction.findings import read_findings
from walras.scenarios.loading import STUDIES

FINDINGS = {path.parent.name: read_findings(path) for path in sorted(STUDIES.glob("*/findings.yaml"))}
PAGES = Path(__file__).parents[2] / "docs/studies"
reproduced = cache(walras.reproduce)


def slow(study, *more):
    """A study's tests stay in one process, and share its runs."""
    return pytest.param(study, *more, marks=[pytest.mark.slow, pytest.mark.xdist_group(study)])


def said_to_hold(study, label):
    lines = (PAGES / f"{study}.md").read_text(encoding="utf-8").splitlines()
    row = next(line for line in lines if line.startswith(f"| **{label}. "))
    return row.split("|")[-3].strip() == "**yes**"


@pytest.mark.parametrize(
    ("study", "label"), [slow(study, label) for study, each in FINDINGS.items() for label in each.findings]
)
def test_finding(study, label):
    unmet = reproduced(study).unmet(label)
    if said_to_hold(study, label):
        assert not unmet
    else:
        assert unmet
        assert FINDINGS[study].findings[label].note


@pytest.mark.parametrize("study", [slow(study) for study in FINDINGS])
def test_every_run_is_certified_and_the_page_is_made(study, tmp_path):
    reproduction = reproduced(study)
    for name, result in reproduction.results.items():
        assert result.certificate.equilibrium, (name, result.certificate)
    page = reproduction.save(tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("Plotly.newPlot(") >= len(FINDINGS[study].plots) >= 2


@pytest.mark.parametrize("study", FINDINGS)
def test_most_findings_hold_and_not_all_by_fitting(study):
    findings = FINDINGS[study].findings
    holding = [finding for label, finding in findings.items() if said_to_hold(study, label)]
    assert len(holding) >= len(findings) - 2
    assert sum(not finding.was_fitted for finding in holding) >= 2
