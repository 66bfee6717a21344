"""Changes one entry of a checked scenario, and checks only that entry again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from walras.errors import InputError, did_you_mean
from walras.fields import OWN, Context, is_plain
from walras.scenarios.changes import changed
from walras.scenarios.roster import as_input_error

Entry = TypeVar("Entry", bound=BaseModel)


def new_values(entry: BaseModel, changes: Mapping[str, Any], periods: int, where: tuple[str, ...]) -> dict[str, Any]:
    """Returns the keys that these changes set, with their new values. The paths start at the entry.

    A mapping from periods to numbers changes a series in just those of its `periods`.
    """
    fields = {info.alias or name: name for name, info in type(entry).model_fields.items()}
    values: dict[str, Any] = {}
    for path, value in changes.items():
        key, _, rest = path.partition(".")
        if key not in fields or key == "type":
            cause = "cannot change in mid-run" if key == "type" else f"unknown key{did_you_mean(key, fields)}"
            raise InputError(f"{'.'.join((*where, key))}: {cause}")
        name = fields[key]
        if rest:
            stated = entry.model_dump(mode="json", by_alias=True, include={name})
            old = values.get(name, stated.get(key))
            if _is_by_period(value):
                value = _patched(_value_at(old, rest), value, periods, (*where, path))
            values[name], _ = changed(old, rest, value, (*where, key))
        elif _is_by_period(value):
            values[name] = _patched(values.get(name, getattr(entry, name)), value, periods, (*where, path))
        else:
            values[name] = value
    return values


def _is_by_period(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(str(key).isdecimal() for key in value)


def _value_at(data: Any, path: str) -> Any:
    for step in path.split("."):
        if isinstance(data, list):
            data = dict(zip(map(str, range(1, len(data) + 1)), data, strict=True))
        data = data.get(step) if isinstance(data, Mapping) else None
    return data


def _patched(series: Any, by_period: Mapping[Any, Any], periods: int, where: tuple[str, ...]) -> Any:
    """A series that has not been given is 0. A mapping that is no series, such as limits by node, is replaced."""
    if isinstance(series, Mapping):
        return by_period
    if not (series is None or isinstance(series, list) or is_plain(series)):
        raise InputError(f"{'.'.join(where)}: only a series of numbers can be changed period by period")
    values = np.full(periods, 0.0 if series is None else series, object).tolist()
    for period, value in by_period.items():
        if not 1 <= int(period) <= periods:
            raise InputError(f"{'.'.join(where)}: there is no period {period}; they go from 1 to {periods}")
        values[int(period) - 1] = value
    return values


def with_values(entry: Entry, values: Mapping[str, Any], context: Context, where: tuple[str, ...]) -> Entry:
    """Returns the entry with these values, checked. None restores a key's default."""
    data = {name: getattr(entry, name) for name in type(entry).model_fields} | dict(values)
    try:
        return type(entry).model_validate(
            {key: each for key, each in data.items() if each is not None}, context=context
        )
    except ValidationError as error:
        raise as_input_error(error, where) from None


def with_buses(context: Context, buses: tuple[str, ...]) -> Context:
    """Returns the context of an agent that has these private buses."""
    return replace(context, nodes=context.nodes | {OWN: frozenset(buses)}) if buses else context
