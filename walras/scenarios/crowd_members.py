"""The members of a scenario's crowds are agents like any other, but are stored as the entry that makes them."""

import warnings
from collections import Counter
from collections.abc import Mapping
from typing import cast

from pydantic import ValidationError, ValidationInfo

from walras.errors import did_you_mean
from walras.fields import check_name, faults
from walras.files.yaml_file import Keys
from walras.markets.base import Market
from walras.scenarios.agent_entry import Agent, read_agent
from walras.scenarios.crowds import MAX_AGENTS, Crowd, MemberEntries
from walras.scenarios.sources import Files

#: A crowd is read no further once it has so many faults.
_MOST_FAULTS = 100


def add_crowds(
    crowds: dict[str, Crowd], agents: dict[str, Agent], markets: Mapping[str, Market], info: ValidationInfo
) -> None:
    """Puts their members among the `agents`, and each crowd in the form in which it is stored."""
    if info.context is None:
        raise ValueError("a scenario with crowds is made by walras.load_scenario")
    found: list[tuple[Keys, str]] = []
    for name, crowd in list(crowds.items()):
        files = cast(Files, info.context.sources)
        uses = files.uses
        try:
            members = MemberEntries(name, crowd, markets, info.context)
            own = _read(members, crowd, agents, info)
        except ValidationError as error:
            found += [(("crowds", name, *each["loc"]), each["msg"]) for each in error.errors()]
            continue
        agents |= own
        stored = members.as_stored()
        kinds = {type(asset) for agent in own.values() for asset in agent.assets.values()}
        if stored is None or files.uses > uses or not all(kind.__module__.startswith("walras.") for kind in kinds):
            del crowds[name]
            # No entry is left to carry its notes into a result.
            for note in members.notes():
                warnings.warn(_about(name, note), stacklevel=2)
        else:
            crowds[name] = stored.model_copy(update={"without": crowd.without})
            crowds[name]._members = own
            crowds[name]._notes = members.notes()
    if len(agents) > MAX_AGENTS:
        found.append((("crowds",), f"there are {len(agents):,} agents, but the limit is {MAX_AGENTS:,}"))
    if found:
        raise faults("Scenario", found)


def _read(members: MemberEntries, crowd: Crowd, taken: Mapping[str, Agent], info: ValidationInfo) -> dict[str, Agent]:
    """Each key's first fault is named, with the number of others."""
    agents: dict[str, Agent] = {}
    left_out = set(crowd.without or ())
    unseen = set(left_out)
    first: dict[Keys, str] = {}
    counts = Counter[Keys]()
    for name, entry, number in members:
        unseen.discard(name)
        try:
            if name in left_out:
                continue
            if (owner := members.owner_of(number)) is not None:
                _give(agents, taken, _safe(owner), read_agent(_safe(name), entry, info))
            else:
                if name in agents or name in taken:
                    raise ValueError(f"there is already an agent named '{name}'")
                agents[name] = read_agent(check_name(name), entry, info)
            continue
        except ValidationError as error:
            found = [(("each", *each["loc"]), each["msg"]) for each in error.errors()]
        except ValueError as error:
            found = [((), str(error))]
        for keys, text in found:
            first.setdefault(keys, f"{members.where(number, name)}: {text}")
            counts[keys] += 1
        if counts.total() >= _MOST_FAULTS:
            break
    if first:
        least = "at least " * (counts.total() >= _MOST_FAULTS)
        more = {keys: f" (and {least}{count - 1} more)" * (count > 1) for keys, count in counts.items()}
        raise faults("Crowd", [(keys, text + more[keys]) for keys, text in first.items()])
    if unseen:
        name = min(unseen)
        raise faults("Crowd", [(("without",), f"there is no member '{name}'{did_you_mean(name, list(agents)[:100])}")])
    return agents


def _safe(name: str) -> str:
    """Returns a name from a list of plants, in which slashes and odd spaces are common, as Walras can hold it."""
    return check_name(" ".join(name.replace("/", "-").split()))


def _give(agents: dict[str, Agent], listed: Mapping[str, Agent], owner: str, row: Agent) -> None:
    """Adds a row's assets to those of their owner, which keeps any keys that it is listed with."""
    if own_keys := sorted(row.model_fields_set - {"assets"}):
        raise ValueError(f"it is an asset of its owner, so {own_keys[0]} belongs under agents.{owner}")
    agent = agents.get(owner) or listed.get(owner) or Agent(assets={})
    if twice := sorted(agent.assets.keys() & row.assets.keys()):
        raise ValueError(f"'{owner}' already has an asset named '{twice[0]}'")
    agents[owner] = agent.model_copy(update={"assets": agent.assets | row.assets})


def _about(crowd: str, note: str) -> str:
    return f"in the table of '{crowd}', {note}"


def crowd_notes(crowds: Mapping[str, Crowd]) -> list[str]:
    """Returns what a result should say about how the crowds' tables were read."""
    return [_about(name, note) for name, crowd in crowds.items() for note in crowd._notes]


def _gone(crowd: Crowd, agents: Mapping[str, Agent]) -> list[str]:
    """Members that have left, or are no longer as the crowd made them."""
    return [name for name, made in crowd._members.items() if agents.get(name) is not made and agents.get(name) != made]


def listed_agents(crowds: Mapping[str, Crowd], agents: Mapping[str, Agent]) -> dict[str, Agent]:
    """Those that no crowd stands for."""
    members = {name for crowd in crowds.values() for name in crowd._members.keys() - _gone(crowd, agents)}
    return {name: agent for name, agent in agents.items() if name not in members}


def stored_crowds(crowds: Mapping[str, Crowd], agents: Mapping[str, Agent]) -> dict[str, Crowd]:
    return {
        name: crowd.model_copy(update={"without": (*(crowd.without or ()), *_gone(crowd, agents)) or None})
        for name, crowd in crowds.items()
    }
