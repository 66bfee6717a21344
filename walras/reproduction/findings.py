"""The file findings.yaml: what a paper found, and how to read the same off a study's runs."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, ValidationError, model_validator

from walras.errors import InputError, did_you_mean
from walras.fields import Number, Spec, about, as_list
from walras.fields.spec import fault_lines
from walras.files.yaml_file import read_yaml
from walras.reproduction.formulas import FUNCTIONS, names_in, require_valid
from walras.results.record import TABLES

FILE = "findings.yaml"


def _identifier(name: str) -> str:
    if not name.isidentifier() or name in FUNCTIONS:
        raise ValueError(f"'{name}' cannot stand in a formula: use letters, digits and _, and no function's name")
    return name


Identifier: TypeAlias = Annotated[str, AfterValidator(_identifier)]
Formula: TypeAlias = Annotated[str, AfterValidator(require_valid)]
Patterns: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Printed: TypeAlias = Number | str | tuple[Number | str, ...]


class Run(Spec):
    case: str | None = about("One of the scenario's cases", default=None)
    changes: dict[str, Any] = about("Further changes, as for --set", default={})
    method: str = about("The method", default="kkt")


class Measure(Spec):
    """One of `table`, `summary` and `formula`."""

    table: str | None = about("A table of the result", default=None)
    where: dict[str, Patterns] = about("The rows to take, by column; * and ? are wildcards", default={})
    column: str | None = about("The column to take; by default the table's main one", default=None)
    by: str | None = about("The column that tells the values apart; by default period, if any", default=None)
    combine: Literal["sum", "mean", "min", "max"] = about("What makes one value of several rows", default="sum")
    summary: str | None = about("A dotted path into the result's figures", default=None)
    formula: Formula | None = about("A formula of earlier measures", default=None)

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return {"formula": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.table, self.summary, self.formula)) != 1:
            raise ValueError("needs one of table, summary and formula")
        if self.table is not None and self.table not in TABLES:
            raise ValueError(f"a result has no table '{self.table}'{did_you_mean(self.table, TABLES)}")
        return self


class Figure(Spec):
    title: str = about("What it is, with its unit")
    paper: Printed = about("The paper's value or values, or its words", default="")
    ours: Formula = about("Ours: a number, or a list of them")
    fitted: bool = about("Whether an input was calibrated to it", default=False)


class Finding(Spec):
    claim: str = about("What the paper found")
    source: str = about("Where it says so")
    figures: tuple[Figure, ...] = about("Its figures beside ours", min_length=1)
    holds_if: tuple[Formula, ...] = about("The conditions for it to hold", min_length=1)
    in_words: tuple[str, ...] = about("What each of those conditions says", default=())
    fitted: bool = about("Whether inputs were chosen for it, if not for one of its figures", default=False)
    note: str = about("Why it does not hold, or what differs", default="")

    @model_validator(mode="before")
    @classmethod
    def _worded_conditions(cls, data: Any) -> Any:
        """`holds_if` may map each condition's words to its formula."""
        if isinstance(data, dict) and isinstance(conditions := data.get("holds_if"), dict):
            return data | {"holds_if": list(conditions.values()), "in_words": list(conditions)}
        return data

    @property
    def runs(self) -> set[str]:
        """The names of the runs that it rests on."""
        formulas = (*self.holds_if, *(figure.ours for figure in self.figures))
        return {name.partition(".")[0] for formula in formulas for name in names_in(formula)}

    def worded(self, condition: str) -> str:
        """Returns a condition's words, or else its formula as Markdown."""
        return dict(zip(self.holds_if, self.in_words, strict=False)).get(condition, f"`{condition}`")

    @property
    def was_fitted(self) -> bool:
        return self.fitted or any(figure.fitted for figure in self.figures)


class Range(Spec):
    paths: Patterns = about("The keys that get the drawn value, as for --set", alias="set", min_length=1)
    low: Number = about("The least value")
    high: Number = about("The largest value")
    whole: bool = about("Whether it is rounded to a whole number", default=False)

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not self.low < self.high:
            raise ValueError("low must be below high")
        return self

    def at(self, share: float) -> float:
        value = float(self.low + share * (self.high - self.low))
        return round(value) if self.whole else value


class Row(Spec):
    title: str = about("What it is, with its unit")
    ours: Formula = about("A formula of measures, worked out for each run")
    paper: tuple[Number | str, ...] = about("The paper's value for each run", default=())
    fitted: Patterns = about("The runs in which an input was calibrated to it", default=())


class FindingsTable(Spec):
    title: str = about("Its heading")
    runs: tuple[str, ...] = about("Its columns", min_length=1)
    rows: tuple[Row, ...] = about("Its rows", min_length=1)

    @model_validator(mode="after")
    def _whole_rows(self) -> Self:
        for row in self.rows:
            if len(row.paper) not in (0, len(self.runs)):
                raise ValueError(f"'{row.title}' has {len(row.paper)} values of the paper for {len(self.runs)} runs")
            if stray := set(row.fitted) - set(self.runs):
                raise ValueError(f"'{row.title}' is fitted in '{min(stray)}', which is not among its runs")
        return self


class Plot(Spec):
    title: str = about("Its heading")
    source: str = about("The paper's figure", default="")
    unit: str = about("The title of the y axis", default="")
    lines: dict[str, Formula] = about("The values of each line", min_length=1)
    x: Formula | None = about("The values along the x axis; by default 1, 2, 3 and so on", default=None)
    x_title: str = about("The title of the x axis", default="Period")
    kind: Literal["lines", "stacked"] = about("Lines, or stacked bars", default="lines")


class Findings(Spec):
    format: Literal[1] = about("The version of this file's format")
    paper: str = about("Authors, year and DOI")
    title: str = about("The paper's title", default="")
    picture: str = about("A file with the first plot, for a Markdown page to show", default="")
    intro: str = about("Markdown, above the findings", default="", alias="about")
    runs: dict[Identifier, Run] = about("The runs, by name", min_length=1)
    measures: dict[Identifier, Measure] = about("What is read off each run", min_length=1)
    findings: dict[str, Finding] = about("The findings, by label", min_length=1)
    ranges: dict[str, Range] = about("The inputs that draws vary, by what they are", default={})
    tables: tuple[FindingsTable, ...] = about("Tables with a column for each run", default=())
    plots: tuple[Plot, ...] = about("Our versions of the paper's plots", default=())
    notes: str = about("Markdown, below the findings", default="")

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        """A slip must show before the runs, which take minutes."""
        earlier: list[str] = []
        for name, measure in self.measures.items():
            if measure.formula:
                _require_known(measure.formula, earlier, f"measures.{name}", "an earlier measure")
            earlier.append(name)
        for table in self.tables:
            if stray := [run for run in table.runs if run not in self.runs]:
                raise ValueError(f"table '{table.title}': there is no run '{stray[0]}'")
            for row in table.rows:
                _require_known(row.ours, earlier, f"table '{table.title}'", "a measure")
        by_run = [f"{run}.{measure}" for run in self.runs for measure in self.measures]
        for label, finding in self.findings.items():
            for formula in (*finding.holds_if, *(figure.ours for figure in finding.figures)):
                _require_known(formula, by_run, f"findings.{label}", "a run's measure")
            if constant := [formula for formula in finding.holds_if if not names_in(formula)]:
                raise ValueError(f"findings.{label}: '{constant[0]}' depends on no run, so it cannot fail")
        for plot in self.plots:
            for formula in (*plot.lines.values(), *filter(None, [plot.x])):
                _require_known(formula, by_run, f"plot '{plot.title}'", "a run's measure")
        return self


def _require_known(formula: str, known: list[str], where: str, what: str) -> None:
    for name in names_in(formula):
        if name not in known:
            raise ValueError(f"{where}: '{name}' is not {what}{did_you_mean(name, known)}")


def read_findings(path: Path) -> Findings:
    document = read_yaml(path)
    try:
        return Findings.model_validate(document.data)
    except ValidationError as error:
        raise InputError("\n".join(fault_lines(error, document.where))) from None
