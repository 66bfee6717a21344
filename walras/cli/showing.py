"""The commands that show: report and demo."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

import walras
from walras.cli.output import explained, show
from walras.errors import InputError


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved result.")]) -> None:
    """Write DIR/report.html, one file that needs no network."""
    with explained():
        show(Text(f"The report is {walras.load_result(folder).report(folder / 'report.html')}"))


def demo(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port, on localhost.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
) -> None:
    """The teaching app: step a small market, round by round."""
    with explained():
        if not all(importlib.util.find_spec(name) for name in ("solara", "matplotlib", "altair")):
            raise InputError("the demo needs more packages: install Walras with the extra [demo], or [all]")
    options = ["--host", "localhost", "--port", str(port), "--production", "--open" if browser else "--no-open"]
    command = [sys.executable, "-m", "solara", "run", "walras.demo", "--no-check-version", *options]
    raise typer.Exit(subprocess.call(command, env=os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}))
