"""How firm each finding is: the study is run again with its assumed and calibrated inputs drawn from their ranges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from walras.arrays import Floats
from walras.errors import NoSolutionError, SolverError
from walras.reproduction.findings import Findings, Range
from walras.reproduction.judging import JudgedRuns
from walras.result import Result


@dataclass(frozen=True)
class JudgedDraw:
    """One set of inputs. A finding is left out if a run that it rests on is not certified."""

    #: By the names of the ranges.
    inputs: dict[str, float]
    #: By finding: whether it holds, and the value of each of its figures.
    holds: dict[str, bool] = field(default_factory=dict)
    figures: dict[str, list[Floats]] = field(default_factory=dict)
    #: By run: why it has no certified result.
    failures: dict[str, str] = field(default_factory=dict)


def drawn_inputs(ranges: Mapping[str, Range], count: int, seed: int) -> list[dict[str, float]]:
    """Returns a Latin hypercube sample, in which each of `count` equal parts of each range is drawn once."""
    shares = qmc.LatinHypercube(len(ranges), rng=np.random.default_rng(seed)).random(count)
    return [{name: each.at(share) for (name, each), share in zip(ranges.items(), row, strict=True)} for row in shares]


def changes_of(ranges: Mapping[str, Range], inputs: Mapping[str, float]) -> dict[str, float]:
    return {path: inputs[name] for name, each in ranges.items() for path in each.paths}


def judge_draw(findings: Findings, inputs: dict[str, float], runs: Mapping[str, Callable[[], Result]]) -> JudgedDraw:
    """Makes these runs, which have the drawn inputs, and judges every finding that they allow."""
    draw = JudgedDraw(inputs)
    results = {}
    for name, run in runs.items():
        try:
            result = run()
        except (NoSolutionError, SolverError) as error:
            draw.failures[name] = str(error).splitlines()[0]
            continue
        if result.certificate.equilibrium:
            results[name] = result
        else:
            draw.failures[name] = result.certificate.failures[0]
    judged = JudgedRuns("", findings, results, {})
    for label, finding in findings.findings.items():
        if finding.runs <= results.keys():
            draw.holds[label] = not judged.unmet(label)
            draw.figures[label] = [np.asarray(judged.value(each.ours), float) for each in finding.figures]
    return draw


def verdicts(draws: list[JudgedDraw], label: str) -> list[bool]:
    """Says whether a finding holds, for each draw in which it could be judged."""
    return [draw.holds[label] for draw in draws if label in draw.holds]


def figure_range(draws: list[JudgedDraw], label: str, number: int) -> tuple[Floats, Floats]:
    """Returns the least and the largest value of a finding's figure. Some draw must have judged that finding."""
    values = np.array([draw.figures[label][number] for draw in draws if label in draw.holds])
    return values.min(axis=0), values.max(axis=0)


def draw_table(findings: Findings, draws: list[JudgedDraw]) -> pd.DataFrame:
    rows = []
    for number, draw in enumerate(draws, 1):
        row: dict[str, Any] = {"draw": number, **draw.inputs}
        for label, finding in findings.findings.items():
            row[label] = draw.holds.get(label)
            for figure, value in zip(finding.figures, draw.figures.get(label, ()), strict=False):
                row[f"{label}: {figure.title}"] = value.squeeze().tolist()
        row["failures"] = "; ".join(f"{name}: {why}" for name, why in draw.failures.items())
        rows.append(row)
    return pd.DataFrame(rows)
