"""The vocabulary of scenario files: the base of every entry, numbers, series, places and the horizon."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, TypeAlias, get_args
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean

#: Stands for the market in the place of an agent's own bus.
OWN = "own"
MAX_PERIODS = 200_000
#: Solvers treat 1e15 and more as infinite, and lose their accuracy well before.
MAX_NUMBER = 1e12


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
        known = {info.alias or name: info.default for name, info in type(self).model_fields.items()}
        return {key: value for key, value in handler(self).items() if value is not None or known.get(key) is not None}

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return handler(data)
        except ValidationError as error:
            keys = [info.alias or name for name, info in cls.model_fields.items()]
            raise faults(cls.__name__, [(each["loc"], _sentence(each, keys)) for each in error.errors()]) from None


def _sentence(error: Mapping[str, Any], keys: list[str]) -> str:
    kind, text = error["type"], str(error["msg"])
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


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    if isinstance(value, int | float) and MAX_NUMBER < abs(value) != np.inf:
        raise ValueError(f"is too large: numbers go up to {MAX_NUMBER:g}")
    return value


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
Seed: TypeAlias = Annotated[int, Field(ge=0), BeforeValidator(_plain_number)]
Name: TypeAlias = Annotated[str, AfterValidator(check_name)]


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no time zone '{name}'{did_you_mean(name, sorted(available_timezones()))}") from None
    return name


Zone: TypeAlias = Annotated[str, AfterValidator(_zone)]


class Horizon(Spec):
    """The periods that a study covers."""

    periods: Count = about("Number of periods", le=MAX_PERIODS)
    step_minutes: Positive = about("Length of a period", "min", 60)
    timezone: Zone = about("Zone of `start`, and of time stamps that name none", default="UTC")
    start: str | None = about("Local time at which period 1 begins, as `2025-03-30 00:00`", default=None)

    @field_validator("start", mode="before")
    @classmethod
    def _readable(cls, value: Any, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        try:
            moment = pd.to_datetime(str(value), format="ISO8601")
        except ValueError:
            moment = None
        if moment is None or pd.isna(moment):
            raise ValueError(f"should be a time such as '2025-03-30 00:00', not {shown(value)}")
        zone = info.data.get("timezone", "UTC")
        if moment.tz is None and pd.isna(moment.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")):
            raise ValueError(f"the clocks in {zone} skip or repeat {value}: add its UTC offset, such as +01:00")
        return str(value)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def times(self) -> pd.DatetimeIndex:
        """When each period begins. With no `start`, the first begins at midnight."""
        first = pd.Timestamp(self.start) if self.start else pd.Timestamp("2001-01-01", tz="UTC")
        first = first.tz_localize(self.timezone) if first.tz is None else first
        times = pd.date_range(first, periods=self.periods, freq=pd.Timedelta(minutes=self.step_minutes))
        return times.tz_convert(self.timezone) if self.start else times

    def clock_hours(self) -> Floats:
        times = self.times()
        return np.asarray(times.hour + times.minute / 60 + times.second / 3600, float)

    def values(self, series: Series) -> Floats:
        """A series as one number a period."""
        if isinstance(series, OutcomeSeries):
            raise InputError(f"{series.outcome}: only an asset's series and a tariff's volume can vary by outcome")
        return np.full(self.periods, series, float)

    def periods_in(self, hours: float) -> int:
        """The fewest periods that cover a length of time."""
        return max(int(np.ceil(hours / self.step_hours - 1e-9)), 0)


class OutcomeSeries(Spec):
    """A series that differs by outcome. An agent that has one plans separately for each outcome of its set."""

    outcome: str = about("`SET.SERIES`, from the scenario's `outcomes`")
    scale: Number = about("Factor on every value", default=1)


class Realised(Horizon):
    """The horizon in one outcome."""

    series: dict[str, Any]

    def values(self, series: Series) -> Floats:
        return super().values(
            self.series[series.outcome] * series.scale if isinstance(series, OutcomeSeries) else series
        )


def outcomes_in(value: Any) -> Iterator[str]:
    """The names of the outcome series anywhere within an entry."""
    if isinstance(value, OutcomeSeries):
        yield value.outcome
    elif isinstance(value, BaseModel | dict):
        for part in (value if isinstance(value, dict) else vars(value)).values():
            yield from outcomes_in(part)
    elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
        for part in value:
            yield from outcomes_in(part)


def is_plain(series: Any) -> bool:
    """Whether a series is numbers already."""
    return isinstance(series, int | float | tuple)


def require_whole(probabilities: Sequence[float]) -> None:
    if abs(sum(probabilities) - 1) > 1e-6:
        raise ValueError(f"the probabilities of its outcomes add up to {sum(probabilities):.7g}, not 1")


class SeriesFile(Spec):
    """A series read from a column of a table."""

    file: str = about("A CSV or xlsx file, relative to the scenario")
    column: str = about("The column's title; case and spacing do not count")
    scale: Number = about("Factor on every value", default=1)
    timezone: Zone | None = about(
        "Zone of stamps that name none; by default the title's, or the horizon's", default=None
    )
    day_first: bool | None = about("Whether 01/02 is in February, where the file does not show it", default=None)
    decimal: Literal[".", ","] | None = about("The decimal mark, where the file does not show it", default=None)
    where: dict[str, str] = about("Reads only rows with these values, by column", default={})
    sheet: str | None = about("The sheet, where several have the column", default=None)


TableKind: TypeAlias = Literal["grid", "heat", "gas", "travel"]


class Sources(Protocol):
    """Where a scenario's references lead."""

    def series(self, source: SeriesFile | pd.Series, horizon: Horizon, whole: bool = False) -> Floats: ...
    def origin(self, reference: str, keys: tuple[int | str, ...]) -> str: ...
    def tables(self, reference: str, kind: TableKind) -> dict[str, Any]: ...


@dataclass
class Context:
    """What is known of a scenario while its later entries are read. Checks wait for what is not known."""

    sources: Sources
    agents: Collection[str] | None = None
    horizon: Horizon | None = None
    seed: int = 0
    #: By `SET.SERIES`. None where the outcomes are at fault.
    outcomes: dict[str, Floats] | None = field(default_factory=dict)
    #: Each market's nodes, or None where the market itself is at fault.
    nodes: dict[str, frozenset[str] | None] = field(default_factory=dict)


def _series(value: Any, info: ValidationInfo) -> Any:
    context: Context | None = info.context
    horizon = context.horizon if context else None
    if isinstance(value, OutcomeSeries) or (isinstance(value, Mapping) and "outcome" in value):
        varying = OutcomeSeries.model_validate(value)
        if context and context.outcomes is not None and varying.outcome not in context.outcomes:
            raise ValueError(
                f"there is no outcome series '{varying.outcome}'{did_you_mean(varying.outcome, context.outcomes)}"
            )
        return varying
    timed = isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex)
    if timed or isinstance(value, Mapping | SeriesFile):
        source = value if timed else SeriesFile.model_validate(value)
        if context is None or horizon is None:
            return source
        value = context.sources.series(source, horizon)
    if isinstance(value, str):  # A cell of a table.
        with suppress(ValueError):
            value = float(value)
    listed = isinstance(value, list | tuple | np.ndarray | pd.Series)
    items = list(value) if listed else [value]
    for period, item in enumerate(items, 1):
        real = isinstance(item, int | float | np.integer | np.floating) and not isinstance(item, bool)
        if not real or not abs(item) <= MAX_NUMBER:
            if listed:
                raise ValueError(f"period {period} should be a number up to {MAX_NUMBER:g}, not {shown(item)}")
            raise ValueError(f"should be a number, a list of numbers or {{file, column}}, not {shown(item)}")
    if listed and horizon and len(items) != horizon.periods:
        raise ValueError(f"has {len(items)} values, but the horizon has {horizon.periods} periods")
    return tuple(map(float, items)) if listed else float(value)


def _not_negative(series: Any, info: ValidationInfo) -> Any:
    values = series if is_plain(series) else 0
    if isinstance(series, OutcomeSeries) and info.context and info.context.outcomes:
        values = (info.context.outcomes[series.outcome] * series.scale).min(axis=0)
    if np.min(values, initial=0) < 0:
        period = f" in period {np.argmin(values) + 1}" if np.ndim(values) else ""
        raise ValueError(f"should not be negative, but is {np.min(values):g}{period}")
    return series


def _place(place: str, info: ValidationInfo) -> str:
    market, node = split_place(place)
    if not info.context:
        return place
    if market == OWN and node not in (buses := info.context.nodes.get(OWN) or ()):
        raise ValueError(f"'{node}' is not among the agent's buses{did_you_mean(node, buses)}")
    if market not in info.context.nodes:
        raise ValueError(f"there is no market '{market}'{did_you_mean(market, info.context.nodes)}")
    nodes = info.context.nodes[market]
    if nodes is None or node in nodes:
        return join_place(market, node)
    if nodes == {""}:
        raise ValueError(f"market '{market}' has one node: write just '{market}'")
    if not node and len(nodes) == 1:
        return join_place(market, *nodes)
    known = sorted(nodes, key=lambda name: (len(name), name))
    if not node:
        raise ValueError(f"market '{market}' has several nodes: name one, as in '{market}/{known[0]}'")
    raise ValueError(f"market '{market}' has no node '{node}'{did_you_mean(node, known)}")


def split_place(place: str) -> tuple[str, str]:
    market, _, node = place.partition("/")
    return market, node


def join_place(market: str, node: str) -> str:
    return f"{market}/{node}" if node else market


def from_tables(kind: TableKind) -> WrapValidator:
    """Lets an entry be given as a built-in name or a path, in place of its content."""

    def resolve(value: Any, handler: Any, info: ValidationInfo) -> Any:
        if not (isinstance(value, str) and info.context):
            return handler(value)
        sources: Sources = info.context.sources
        try:
            return handler(sources.tables(value, kind))
        except ValidationError as error:
            found = [
                (sources.origin(value, e["loc"]), ".".join(map(str, counted(e["loc"]))), e["msg"])
                for e in error.errors()
            ]
            raise faults(kind, [((), ": ".join(filter(None, parts))) for parts in found]) from None

    return WrapValidator(resolve)


def counted(keys: tuple[int | str, ...]) -> tuple[int | str, ...]:
    """With the items of lists counted from 1."""
    return tuple(key + 1 if isinstance(key, int) else key for key in keys)


def _listed_in(what: str) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        known = None if not info.context else info.context.agents if what == "agent" else info.context.nodes
        if known is not None and name not in known:
            raise ValueError(f"there is no {what} '{name}'{did_you_mean(name, known)}")
        return name

    return AfterValidator(check)


AgentName: TypeAlias = Annotated[Name, _listed_in("agent")]
MarketName: TypeAlias = Annotated[Name, _listed_in("market")]
#: A number, or one number a period.
Series: TypeAlias = Annotated[
    Any, PlainValidator(_series, json_schema_input_type=float | list[float] | SeriesFile | OutcomeSeries)
]
NonNegativeSeries: TypeAlias = Annotated[Series, AfterValidator(_not_negative)]
#: `market/node`, or just `market` where it has one node.
Place: TypeAlias = Annotated[str, AfterValidator(_place)]
