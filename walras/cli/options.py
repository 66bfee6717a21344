"""The options that several commands share."""

from typing import Annotated, Any

import typer

from walras.errors import InputError

Scenario = Annotated[str, typer.Argument(help="A built-in study, a YAML file, or a folder holding scenario.yaml.")]
Case = Annotated[str | None, typer.Option(help="One of the scenario's cases.")]
Method = Annotated[str | None, typer.Option(help="admm (the default), best-response or kkt.")]
Solver = Annotated[str | None, typer.Option(help="auto (the default), gurobi or highs.")]
Changes = Annotated[list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Change a value. Repeatable.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop with the best point so far.")]
MaxRounds = Annotated[int | None, typer.Option(metavar="N", help="Stop after this many rounds.")]
AllowFmus = Annotated[bool, typer.Option("--allow-fmus", help="Load the scenario's FMUs, which are code.")]


def read_changes(settings: list[str] | None) -> dict[str, Any]:
    from walras.files.yaml_file import parse_yaml

    changes = {}
    for setting in settings or []:
        path, equals, value = setting.partition("=")
        if not equals or not value.strip():
            raise InputError(f"--set takes PATH=VALUE, such as agents.battery.mwh=8, not '{setting}'")
        changes[path.strip()] = parse_yaml(value, f"--set {path}").data
    return changes


def read_axes(varied: list[str]) -> dict[str, Any]:
    axes: dict[str, Any] = {}
    for each in varied:
        path, _, values = each.partition("=")
        if not values.strip() or path.strip() in axes:
            raise InputError(f"--vary takes PATH=A,B,C, once for each path, not '{each}'")
        axes |= read_changes([f"{path}=[{values}]"])
    return axes
