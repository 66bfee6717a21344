"""The commands that solve: run, compare, sweep and reproduce."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

import walras
from walras.cli.options import (
    AllowFmus,
    Case,
    Changes,
    MaxRounds,
    Method,
    Scenario,
    Solver,
    TimeLimit,
    read_axes,
    read_changes,
)
from walras.cli.output import INTERRUPTED, NO_EQUILIBRIUM, NO_SOLUTION, explained, progress_line, show

if TYPE_CHECKING:
    import pandas as pd


def run(
    scenario: Scenario,
    case: Case = None,
    method: Method = None,
    solver: Solver = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep a checkpoint here, then the result.")] = None,
    tables: Annotated[str, typer.Option(help="Store the result's tables as csv or parquet.")] = "csv",
    time_limit: TimeLimit = None,
    max_rounds: MaxRounds = None,
    market_power: Annotated[
        bool, typer.Option("--market-power", help="Compare with all agents taking prices.")
    ] = False,
    workers: Annotated[int, typer.Option(metavar="N", help="Let the agents solve in this many processes.")] = 1,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Let them solve on this dask cluster.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    allow_fmus: AllowFmus = False,
) -> None:
    """Solve a scenario and certify the result."""
    from walras.results.checkpoint import NAME, is_checkpoint
    from walras.results.summary import summary

    options: dict[str, Any] = {"method": method, "solver": solver, "time_limit": time_limit, "max_rounds": max_rounds}
    options |= {"market_power": market_power or None, "allow_fmus": allow_fmus}
    options |= {"out": out, "tables": tables, "resume": resume, "workers": workers, "cluster": cluster}
    go_on = "To go on from here, give the command again with --resume"
    with explained(lambda unsaved: show(summary(unsaved))):
        try:
            with progress_line() as progress:
                result = walras.run(scenario, case, changes=read_changes(changes), progress=progress, **options)
        except KeyboardInterrupt:
            Console(stderr=True).print(f"Interrupted. {go_on if out else 'With --out, a run can be resumed'}.")
            raise typer.Exit(INTERRUPTED) from None
    show(summary(result))
    if out:
        show(Text(f"Results are in {out}" + f". {go_on}, and higher limits" * is_checkpoint(out / NAME)))
    raise typer.Exit(0 if result.certificate.equilibrium else NO_EQUILIBRIUM)


def compare(
    scenario: Scenario,
    case: Annotated[list[str] | None, typer.Option(help="A case to run; all by default. Repeatable.")] = None,
    method: Annotated[list[str] | None, typer.Option(help="A method to use; all by default. Repeatable.")] = None,
    solver: Solver = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each result here, and report.html.")] = None,
    time_limit: TimeLimit = None,
    max_rounds: MaxRounds = None,
    allow_fmus: AllowFmus = False,
) -> None:
    """Cases and methods, side by side."""
    from walras.results.summary import as_table

    options: dict[str, Any] = {"solver": solver, "time_limit": time_limit, "max_rounds": max_rounds, "out": out}
    options |= {"allow_fmus": allow_fmus}
    with explained(lambda unsaved: show(as_table(unsaved.shown()))), progress_line() as progress:
        comparison = walras.compare(scenario, case, method, changes=read_changes(changes), progress=progress, **options)
    table = comparison.shown()
    show(as_table(table))
    if out:
        show(Text(f"Results are in {out}"))
    if "error" in table:
        raise typer.Exit(NO_SOLUTION)
    raise typer.Exit(0 if table.equilibrium.all() else NO_EQUILIBRIUM)


def _show_sweep(table: "pd.DataFrame") -> None:
    from walras.results.summary import as_table

    hidden = [title for title in table.columns if title.endswith(" cost") or title == "folder"]
    show(as_table(table.drop(columns=hidden + ["error"] * (not table.error.any()))))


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
    allow_fmus: AllowFmus = False,
) -> None:
    """A grid of values, into one table. Points already in --out are not run again."""
    from rich.progress import Progress as Bar

    options: dict[str, Any] = {"method": method, "solver": solver, "time_limit": time_limit, "max_rounds": max_rounds}
    options |= {"out": out, "workers": workers, "cluster": cluster, "allow_fmus": allow_fmus}
    with explained(_show_sweep), Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("points", total=None)
        options["progress"] = lambda done, total: bar.update(task, completed=done, total=total)
        table = walras.sweep(scenario, read_axes(vary), case, changes=read_changes(changes), **options)
    _show_sweep(table)
    if out:
        show(Text(f"The table, with agents' costs, is {out / 'sweep.csv'}"))
    raise typer.Exit(0 if table.equilibrium.all() else NO_EQUILIBRIUM)


def reproduce(
    study: Annotated[str, typer.Argument(help="A built-in study, or a folder with scenario.yaml and findings.yaml.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An .html or .md page; STUDY.html by default.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="Use this method for every run, in place of kkt.")] = None,
    solver: Solver = None,
    changes: Changes = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Run it again with N draws of its uncertain inputs.")] = 0,
    workers: Annotated[int, typer.Option(metavar="N", help="Use this many processes.")] = 1,
) -> None:
    """Run a study's cases, and write a page that sets them beside its paper's findings."""
    out = out or Path(f"{Path(study).resolve().stem}.html")
    options: dict[str, Any] = {"method": method, "solver": solver, "out": out, "draws": draws, "workers": workers}
    options["draw_progress"] = lambda done, total: Console(stderr=True).print(f"{done} of {total} draws")
    with explained(lambda unsaved: show(Text(repr(unsaved)))), progress_line() as progress:
        reproduction = walras.reproduce(study, changes=read_changes(changes), progress=progress, **options)
    show(Text(f"{reproduction!r}\nThe page is {out}"))
    uncertified = [name for name, result in reproduction.results.items() if not result.certificate.equilibrium]
    if uncertified:
        show(Text(f"No certified equilibrium in: {', '.join(uncertified)}", "bold red"))
    raise typer.Exit(NO_EQUILIBRIUM if uncertified else 0)
