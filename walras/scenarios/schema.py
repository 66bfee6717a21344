"""What a scenario holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from walras.agents.assets.base import Asset
from walras.agents.assets.black_box import BlackBox
from walras.agents.learning import Bids
from walras.errors import did_you_mean
from walras.fields import (
    OWN,
    Horizon,
    MarketName,
    Name,
    NonNegative,
    Seed,
    Series,
    Spec,
    about,
    check_name,
    faults,
    is_plain,
    outcomes_in,
)
from walras.fields.settings import Settings
from walras.markets.base import Cleared, Market
from walras.markets.tariff import Tariff
from walras.scenarios.designs import design_faults
from walras.uncertainty.outcomes import OutcomeSet
from walras.uncertainty.risk import Risk

FORMAT = 1
MAX_AGENTS = 1_000_000
#: Periods, times assets and nodes.
MAX_SIZE = 100_000_000


def _market(data: Any, info: ValidationInfo) -> Any:
    return Market.read(data, info)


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


def read_agent(name: str, data: Any, info: ValidationInfo) -> Agent:
    if info.context:
        buses = data.get("buses", ()) if isinstance(data, Mapping) else getattr(data, "buses", ())
        info.context.nodes.pop(OWN, None)
        info.context.nodes |= {OWN: frozenset(map(str, buses))} if buses and isinstance(buses, list | tuple) else {}
    if isinstance(data, Asset):
        data = {"assets": {name: data}}
    if not isinstance(data, Mapping) or ("assets" in data and "type" not in data):
        return Agent.model_validate(data, context=info.context)
    own = {key: value for key, value in data.items() if key in Agent.model_fields and key != "assets"}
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


class Scenario(Spec):
    """One study. Make it with `walras.load_scenario`."""

    format: int = about("Version of the file format")
    description: str = about("One line on what the study is", default="")
    seed: Seed = about("Seed of every random draw", default=0)
    horizon: Horizon = about("The periods")
    outcomes: dict[Name, OutcomeSet] = about("Sets of outcomes, by name", default={})
    markets: dict[Name, SerializeAsAny[Annotated[Market, PlainValidator(_market)]]] = about(
        "The markets, by name", min_length=1
    )
    agents: dict[Name, Agent] = about("The agents, by name", default={})
    settings: Settings = about("How to solve it", default=Settings())
    name: str = about("The study's name; by default its file's", default="")
    case: str | None = about("The case that has been applied", default=None)

    @field_validator("format")
    @classmethod
    def _known(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this version of Walras reads format {FORMAT}, not {version}")
        return version

    @field_validator("seed", "horizon")
    @classmethod
    def _share(cls, value: Any, info: ValidationInfo) -> Any:
        if info.context and info.field_name:
            setattr(info.context, info.field_name, value)
        return value

    @field_validator("outcomes", mode="wrap")
    @classmethod
    def _outcomes(cls, data: Any, handler: Any, info: ValidationInfo) -> Any:
        if not info.context or not info.context.horizon:
            if info.context:
                info.context.outcomes = None
            return handler(data)
        context = info.context
        try:
            sets = handler(data)
            made, found = _each(sets, lambda name, each: each.realise(name, context.horizon, context.seed).series)
            if found:
                raise faults("outcomes", found)
        except ValidationError:
            context.outcomes = None
            raise
        context.outcomes = {key: values for series in made.values() for key, values in series.items()}
        return sets

    def outcome_sets(self, agent: str) -> list[str]:
        """The sets whose series an agent's assets, or its tariffs, use."""
        if not self.outcomes or agent not in self.agents:
            return []
        volumes = {name: m.volume for name, m in self.markets.items() if isinstance(m, Tariff) and m.operator == agent}
        used = {*outcomes_in(self.agents[agent].assets), *outcomes_in(volumes)}
        return [name for name, each in self.outcomes.items() if used & {f"{name}.{key}" for key in each.series}]

    @field_validator("markets", mode="wrap")
    @classmethod
    def _markets(cls, data: Any, handler: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or not info.context:
            return handler(data)
        info.context.nodes = dict.fromkeys(data)
        markets, found = _each(data, lambda name, entry: handler({name: entry})[name], nested=True)
        info.context.nodes |= {name: frozenset(market.nodes) for name, market in markets.items()}
        if found:
            raise faults("markets", found)
        return markets or handler({})

    @field_validator("agents", mode="wrap")
    @classmethod
    def _agents(cls, data: Any, handler: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping):
            return handler({} if data is None else data)
        if len(data) > MAX_AGENTS:
            raise ValueError(f"there are {len(data):,} agents, but the limit is {MAX_AGENTS:,}")
        agents, found = _each(data, lambda name, entry: read_agent(check_name(str(name)), entry, info))
        if found:
            raise faults("agents", found)
        return agents

    @model_validator(mode="after")
    def _references(self) -> Self:
        return self.checked()

    def checked(self) -> Self:
        """Itself, if its agents and markets fit together."""
        found: list[tuple[tuple[int | str, ...], str]] = []
        operators = set()
        brought: set[str] = set()
        parts = sum(len(a.assets) for a in self.agents.values()) + sum(len(m.nodes) for m in self.markets.values())
        if parts * self.horizon.periods > MAX_SIZE:
            cause = f"with {parts:,} assets and nodes, the limit of {MAX_SIZE:,} on periods times those is passed"
            raise faults("Scenario", [(("horizon", "periods"), cause)])
        if OWN in self.markets:
            found.append((("markets", OWN), "this name is kept for agents' own buses"))
        for name, market in self.markets.items():
            operators |= market.named_agents()
            made = set(market.network_agents(name, self.horizon)) - market.named_agents()
            made |= {f"{name}_operator"} if isinstance(market, Cleared) and not market.operator else set()
            for agent in made.intersection(self.agents):
                found.append((("agents", agent), f"market '{name}' brings an agent of this name: choose another"))
            for agent in made & brought:
                found.append((("markets", name), f"another market also brings an agent '{agent}': rename one of them"))
            brought |= made
        found += design_faults(self.markets, self.outcomes)
        for name, owner in self.agents.items():
            if not owner.assets and name not in operators:
                found.append((("agents", name, "assets"), "must not be empty, unless the agent operates a market"))
            found += [(("agents", name, "price_maker_in"), text) for text in self._leading_faults(name, owner)]
            found += [(("agents", name, "leads"), text) for text in self._following_faults(name, owner)]
            if len(used := self.outcome_sets(name)) > 1:
                found.append(
                    (
                        ("agents", name),
                        f"it uses the outcomes of both '{used[0]}' and '{used[1]}': join them in one set",
                    )
                )
            if len(owner.assets) > 1 and any(isinstance(asset, BlackBox) for asset in owner.assets.values()):
                found.append((("agents", name), "a black box is a whole agent, and can have no other asset"))
            if owner.risk and not used and not any(getattr(each, "balancing", None) for each in owner.assets.values()):
                found.append((("agents", name, "risk"), "none of its series varies by outcome, so it runs no risk"))
            if owner.igdt and not any(asset.is_uncertain for asset in owner.assets.values()):
                found.append((("agents", name, "igdt"), "the agent has no solar or wind"))
        for name in [name for name, owner in self.agents.items() if owner.igdt][1:]:
            found.append((("agents", name, "igdt"), "only one agent of a scenario can have it"))
        if found:
            raise faults("Scenario", found)
        return self

    def _following_faults(self, name: str, agent: Agent) -> list[str]:
        found = []
        if agent.leads and not agent.price_maker_in:
            found.append("only a price-maker can lead others: add price_maker_in")
        for number, other in enumerate(agent.leads or ()):
            if other not in self.agents:
                found.append(f"there is no agent '{other}'{did_you_mean(other, self.agents)}")
            elif other == name:
                found.append("it cannot lead itself")
            elif other in (agent.leads or ())[:number]:
                found.append(f"'{other}' is listed twice")
            elif not self.agents[other].price_maker_in:
                found.append(f"'{other}' takes prices, so every price-maker foresees it already")
            elif self.agents[other].leads:
                found.append(f"'{other}' leads others itself, and a game can have only two stages")
        return found

    def _leading_faults(self, name: str, agent: Agent) -> list[str]:
        found = []
        for led in agent.price_maker_in:
            market = self.markets[led]
            if not isinstance(market, Cleared):
                found.append(f"'{led}' is a {market.type} market, whose price no quantity moves")
            elif market.operator == name:
                found.append(f"it operates '{led}', where prices are its marginal costs")
        return found


def _each(
    data: Mapping[Any, Any], read: Any, nested: bool = False
) -> tuple[dict[str, Any], list[tuple[tuple[int | str, ...], str]]]:
    """Reads every entry, so that one fault hides no other."""
    entries = {}
    found = list[tuple[tuple[int | str, ...], str]]()
    for name, entry in data.items():
        try:
            entries[str(name)] = read(str(name), entry)
        except ValidationError as error:
            found += [
                (each["loc"] if nested else (name, *each["loc"]), each["msg"].removeprefix("Value error, "))
                for each in error.errors()
            ]
        except ValueError as error:
            found.append(((name,), str(error)))
    return entries, found
