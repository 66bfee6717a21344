"""The command line. The numerical libraries are imported inside each command, so that --help is quick."""

import io
import sys
from typing import Annotated

import typer

import walras
from walras.cli.showing import demo, report
from walras.cli.solving import compare, reproduce, run, sweep
from walras.cli.studies import check, init, list_studies

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command("list")(list_studies)
for _command in (init, check, run, compare, sweep, reproduce, report, demo):
    app.command()(_command)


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
    # Windows writes redirected output in a code page that lacks most letters. Those are then spelt as escapes.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")
