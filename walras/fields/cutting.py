"""An entry of a scenario, with its series cut down to some of the periods."""

from functools import cache
from typing import Any, TypeVar, get_args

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


def _cut(value: Any, periods: slice) -> Any:
    if isinstance(value, BaseModel):
        return cut(value, periods)
    if isinstance(value, dict):
        return {key: _cut(each, periods) for key, each in value.items()}
    if isinstance(value, tuple) and value:
        return value[periods] if isinstance(value[0], float) else tuple(_cut(each, periods) for each in value)
    return value


def cut(entry: Entry, periods: slice) -> Entry:
    return entry.model_copy(update={key: _cut(getattr(entry, key), periods) for key in _keys_with_series(type(entry))})
