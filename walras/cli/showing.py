"""The commands that show: report and demo."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

import walras
from walras.cli.options import Case, Changes, read_changes
from walras.cli.output import explained, show
from walras.errors import InputError


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved result.")],
    replay: Annotated[bool, typer.Option("--replay", help="Include the demo's replay of the rounds.")] = False,
) -> None:
    """Write DIR/report.html, one file that needs no network."""
    with explained():
        show(Text(f"The report is {walras.load_result(folder).report(folder / 'report.html', replay)}"))


def demo(
    scenario: Annotated[
        str | None, typer.Argument(help="A small study, YAML file or folder, in place of the demo's own markets.")
    ] = None,
    case: Case = None,
    changes: Changes = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port, on localhost.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
) -> None:
    """The teaching app: step a small market, round by round."""
    from walras.demo.server import DemoServer
    from walras.demo.studies import OWN_STUDIES, from_source

    with explained():
        if scenario is None and (case or changes):
            raise InputError("--case and --set need a SCENARIO")
        studies = OWN_STUDIES if scenario is None else [from_source(scenario, case, read_changes(changes))]
        show(Text(f"Solving {studies[0].title}..."))
        server = DemoServer(studies, port)
    with server, suppress(KeyboardInterrupt):
        show(Text(f"The demo is at {server.address}. Ctrl+C ends it."))
        if browser:
            # A browser in the terminal would otherwise wait for a server that waits for it.
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
