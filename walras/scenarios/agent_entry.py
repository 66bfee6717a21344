"""An agent's entry in a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from walras.agents.assets.base import Asset
from walras.agents.assets.block_order import orders_among, require_acceptable
from walras.agents.learning import Bids
from walras.errors import did_you_mean
from walras.fields import OWN, MarketName, Name, NonNegative, Series, Spec, about, as_list, faults, is_plain
from walras.scenarios.fmu_entry import Fmu
from walras.uncertainty.risk import Risk


def _asset(data: Any, info: ValidationInfo) -> Any:
    return Asset.read(data, info)


class Igdt(Spec):
    """Schedules for the largest shortfall of the agent's solar and wind that keeps its cost within a budget."""

    budget: NonNegative = about("Rise in cost that it accepts, as a share of the cost with no shortfall")
    customers: bool = about(
        "Whether an operator's cost includes the operating costs of the others in its markets", default=True
    )


class Agent(Spec):
    """A bundle of assets with one objective. An agent with one asset may give that asset's keys directly."""

    assets: dict[Name, SerializeAsAny[Annotated[Asset, PlainValidator(_asset)]]] = about("Its assets, by name")
    price_maker_in: tuple[MarketName, ...] = about("Markets whose clearing it anticipates", default=())
    leads: tuple[Name, ...] | None = about("Price-makers whose answers it foresees, as it moves first", default=None)
    igdt: Igdt | None = about("An information-gap attitude to its renewables", default=None)
    risk: Risk | None = about("An aversion to its worst outcomes", default=None)
    buses: tuple[Name, ...] = about("Private places, `own/NAME`, that must balance in every outcome", default=())
    trades: Literal["mean", "firm"] = about("With outcomes: it trades their mean, or the same in each", default="mean")
    bids: Bids | None = about("It sends offers of its own choosing, and the run is a simulation", default=None)
    forecast: Literal["yesterday"] | Series | None = about(
        "The prices at which it plans each day. It is settled at the real ones, and the run is a simulation",
        "per MWh",
        None,
    )
    fmu: Annotated[tuple[Fmu, ...], BeforeValidator(as_list)] | None = about(
        "An FMU, or a list of them, that plays the real plant behind an asset", default=None
    )

    @field_validator("forecast", mode="wrap")
    @classmethod
    def _prices(cls, value: Any, handler: Any, info: ValidationInfo) -> Any:
        if value is None or (isinstance(value, str) and value == "yesterday"):
            return value
        if isinstance(value, str):
            raise ValueError(f"should be yesterday or a series of prices, not '{value}'")
        prices = TypeAdapter(Series).validate_python(value, context=info.context)
        if info.context and info.context.horizon and not is_plain(prices):
            raise ValueError("cannot vary by outcome")
        return prices

    @model_validator(mode="after")
    def _one_behaviour(self) -> Self:
        if self.bids and self.forecast is not None:
            raise ValueError("an agent sends either offers or a schedule, so it cannot have both bids and a forecast")
        return self

    @model_validator(mode="after")
    def _orders_are_linked(self) -> Self:
        require_acceptable(orders_among(self.assets))
        return self

    @model_validator(mode="after")
    def _fmus_have_assets(self) -> Self:
        names = [self.asset_behind(fmu) for fmu in self.fmu or ()]
        for name in names:
            if name is None:
                raise ValueError("it has several assets, so each fmu needs the key asset")
            if name not in self.assets:
                raise ValueError(f"its fmu names the asset '{name}', which it lacks{did_you_mean(name, self.assets)}")
            if names.count(name) > 1:
                raise ValueError(f"its asset '{name}' has two FMUs")
        return self

    def asset_behind(self, fmu: Fmu) -> str | None:
        """Returns the name of the asset that an FMU plays, if that is clear."""
        return fmu.asset or (next(iter(self.assets)) if len(self.assets) == 1 else None)


_AGENT_KEYS = frozenset(Agent.model_fields) - {"assets"}


def read_agent(name: str, data: Any, info: ValidationInfo) -> Agent:
    if info.context:
        buses = data.get("buses", ()) if isinstance(data, Mapping) else getattr(data, "buses", ())
        info.context.nodes.pop(OWN, None)
        info.context.nodes |= {OWN: frozenset(map(str, buses))} if buses and isinstance(buses, list | tuple) else {}
    if isinstance(data, Asset):
        data = {"assets": {name: data}}
    if not isinstance(data, Mapping) or ("assets" in data and "type" not in data):
        return Agent.model_validate(data, context=info.context)
    own = {key: value for key, value in data.items() if key in _AGENT_KEYS}
    asset = {key: value for key, value in data.items() if key not in own}
    try:
        return Agent.model_validate(own | {"assets": {name: asset}}, context=info.context)
    except ValidationError as error:
        found = []
        for each in error.errors():
            keys = each["loc"][2:] if each["loc"][:1] == ("assets",) else each["loc"]
            text = each["msg"]
            meant = did_you_mean(keys[0], Agent.model_fields) if len(keys) == 1 else ""
            if text.startswith("unknown key") and "did you mean" in meant and "did you mean" not in text:
                text = f"unknown key{meant}"
            found.append((keys, text))
        raise faults("Agent", found) from None
