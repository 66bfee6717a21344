"""The page of a reproduction, as Markdown, and as HTML with its plots."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from markdown_it import MarkdownIt

from walras.errors import InputError
from walras.reproduction.diagram import Arrow, as_mermaid, links
from walras.reproduction.draws import JudgedDraw, figure_range, verdicts
from walras.reproduction.findings import FindingsTable, Plot
from walras.reproduction.formulas import evaluate
from walras.reproduction.judging import JudgedRuns
from walras.results.ownership import REPORT_MARK
from walras.results.pictures.report import html_page, picture
from walras.results.pictures.style import figure, text

_FITTED = "†"
#: Solvers leave this much where the answer is 0.
_ROUNDING = 5e-5


def shown(value: Any, printed: bool = False) -> str:
    """Ours to three digits, or to whole numbers. The paper's as it is given."""
    if isinstance(value, str):
        return value
    if isinstance(value, tuple) or np.ndim(value):
        return "; ".join(shown(each, printed) for each in value)
    number = float(value)
    if printed:
        digits = f"{number:,.10g}"
    elif abs(number) >= 99.95:
        digits = f"{number:,.0f}"
    else:
        digits = "0" if abs(number) < _ROUNDING else f"{number:.3g}"
    return digits.replace("-", "\N{MINUS SIGN}")


def _table(titles: Sequence[str], alignments: str, rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |"

    rule = "|" + "".join("--:|" if alignment == ">" else "---|" for alignment in alignments)
    return "\n".join([line(titles), rule, *map(line, rows)])


def headline(runs: JudgedRuns) -> str:
    findings = runs.findings.findings
    holding = [finding for label, finding in findings.items() if not runs.unmet(label)]
    fitted = sum(finding.was_fitted for finding in holding)
    return (
        f"Findings that hold with no input fitted to them: {len(holding) - fitted}. That hold with one: {fitted}. "
        f"That fail: {len(findings) - len(holding)}."
    )


def _findings(runs: JudgedRuns) -> list[str]:
    rows = []
    notes = []
    for label, finding in runs.findings.findings.items():
        unmet = runs.unmet(label)
        claim = f"**{label}. {finding.claim}** ({finding.source})"
        rows.append([claim, "", "", "**no**" if unmet else "**yes**", "**yes**" if finding.was_fitted else "**no**"])
        for each in finding.figures:
            ours = shown(runs.value(each.ours))
            rows.append([each.title, shown(each.paper, printed=True), ours, "", "fitted" * each.fitted])
        failed = f"Not met: {'; '.join(map(finding.worded, unmet))}. " if unmet else ""
        if failed or finding.note:
            notes.append(f"- **{label}.** {failed}{finding.note}".strip())
    table = _table(["Finding", "Paper", "Ours", "Holds", "Fitted"], "<>><<", rows)
    caution = "A figure that an input was fitted to is no evidence."
    return ["## Findings", f"{headline(runs)} {caution}", table, "\n".join(notes)]


def _firmness(runs: JudgedRuns, draws: list[JudgedDraw]) -> list[str]:
    if not draws:
        return []
    inputs = [[name, shown(each.low, True), shown(each.high, True)] for name, each in runs.findings.ranges.items()]
    rows = []
    for label, finding in runs.findings.findings.items():
        judged = verdicts(draws, label)
        rows.append([f"**{label}. {finding.claim}**", "", "", f"**{sum(judged)} of {len(judged)}**"])
        for number, each in enumerate(finding.figures if judged else ()):
            rows.append([each.title, *map(shown, figure_range(draws, label, number)), ""])
    method = (
        f"The study was run again with {len(draws)} draws of these inputs, all at once and evenly over their ranges. "
        "Nothing was calibrated anew."
    )
    failures = Counter(name for draw in draws for name in draw.failures)
    uncertified = ", ".join(f"`{name}` in {count}" for name, count in failures.items())
    left_out = f"A draw does not count for a finding that rests on a run with no certified result: {uncertified}."
    return [
        "## How firm the findings are",
        method,
        _table(["Input", "From", "To"], "<>>", inputs),
        _table(["Finding", "Least", "Most", "Holds in"], "<>>>", rows),
        left_out if failures else "",
    ]


def _side_by_side(runs: JudgedRuns, table: FindingsTable) -> list[str]:
    with_paper = any(row.paper for row in table.rows)
    titles = [""]
    for run in table.runs:
        titles += [f"`{run}`", "Paper"] if with_paper else [f"`{run}`"]
    rows = []
    for row in table.rows:
        cells = [row.title]
        for run, printed in zip(table.runs, row.paper or [""] * len(table.runs), strict=True):
            ours = shown(evaluate(row.ours, runs.measured(run).value_of)) + _FITTED * (run in row.fitted)
            cells += [ours, shown(printed, printed=True)] if with_paper else [ours]
        rows.append(cells)
    legend = f"{_FITTED} An input was fitted to this figure." * any(row.fitted for row in table.rows)
    return [f"## {table.title}", _table(titles, "<" + ">" * (len(titles) - 1), rows), legend]


def _runs(runs: JudgedRuns) -> list[str]:
    rows = []
    for name, run in runs.findings.runs.items():
        result = runs.results[name]
        certificate = result.certificate
        changes = ", ".join(f"`{path}={value}`" for path, value in run.changes.items())
        certified = "yes" if certificate.equilibrium else f"**no**: {certificate.failures[0]}"
        rows.append([f"`{name}`", run.case or "", changes, result.method, certified])
    return ["## Runs", _table(["Run", "Case", "Changes", "Method", "Certified"], "<<<<<", rows)]


def _source(runs: JudgedRuns) -> str:
    title = f"*{runs.findings.title}*, by " if runs.findings.title else ""
    return f"After {title}{runs.findings.paper}."


def _links(runs: JudgedRuns) -> list[Arrow]:
    return links(next(iter(runs.results.values())))


def _figures(runs: JudgedRuns, draws: list[JudgedDraw]) -> list[str]:
    parts = [runs.findings.intro]
    if runs.changes:
        changes = ", ".join(f"`{path}={value}`" for path, value in runs.changes.items())
        parts.append(f"**Every run was changed: {changes}.** The notes below are those of the unchanged study.")
    if failed := [name for name, result in runs.results.items() if not result.certificate.equilibrium]:
        parts.append(f"**Not certified: {', '.join(failed)}.** Findings that rest on such a run are in doubt.")
    parts += _findings(runs) + _firmness(runs, draws)
    for table in runs.findings.tables:
        parts += _side_by_side(runs, table)
    return parts


def _joined(parts: Iterable[str]) -> str:
    return "\n\n".join(part.strip() for part in parts if part.strip()) + "\n"


def markdown(runs: JudgedRuns, draws: list[JudgedDraw]) -> str:
    mark = f"<!-- {REPORT_MARK} To change this page, edit the study's findings.yaml. -->"
    findings = runs.findings
    image = f"![{findings.plots[0].title}]({findings.picture})" if findings.picture and findings.plots else ""
    opening = [mark, f"# {runs.study}", _source(runs), as_mermaid(_links(runs)), image]
    option = f" --draws {len(draws)}" if draws else ""
    command = f"`walras reproduce {runs.study}{option}` makes this page, with plots."
    return _joined([*opening, *_figures(runs, draws), findings.notes, *_runs(runs), command])


def draw(runs: JudgedRuns, plot: Plot) -> go.Figure:
    title = f"{plot.title} (the paper's {plot.source})" if plot.source else plot.title
    drawing = figure(title, text(plot.x_title), text(plot.unit))
    for name, formula in plot.lines.items():
        values = np.atleast_1d(runs.value(formula)).astype(float)
        x = np.arange(1, len(values) + 1) if plot.x is None else np.atleast_1d(runs.value(plot.x))
        if x.shape != values.shape:
            raise InputError(f"plot '{plot.title}': line '{name}' has {values.size} values, and x has {x.size}")
        if plot.kind == "stacked":
            drawing.add_bar(x=x, y=values, name=text(name))
        else:
            drawing.add_scatter(x=x, y=values, name=text(name), mode="lines+markers")
    return drawing.update_layout(barmode="relative")


def as_html(source: str) -> str:
    """With tables, and with any HTML in the source left as text."""
    return str(MarkdownIt("js-default").render(source))


def findings_html(runs: JudgedRuns) -> str:
    return as_html(_joined(_findings(runs)[1:]))


def html(runs: JudgedRuns, draws: list[JudgedDraw]) -> str:
    plots = [picture(draw(runs, plot)) for plot in runs.findings.plots]
    parts = ["<style>th:first-child, td:first-child { white-space: normal }</style>"]
    parts.append(as_html(_joined([_source(runs), _table(["Agents", "Market", "Role"], "<<<", _links(runs))])))
    parts += plots[:1]
    parts.append(as_html(_joined(_figures(runs, draws))))
    parts += ["<h2>More plots</h2>", *plots[1:]] if plots[1:] else []
    parts.append(as_html(_joined([runs.findings.notes, *_runs(runs)])))
    return html_page(runs.study, parts)
