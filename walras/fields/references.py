"""Values that are checked against the rest of a scenario: series, places, names and tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import Annotated, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationError, ValidationInfo, WrapValidator

from walras.arrays import Floats
from walras.errors import did_you_mean
from walras.fields.horizon import Horizon, OutcomeSeries, Zone, is_plain
from walras.fields.spec import MAX_NUMBER, Name, Number, Spec, about, as_list, fault_lines, faults, shown

#: Stands for the market in the place of an agent's own bus.
OWN = "own"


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
    encoding: str | None = about("Such as cp932, where the file is neither Unicode nor Windows-1252", default=None)
    time: Annotated[tuple[str, ...], BeforeValidator(as_list)] = about(
        "The column or columns that hold the time, where several could", default=()
    )
    stamps: Literal["start", "end", "within", "none"] | None = about(
        "What a stamp marks of its row's interval. `none` reads the rows in order, one a period", default=None
    )
    gaps: Literal["refuse", "hold"] = about("`hold` lets each row last until the next, however late", default="refuse")
    unit: Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "per kWh", "per MWh"] | None = about(
        "The column's unit. For a key in MW, energy is divided by the time that its row lasts", default=None
    )
    merge: Literal["mean", "min", "max"] | None = about(
        "What a period takes of several rows: by default the tightest for a bound, and otherwise the mean", default=None
    )


TableKind: TypeAlias = Literal["grid", "heat", "gas", "travel", "domain", "pairs"]


class Sources(Protocol):
    """Where a scenario's references lead."""

    def series(
        self, source: SeriesFile | pd.Series, horizon: Horizon, key: str = "", whole: bool = False
    ) -> Floats: ...
    def origin(self, reference: str, keys: tuple[int | str, ...]) -> str: ...
    def tables(self, reference: str, kind: TableKind) -> dict[str, Any]: ...
    def located(self, reference: str) -> str: ...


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
        value = context.sources.series(source, horizon, info.field_name or "")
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


def _at_most_one(series: Any) -> Any:
    if is_plain(series) and np.max(series) > 1:
        raise ValueError(f"should be at most 1, but is {np.max(series):g}")
    return series


def _not_zero(series: Any) -> Any:
    if is_plain(series) and not np.min(series):
        raise ValueError("should be greater than 0")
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
            raise faults(kind, [((), line) for line in fault_lines(error, partial(sources.origin, value))]) from None

    return WrapValidator(resolve)


def _listed_in(what: str) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        known = None if not info.context else info.context.agents if what == "agent" else info.context.nodes
        if known is not None and name not in known:
            raise ValueError(f"there is no {what} '{name}'{did_you_mean(name, known)}")
        return name

    return AfterValidator(check)


def _listed_or_new(name: str, info: ValidationInfo) -> str:
    known = info.context.agents if info.context else None
    if known is not None and name not in known and (near := get_close_matches(name, known, 1, 0.75)):
        raise ValueError(f"there is no agent '{name}'; did you mean '{near[0]}'? If not, list it with `assets: {{}}`")
    return name


#: An agent of the scenario, or a new one whose name is not just a misspelling.
AnyAgentName: TypeAlias = Annotated[Name, AfterValidator(_listed_or_new)]
AgentName: TypeAlias = Annotated[Name, _listed_in("agent")]
MarketName: TypeAlias = Annotated[Name, _listed_in("market")]
#: A number, or one number a period.
Series: TypeAlias = Annotated[
    Any, PlainValidator(_series, json_schema_input_type=float | list[float] | SeriesFile | OutcomeSeries)
]
NonNegativeSeries: TypeAlias = Annotated[Series, AfterValidator(_not_negative)]
ShareSeries: TypeAlias = Annotated[NonNegativeSeries, AfterValidator(_at_most_one)]
EfficiencySeries: TypeAlias = Annotated[ShareSeries, AfterValidator(_not_zero)]
#: `market/node`, or just `market` where it has one node.
Place: TypeAlias = Annotated[str, AfterValidator(_place)]
