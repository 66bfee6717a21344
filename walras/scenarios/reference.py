"""The reference page, made from the same fields that check a file."""

import inspect
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from walras.agents.assets.base import Asset
from walras.fields import Kind, OutcomeSeries, SeriesFile, Spec
from walras.markets.base import Market
from walras.scenarios.schema import Scenario
from walras.uncertainty.draws import Draw
from walras.uncertainty.makers import Maker

_WORDS = {float: "number", int: "whole number", bool: "true or false", str: "text", datetime: "date and time"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def _kind(annotation: Any, metadata: list[Any]) -> str:
    origin = get_origin(annotation)
    parts = [part for part in get_args(annotation) if part is not type(None)]
    if origin is Annotated:
        return _kind(parts[0], [*metadata, *parts[1:]])
    marks = {getattr(getattr(mark, "func", None), "__name__", "") for mark in metadata}
    if "_series" in marks:
        return "series ≥ 0" if "_not_negative" in marks else "series"
    if "_place" in marks:
        return "place"
    if origin is Literal:
        return ", ".join(f"`{part}`" for part in parts)
    if origin is tuple:
        return f"list of {_kind(parts[0], [])}"
    if origin is dict:
        return f"{_kind(parts[0], [])} → {_kind(parts[1], [])}"
    if parts:
        return " or ".join(_kind(part, metadata) for part in parts)
    if annotation is Any:
        return "see its meaning"
    if annotation in _WORDS:
        limits = [each for mark in metadata for each in getattr(mark, "metadata", [mark])]
        bounds = [f"{sign} {getattr(b, key):,}" for key, sign in _BOUNDS.items() for b in limits if hasattr(b, key)]
        return f"{_WORDS[annotation]} {', '.join(bounds)}".strip()
    anchor = f"{annotation.__name__.lower()}-types" if issubclass(annotation, Kind) else annotation.__name__.lower()
    return f"[{annotation.__name__}](#{anchor})"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, (), {}, "") or isinstance(field.default, Spec):
        return ""
    shown = f"{field.default:g}" if isinstance(field.default, float) else str(field.default).lower()
    return f"`{shown}`".replace("utc", "UTC")


def _section(title: str, model: type[Spec]) -> str:
    lines = [f"### {title}", "", " ".join(inspect.cleandoc(model.__doc__ or "").split()), ""]
    lines += ["| Key | Type | Unit | Default | Meaning |", "|---|---|---|---|---|"]
    own = inspect.get_annotations(model)
    for name, field in sorted(model.model_fields.items(), key=lambda item: item[0] not in own):
        if name != "type":
            unit = field.json_schema_extra.get("unit") if isinstance(field.json_schema_extra, dict) else ""
            cells = f"`{field.alias or name}`", _kind(field.annotation, field.metadata), unit, _default(field)
            lines.append(f"| {' | '.join(map(str, cells))} | {field.description} |")
    return "\n".join(lines)


def _entries(annotation: Any) -> Iterator[type[Spec]]:
    """Every kind of entry that can appear within this one."""
    if isinstance(annotation, type) and issubclass(annotation, Spec) and annotation not in (Asset, Market, Maker):
        if not issubclass(annotation, Kind):
            yield annotation
        for field in annotation.model_fields.values():
            yield from _entries(field.annotation)
    for part in get_args(annotation):
        yield from _entries(part)


def built_in(family: type[Kind]) -> dict[str, type[Kind]]:
    return {name: kind for name, kind in sorted(family.kinds.items()) if kind.__module__.startswith("walras.")}


def reference() -> str:
    top = list(dict.fromkeys(_entries(Scenario)))
    parts = ["# Reference: every key", "Made by `python -m walras.scenarios.reference > docs/reference.md`."]
    parts += ["## The file", *(_section(model.__name__, model) for model in top)]
    inner: list[type[Spec]] = [SeriesFile, OutcomeSeries, Draw]
    for family in (Market, Asset, Maker):
        parts += [f"## {family.__name__} types", *(_section(name, kind) for name, kind in built_in(family).items())]
        inner += [model for kind in built_in(family).values() for model in _entries(kind)]
    parts += ["## Entries within those", *(_section(model.__name__, model) for model in dict.fromkeys(inner))]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(reference())
