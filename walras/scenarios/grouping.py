"""Which agents are solved together, as arrays: the many batteries and cars that take the prices of one place."""

from collections import defaultdict
from collections.abc import Collection

from walras.agents.assets.base import Asset
from walras.agents.groups.members import Members
from walras.agents.store import Store
from walras.fields import split_place
from walras.fields.settings import Settings
from walras.markets.base import Cleared
from walras.markets.fixed import Fixed
from walras.markets.tariff import Tariff
from walras.markets.zonal import Zonal
from walras.scenarios.agent_entry import Agent
from walras.scenarios.schema import Scenario

#: With fewer in a scenario, or at a place, each is as quickly solved by itself.
FEWEST_IN_ALL = 100
FEWEST_AT_A_PLACE = 20
#: The prices that a group must be asked grow with the periods.
MOST_PERIODS = 100


def _needs_programs(agent: Agent) -> bool:
    return bool(agent.price_maker_in or agent.igdt or agent.bids) or agent.forecast is not None


def _allows_groups(scenario: Scenario, settings: Settings) -> bool:
    """A group has no program, so nobody may need its offers, its outcomes or its state."""
    is_mixed = settings.rho is None if settings.method == "admm" else settings.answers == "mixed"
    return (
        settings.groups is not False
        and settings.method != "kkt"
        and is_mixed
        and scenario.horizon.periods <= MOST_PERIODS
        and not scenario.horizon.rolling
        and not scenario.outcomes
        and not any(isinstance(market, Tariff | Zonal) for market in scenario.markets.values())
        and not any(map(_needs_programs, scenario.agents.values()))
    )


def groups_of(scenario: Scenario, settings: Settings, apart: Collection[str] = ()) -> list[Members]:
    """The agents named in `apart` stay by themselves."""
    fewest_in_all, fewest_at_a_place = (1, 1) if settings.groups else (FEWEST_IN_ALL, FEWEST_AT_A_PLACE)
    if len(scenario.agents) < fewest_in_all or not _allows_groups(scenario, settings):
        return []
    horizon = scenario.horizon
    left_out = set(apart).union(*(market.named_agents() for market in scenario.markets.values()))
    found: dict[str, list[tuple[str, str, Asset, list[Store]]]] = defaultdict(list)
    for name, agent in scenario.agents.items():
        if len(agent.assets) == 1 and name not in left_out:
            ((key, asset),) = agent.assets.items()
            if placed := asset.as_stores(horizon):
                found[placed[0]].append((name, key, asset, placed[1]))
    groups = []
    for place, rows in found.items():
        if not isinstance(scenario.markets.get(split_place(place)[0]), Cleared | Fixed):
            continue
        members = Members.of(place, rows, horizon)
        if len(members.names) >= fewest_at_a_place:
            groups.append(members)
    return groups if sum(len(group.names) for group in groups) >= fewest_in_all else []
