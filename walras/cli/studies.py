"""The commands for studies: list, init and check."""

from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

import walras
from walras.cli.options import Changes, Scenario, read_changes
from walras.cli.output import explained, show


def list_studies() -> None:
    """The built-in studies and their cases."""
    from walras.scenarios.loading import outline, studies

    for name in studies():
        description, cases = outline(name)
        show(Text.assemble((name, "bold"), f"\n  {description}\n  cases: {', '.join(cases) or 'none'}"))


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    study: Annotated[
        str, typer.Option("--from", help="A built-in study, or a PyPSA network's file.")
    ] = "storage-market-power",
) -> None:
    """Copy a built-in study or a PyPSA network to edit, with a schema for your editor."""
    from walras.scenarios.starting import copy_study

    with explained():
        copy_study(study, folder)
    show(Text(f"Edit {folder / 'scenario.yaml'}, then: walras check {folder}, and walras run {folder}"))


def check(
    scenario: Scenario,
    case: Annotated[str | None, typer.Option(help="The case to describe. With none, every case is validated.")] = None,
    changes: Changes = None,
) -> None:
    """Validate and describe a scenario, without solving it."""
    from walras.scenarios.loading import outline, read_scenario
    from walras.scenarios.starting import describe

    with explained():
        read = read_scenario(scenario, case, read_changes(changes))
        model = walras.MarketModel(read.scenario, allow_fmus=True)  # It plays no round, so no FMU's code is loaded.
        if model.markets.tariffs and model.search.led.tariffs:
            model.search.led.tariffs.require_customers()
        cases = [] if case else outline(scenario)[1]
        for name in cases:
            walras.load_scenario(scenario, name, read_changes(changes))
    lines = describe(model.setup, model.markets) + read.files + [f"Note: {note}" for note in model.notes]
    if cases:
        lines.append(f"cases: {', '.join(cases)}")
    show(Text("\n".join(lines)), Text("\nThe scenario is valid.", "bold green"))
