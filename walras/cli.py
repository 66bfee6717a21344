"""The command line. The numerical libraries are imported inside each command, so that --help is quick."""

import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

import walras
from walras.errors import InputError, NoSolutionError, SaveError, WalrasError

if TYPE_CHECKING:
    import pandas as pd

    from walras.running import Progress

BAD_INPUT, NO_EQUILIBRIUM, NO_SOLUTION, INTERRUPTED = 2, 3, 4, 130
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Scenario = Annotated[str, typer.Argument(help="A built-in study, a YAML file, or a folder holding scenario.yaml.")]
Case = Annotated[str | None, typer.Option(help="One of the scenario's cases.")]
Method = Annotated[str | None, typer.Option(help="admm (the default), best-response or kkt.")]
Solver = Annotated[str | None, typer.Option(help="auto (the default), gurobi or highs.")]
Changes = Annotated[list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Change a value. Repeatable.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop with the best point so far.")]
MaxRounds = Annotated[int | None, typer.Option(metavar="N", help="Stop after this many rounds.")]


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"walras {walras.__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Agent-based co-simulation of energy markets, with certified equilibria.

    Exit status: 0 certified, 2 bad input, 3 no certified equilibrium, 4 infeasible or unbounded.
    """


def _show(*parts: Any) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(*parts)


@contextmanager
def _explained(show: Callable[[Any], None] | None = None) -> Iterator[None]:
    """Turns an error into a message and an exit status. `show` prints an answer that could not be saved."""
    try:
        yield
    except WalrasError as error:
        if show and isinstance(error, SaveError):
            show(error.result)
        label = "No solution" if isinstance(error, NoSolutionError) else "Error"
        Console(stderr=True, soft_wrap=True).print(Text.assemble((f"{label}: ", "bold red"), str(error)))
        raise typer.Exit(NO_SOLUTION if isinstance(error, NoSolutionError) else BAD_INPUT) from None


@contextmanager
def _progress() -> Iterator["Progress"]:
    """One live line on a terminal; elsewhere, a line now and then."""
    console = Console(stderr=True)

    def show(model: "walras.MarketModel") -> None:
        latest, number = model.history[-1], len(model.history)
        line = f"round {number}: {latest.stage}"
        if latest.primal > 0 or latest.dual > 0:
            line += f", imbalance {latest.primal:.3g} MW, price residual {latest.dual:.3g}"
        status.update(Text(line))
        if not console.is_terminal and (number == 1 or number % (25 if number < 200 else 200) == 0):
            console.print(Text(line), soft_wrap=True)

    with console.status("building the agents") as status:
        yield show


def _changes(settings: list[str] | None) -> dict[str, Any]:
    from walras.scenarios.readers.yaml_file import parse_yaml

    changes = {}
    for setting in settings or []:
        path, equals, value = setting.partition("=")
        if not equals or not value.strip():
            raise InputError(f"--set takes PATH=VALUE, such as agents.battery.mwh=8, not '{setting}'")
        changes[path.strip()] = parse_yaml(value, f"--set {path}").data
    return changes


def _axes(varied: list[str]) -> dict[str, Any]:
    axes: dict[str, Any] = {}
    for each in varied:
        path, _, values = each.partition("=")
        if not values.strip() or path.strip() in axes:
            raise InputError(f"--vary takes PATH=A,B,C, once for each path, not '{each}'")
        axes |= _changes([f"{path}=[{values}]"])
    return axes


@app.command("list")
def list_studies() -> None:
    """The built-in studies and their cases."""
    from walras.scenarios.loading import outline, studies

    for name in studies():
        description, cases = outline(name)
        _show(Text.assemble((name, "bold"), f"\n  {description}\n  cases: {', '.join(cases) or 'none'}"))


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    study: Annotated[str, typer.Option("--from", help="The built-in study to copy.")] = "storage-market-power",
) -> None:
    """Copy a built-in study to edit, with a schema for your editor."""
    from walras.scenarios.starting import copy_study

    with _explained():
        copy_study(study, folder)
    _show(Text(f"Edit {folder / 'scenario.yaml'}, then: walras check {folder}, and walras run {folder}"))


@app.command()
def check(
    scenario: Scenario,
    case: Annotated[str | None, typer.Option(help="The case to describe. With none, every case is validated.")] = None,
    changes: Changes = None,
) -> None:
    """Validate and describe a scenario, without solving it."""
    from walras.scenarios.loading import outline
    from walras.scenarios.starting import describe

    with _explained():
        model = walras.MarketModel(walras.load_scenario(scenario, case, _changes(changes)))
        cases = [] if case else outline(scenario)[1]
        for name in cases:
            walras.load_scenario(scenario, name, _changes(changes))
    lines = [*describe(model), *([f"cases: {', '.join(cases)}"] if cases else [])]
    _show(Text("\n".join(lines)), Text("\nThe scenario is valid.", "bold green"))


@app.command()
def run(
    scenario: Scenario,
    case: Case = None,
    method: Method = None,
    solver: Solver = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep a checkpoint here, then the result.")] = None,
    time_limit: TimeLimit = None,
    max_rounds: MaxRounds = None,
    market_power: Annotated[
        bool, typer.Option("--market-power", help="Compare with all agents taking prices.")
    ] = False,
    workers: Annotated[int, typer.Option(metavar="N", help="Let the agents solve in this many processes.")] = 1,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Let them solve on this dask cluster.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")] = False,
) -> None:
    """Solve a scenario and certify the result."""
    from walras.results.checkpoint import NAME, is_checkpoint
    from walras.results.summary import summary

    options: dict[str, Any] = {"method": method, "solver": solver, "time_limit": time_limit, "max_rounds": max_rounds}
    options |= {"market_power": market_power or None}
    options |= {"out": out, "resume": resume, "workers": workers, "cluster": cluster}
    go_on = "To go on from here, give the command again with --resume"
    with _explained(lambda unsaved: _show(summary(unsaved))):
        try:
            with _progress() as progress:
                result = walras.run(scenario, case, changes=_changes(changes), progress=progress, **options)
        except KeyboardInterrupt:
            Console(stderr=True).print(f"Interrupted. {go_on if out else 'With --out, a run can be resumed'}.")
            raise typer.Exit(INTERRUPTED) from None
    _show(summary(result))
    if out:
        _show(Text(f"Results are in {out}" + f". {go_on}, and higher limits" * is_checkpoint(out / NAME)))
    raise typer.Exit(0 if result.certificate.equilibrium else NO_EQUILIBRIUM)


@app.command()
def compare(
    scenario: Scenario,
    case: Annotated[list[str] | None, typer.Option(help="A case to run; all by default. Repeatable.")] = None,
    method: Annotated[list[str] | None, typer.Option(help="A method to use; all by default. Repeatable.")] = None,
    solver: Solver = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each result here, and report.html.")] = None,
    time_limit: TimeLimit = None,
    max_rounds: MaxRounds = None,
) -> None:
    """Cases and methods, side by side."""
    from walras.results.summary import as_table

    options: dict[str, Any] = {"solver": solver, "time_limit": time_limit, "max_rounds": max_rounds, "out": out}
    with _explained(lambda unsaved: _show(as_table(unsaved.shown()))), _progress() as progress:
        comparison = walras.compare(scenario, case, method, changes=_changes(changes), progress=progress, **options)
    table = comparison.shown()
    _show(as_table(table))
    if out:
        _show(Text(f"Results are in {out}"))
    if "error" in table:
        raise typer.Exit(NO_SOLUTION)
    raise typer.Exit(0 if table.equilibrium.all() else NO_EQUILIBRIUM)


def _show_sweep(table: "pd.DataFrame") -> None:
    from walras.results.summary import as_table

    hidden = [title for title in table.columns if title.endswith(" cost") or title == "folder"]
    _show(as_table(table.drop(columns=hidden + ["error"] * (not table.error.any()))))


@app.command()
def sweep(
    scenario: Scenario,
    vary: Annotated[list[str], typer.Option(metavar="PATH=A,B,C", help="Values to try. Repeat it for a grid.")],
    case: Case = None,
    method: Method = None,
    solver: Solver = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep sweep.csv and each result here.")] = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Run this many points at once.")] = 1,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run them on this dask scheduler.")] = None,
    time_limit: TimeLimit = None,
    max_rounds: MaxRounds = None,
) -> None:
    """A grid of values, into one table. Points already in --out are not run again."""
    from rich.progress import Progress as Bar

    options: dict[str, Any] = {"method": method, "solver": solver, "time_limit": time_limit, "max_rounds": max_rounds}
    options |= {"out": out, "workers": workers, "cluster": cluster}
    with _explained(_show_sweep), Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("points", total=None)
        options["progress"] = lambda done, total: bar.update(task, completed=done, total=total)
        table = walras.sweep(scenario, _axes(vary), case, changes=_changes(changes), **options)
    _show_sweep(table)
    if out:
        _show(Text(f"The table, with agents' costs, is {out / 'sweep.csv'}"))
    raise typer.Exit(0 if table.equilibrium.all() else NO_EQUILIBRIUM)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved result.")]) -> None:
    """Write DIR/report.html, one file that needs no network."""
    with _explained():
        _show(Text(f"The report is {walras.load_result(folder).report(folder / 'report.html')}"))


@app.command()
def demo(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port, on localhost.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
) -> None:
    """The teaching app: step a small market, round by round."""
    with _explained():
        if not all(importlib.util.find_spec(name) for name in ("solara", "matplotlib", "altair")):
            raise InputError("the demo needs more packages: install Walras with the extra [demo], or [all]")
    options = ["--host", "localhost", "--port", str(port), "--production", "--open" if browser else "--no-open"]
    command = [sys.executable, "-m", "solara", "run", "walras.demo", "--no-check-version", *options]
    raise typer.Exit(subprocess.call(command, env=os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}))
