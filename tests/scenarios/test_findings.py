"""Each finding of each paper holds as it is worded, or the study's page says that it does not, and why."""

from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import walras
from walras.reproduction.draws import changes_of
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


def test_the_readme_counts_what_the_pages_say():
    verdicts = Counter(
        ("fitted" if finding.was_fitted else "unfitted") if said_to_hold(study, label) else "fail"
        for study, each in FINDINGS.items()
        for label, finding in each.findings.items()
    )
    sentence = "{unfitted} hold with no input fitted to them, {fitted} hold with one, and {fail} fail".format(
        **verdicts
    )
    assert sentence in " ".join((PAGES.parents[1] / "README.md").read_text(encoding="utf-8").split())


@pytest.mark.parametrize("study", FINDINGS)
def test_each_range_fits_its_study_and_each_condition_has_words(study):
    findings = FINDINGS[study]
    for share in (0, 1):
        ends = {name: each.at(share) for name, each in findings.ranges.items()}
        changed = walras.load_scenario(study, changes=changes_of(findings.ranges, ends))
        assert changed != walras.load_scenario(study)
    assert all(len(each.in_words) == len(each.holds_if) for each in findings.findings.values())
