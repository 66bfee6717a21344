"""An entry of a scenario, with its series cut down to some of the periods, or averaged over longer ones."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar, cast, get_args

import numpy as np
from pydantic import BaseModel

from walras.fields.references import Series

Entry = TypeVar("Entry", bound=BaseModel)
_MARK = get_args(Series)[1]


def _has_series(annotation: Any) -> bool:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return bool(_keys_with_series(annotation))
    return annotation is _MARK or any(map(_has_series, get_args(annotation)))


@cache
def _keys_with_series(kind: type[BaseModel]) -> tuple[str, ...]:
    fields = kind.model_fields.items()
    return tuple(key for key, field in fields if any(map(_has_series, (field.annotation, *field.metadata))))


def _changed(value: Any, change: Callable[[tuple[float, ...]], tuple[float, ...]]) -> Any:
    """Returns it with every series within it changed."""
    if isinstance(value, BaseModel):
        keys = _keys_with_series(type(value))
        return value.model_copy(update={key: _changed(getattr(value, key), change) for key in keys})
    if isinstance(value, dict):
        return {key: _changed(each, change) for key, each in value.items()}
    if isinstance(value, np.ndarray):  # The loads that come with a network.
        return change(tuple(value.tolist()))
    if isinstance(value, tuple) and value:
        return change(value) if isinstance(value[0], float) else tuple(_changed(each, change) for each in value)
    return value


def cut(entry: Entry, periods: slice) -> Entry:
    return cast(Entry, _changed(entry, lambda series: series[periods]))


def averaged(entry: Entry, periods: int) -> Entry:
    """Returns it with each series as the means over runs of so many periods."""
    return cast(Entry, _changed(entry, lambda series: tuple(np.reshape(series, (-1, periods)).mean(axis=1).tolist())))


def picked(entry: Entry, periods: Sequence[int]) -> Entry:
    """Returns it with each series as its values in these periods."""
    return cast(Entry, _changed(entry, lambda series: tuple(series[period] for period in periods)))


def series_in(entry: BaseModel) -> list[tuple[float, ...]]:
    found: list[tuple[float, ...]] = []

    def note(series: tuple[float, ...]) -> tuple[float, ...]:
        found.append(series)
        return series

    _changed(entry, note)
    return found
