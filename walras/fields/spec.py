"""The base of every entry of a scenario file, its kinds of number, and the wording of its errors."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeAlias, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from walras.errors import InputError, did_you_mean

#: Solvers treat 1e15 and more as infinite, and lose their accuracy well before.
MAX_NUMBER = 1e12
Keys: TypeAlias = tuple[int | str, ...]


def about(description: str, unit: str = "", default: Any = ..., **limits: Any) -> Any:
    """A key of a scenario file. The reference and the JSON Schema are made from these."""
    return Field(default, description=description, json_schema_extra={"unit": unit} if unit else None, **limits)


def faults(title: str, found: list[tuple[tuple[int | str, ...], str]]) -> ValidationError:
    """An error that holds several messages, each with the keys that lead to its cause."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError("walras", "{text}", {"text": text.replace("Value error, ", "")}),
            loc=keys,
            input=None,
        )
        for keys, text in found
    ]
    return ValidationError.from_exception_data(title, details)


class Spec(BaseModel):
    """An entry of a scenario file. Its errors read as sentences."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        populate_by_name=True,
        revalidate_instances="always",
        defer_build=True,
    )

    @model_serializer(mode="wrap")
    def _briefly(self, handler: SerializerFunctionWrapHandler) -> Any:
        """Leaves out keys that are empty by default and still are."""
        kept = _keys_with_defaults(type(self))
        return {key: value for key, value in handler(self).items() if value is not None or key in kept}

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return handler(data)
        except ValidationError as error:
            keys = [info.alias or name for name, info in cls.model_fields.items()]
            raise faults(cls.__name__, [(each["loc"], _sentence(each, keys)) for each in error.errors()]) from None


@cache
def _keys_with_defaults(kind: type[Spec]) -> frozenset[str]:
    """Returns the keys that are not empty by default."""
    return frozenset(info.alias or name for name, info in kind.model_fields.items() if info.default is not None)


def _sentence(error: Mapping[str, Any], keys: list[str]) -> str:
    kind = error["type"]
    text = str(error["msg"])
    if kind == "extra_forbidden":
        return f"unknown key{did_you_mean(error['loc'][-1], keys)}"
    if kind == "missing":
        return "this key is required"
    if kind in ("walras", "value_error"):
        return text.removeprefix("Value error, ")
    if kind == "too_short":
        return "must not be empty"
    if kind in ("model_type", "dict_type"):
        text = "should be a mapping of keys to values"
    elif kind in ("tuple_type", "list_type"):
        text = "should be a list"
    text = (
        text.replace("Input should", "should")
        .replace("a valid integer", "a whole number")
        .replace("a valid ", "a ")
        .split(", unable to")[0]
    )
    return f"{text}, not {shown(error['input'])}"


def shown(value: object) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class Kind(Spec):
    """The base of a family that is told apart by `type`. Defining a subclass registers it."""

    kinds: ClassVar[dict[str, type[Any]]]
    type: str

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for name in get_args(cls.model_fields["type"].annotation) if "type" in inspect.get_annotations(cls) else ():
            if (
                name in cls.kinds
                and cls.kinds[name].__module__.startswith("walras.")
                and cls.kinds[name].__module__ != cls.__module__
            ):
                raise InputError(f"the type '{name}' is built in: give {cls.__name__} another")
            cls.kinds[name] = cls

    @classmethod
    def read(cls, data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, cls):
            return data.model_validate(data, context=info.context)
        if not isinstance(data, Mapping):
            raise ValueError(f"should be a mapping of keys to values, not {shown(data)}")
        kind = data.get("type")
        if not isinstance(kind, str) or kind not in cls.kinds:
            cause = "this key is required" if kind is None else f"there is no {cls.__name__.lower()} type {shown(kind)}"
            raise faults(cls.__name__, [(("type",), cause + did_you_mean(kind or "", cls.kinds))])
        return cls.kinds[kind].model_validate(data, context=info.context)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    return value


def _plain_number(value: Any) -> Any:
    if isinstance(_not_boolean(value), int | float) and MAX_NUMBER < abs(value) != np.inf:
        raise ValueError(f"is too large: numbers go up to {MAX_NUMBER:g}")
    return value


def as_list(value: Any) -> Any:
    """One value may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def check_name(value: str) -> str:
    if not value.strip() or "/" in value or not value.isprintable():
        raise ValueError(f"a name must be printable, not empty and free of '/', unlike {shown(value)}")
    return value


Number: TypeAlias = Annotated[float, BeforeValidator(_plain_number)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0), BeforeValidator(_plain_number)]
Positive: TypeAlias = Annotated[float, Field(gt=0), BeforeValidator(_plain_number)]
Share: TypeAlias = Annotated[float, Field(ge=0, le=1), BeforeValidator(_plain_number)]
Efficiency: TypeAlias = Annotated[float, Field(gt=0, le=1), BeforeValidator(_plain_number)]
Count: TypeAlias = Annotated[int, Field(ge=1), BeforeValidator(_plain_number)]
Whole: TypeAlias = Annotated[int, Field(ge=0), BeforeValidator(_plain_number)]
#: No solver sees a seed, so it may have any size.
Seed: TypeAlias = Annotated[int, Field(ge=0), BeforeValidator(_not_boolean)]
Name: TypeAlias = Annotated[str, AfterValidator(check_name)]


def require_whole(probabilities: Sequence[float]) -> None:
    if abs(sum(probabilities) - 1) > 1e-6:
        raise ValueError(f"the probabilities of its outcomes add up to {sum(probabilities):.7g}, not 1")


def counted(keys: tuple[int | str, ...]) -> tuple[int | str, ...]:
    """With the items of lists counted from 1."""
    return tuple(key + 1 if isinstance(key, int) else key for key in keys)


def fault_lines(error: ValidationError, where: Callable[[Keys], str] = lambda _: "", above: Keys = ()) -> list[str]:
    """Returns a line for each fault: `where` it stands, its dotted path below the keys `above`, and its cause."""
    lines = []
    for each in error.errors():
        keys = tuple(key for key in each["loc"] if key != "[key]")
        path = ".".join(map(str, counted((*above, *keys))))
        lines.append(": ".join(filter(None, (where(keys), path, each["msg"].removeprefix("Value error, ")))))
    return lines
