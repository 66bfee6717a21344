"""What a scenario holds."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import (
    PlainValidator,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from walras.agents.assets.base import Asset
from walras.agents.assets.black_box import BlackBox
from walras.errors import did_you_mean
from walras.fields import OWN, Horizon, Name, Seed, Spec, about, check_name, faults, outcomes_in
from walras.fields.settings import Settings
from walras.markets.base import Cleared, Market
from walras.markets.tariff import Tariff
from walras.scenarios.agent_entry import Agent, read_agent
from walras.scenarios.agreements import agreement_faults, agreements_of
from walras.scenarios.crowd_members import add_crowds, listed_agents, stored_crowds
from walras.scenarios.crowds import MAX_AGENTS, Crowd, MemberEntries
from walras.scenarios.designs import design_faults, spot_markets
from walras.uncertainty.outcomes import OutcomeSet

FORMAT = 1
#: Periods, times assets and nodes.
MAX_SIZE = 100_000_000


def _market(data: Any, info: ValidationInfo) -> Any:
    return Market.read(data, info)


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
    crowds: dict[Name, Crowd] | None = about("Entries for many agents each, by name", default=None)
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

    def all_assets(self) -> Iterator[tuple[str, str, Asset]]:
        """Yields each asset, after its owner's name and its own."""
        return ((name, key, asset) for name, agent in self.agents.items() for key, asset in agent.assets.items())

    def with_assets(self, change: Callable[[str, str, Asset], Asset], **keys: Any) -> Self:
        """Returns a copy with other top-level `keys`, and with what `change` makes of each of `all_assets`."""
        agents = {}
        for name, agent in self.agents.items():
            assets = {key: change(name, key, asset) for key, asset in agent.assets.items()}
            is_same = all(map(operator.is_, assets.values(), agent.assets.values()))
            agents[name] = agent if is_same else agent.model_copy(update={"assets": assets})
        return self.model_copy(update={"agents": agents, **keys})

    def with_agent_keys(self, **keys: Any) -> Self:
        """Returns a copy in which every agent has these keys."""
        return self.model_copy(update={"agents": {n: each.model_copy(update=keys) for n, each in self.agents.items()}})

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
        info.context.nodes |= {name: frozenset(market.open_nodes) for name, market in markets.items()}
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
    def _references(self, info: ValidationInfo) -> Self:
        if self.crowds:
            self._require_room_for(self.crowds, info)
            add_crowds(self.crowds, self.agents, self.markets, info)
        return self.checked()

    def _require_room_for(self, crowds: Mapping[str, Crowd], info: ValidationInfo) -> None:
        """Counts the members of all crowds before any is made."""
        if info.context is None:
            return
        agents = len(self.agents)
        assets = 0
        for name, crowd in crowds.items():
            with suppress(ValidationError):  # Its faults are named when it is made.
                count = crowd.count or MemberEntries(name, crowd, self.markets, info.context).count_rows()
                count = max(count - len(crowd.without or ()), 0)
                held = crowd.each.get("assets")
                agents += count
                assets += count * (len(held) if isinstance(held, Mapping) else 1)
        if agents > MAX_AGENTS:
            raise faults("Scenario", [(("crowds",), f"there are {agents:,} agents, but the limit is {MAX_AGENTS:,}")])
        self._require_size(assets)

    def _require_size(self, more_assets: int = 0) -> None:
        assets = more_assets + sum(len(agent.assets) for agent in self.agents.values())
        parts = assets + sum(len(market.nodes) for market in self.markets.values())
        if parts * self.horizon.periods > MAX_SIZE:
            cause = f"with {parts:,} assets and nodes, the limit of {MAX_SIZE:,} on periods times those is passed"
            raise faults("Scenario", [(("horizon", "periods"), cause)])

    @field_serializer("agents", mode="wrap")
    def _without_members(self, agents: dict[str, Agent], handler: Any) -> Any:
        return handler(listed_agents(self.crowds or {}, agents))

    @field_serializer("crowds", mode="wrap")
    def _with_those_who_left(self, crowds: dict[str, Crowd] | None, handler: Any) -> Any:
        return handler(stored_crowds(crowds or {}, self.agents) or None)

    def checked(self) -> Self:
        """Itself, if its agents and markets fit together."""
        found: list[tuple[tuple[int | str, ...], str]] = []
        operators = set()
        brought: set[str] = set()
        self._require_size()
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
        agreements = list(agreements_of(self.agents))
        found += agreement_faults(agreements, self.agents, self.markets, {*brought, *operators})
        payers = {each.partner for each in agreements}
        for name, owner in self.agents.items():
            if not owner.assets and name not in operators and name not in payers:
                cause = (
                    "must not be empty, unless the agent operates a market, or pays under a contract or a premium, "
                    "or collects a link's charges"
                )
                if meant := get_close_matches(name, [key for key, each in self.agents.items() if each.assets], 1):
                    cause += f"; did you mean the agent '{meant[0]}'?"
                found.append((("agents", name, "assets"), cause))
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
            is_balancing = any(getattr(each, "balancing", None) for each in owner.assets.values())
            if owner.risk and not (used or is_balancing or spot_markets(self.markets)):
                found.append((("agents", name, "risk"), _why_no_risk(owner)))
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


def _why_no_risk(agent: Agent) -> str:
    if any(asset.type == "ev_fleet" for asset in agent.assets.values()):
        return (
            "an ev_fleet trades the mean of its own outcomes of travel, which risk cannot weigh. "
            "It weighs only a set under the scenario's `outcomes`, and this agent uses none"
        )
    return "none of its series varies by outcome, so it runs no risk"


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
