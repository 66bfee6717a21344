"""Which agents are solved together, as arrays: the many batteries and cars that take the prices of one place."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from walras.agents.assets.base import Asset
from walras.agents.groups.members import Members
from walras.agents.store import Store
from walras.fields import split_place
from walras.fields.settings import Settings
from walras.markets.base import Cleared
from walras.markets.fixed import Fixed
from walras.scenarios.agreements import agreements_of
from walras.scenarios.compatibility import fallbacks
from walras.scenarios.schema import Scenario

#: With fewer in a scenario, or at a place, each is as quickly solved by itself.
FEWEST_IN_ALL = 100
FEWEST_AT_A_PLACE = 20


class Grouping(NamedTuple):
    groups: list[Members]
    #: Why agents that could be solved together are not.
    notes: list[str]


def groups_of(
    scenario: Scenario,
    settings: Settings,
    apart: Collection[str] = (),
    carried: Mapping[tuple[str, str], Mapping[str, Any]] | None = None,
) -> Grouping:
    """The agents named in `apart` stay by themselves. In a rolling horizon, `carried` has the assets' states."""
    fewest_in_all, fewest_at_a_place = (1, 1) if settings.groups else (FEWEST_IN_ALL, FEWEST_AT_A_PLACE)
    is_unwanted = settings.groups is False or (settings.groups is None and settings.method == "kkt")
    if len(scenario.agents) < fewest_in_all or is_unwanted:
        return Grouping([], [])
    groups = _candidates(scenario, apart, carried or {}, fewest_at_a_place)
    if (count := sum(len(group.names) for group in groups)) < fewest_in_all:
        return Grouping([], [])
    if conflict := next(fallbacks(scenario, settings), None):
        return Grouping([], [conflict.note(f"{count:,} batteries and cars")])
    return Grouping(groups, [])


def _candidates(
    scenario: Scenario,
    apart: Collection[str],
    carried: Mapping[tuple[str, str], Mapping[str, Any]],
    fewest_at_a_place: int,
) -> list[Members]:
    horizon = scenario.horizon
    left_out = set(apart).union(*(market.named_agents() for market in scenario.markets.values()))
    left_out.update(each.partner for each in agreements_of(scenario.agents))
    found: dict[str, list[tuple[str, str, Asset, list[Store]]]] = defaultdict(list)
    for name, agent in scenario.agents.items():
        if len(agent.assets) == 1 and name not in left_out:
            ((key, asset),) = agent.assets.items()
            if state := carried.get((name, key)):
                asset = asset.model_copy(update=state)
            if not (asset.investment or asset.firm_mw) and (placed := asset.as_stores(horizon)):
                found[placed[0]].append((name, key, asset, placed[1]))
    groups = [
        Members.of(place, rows, horizon)
        for place, rows in found.items()
        if isinstance(scenario.markets.get(split_place(place)[0]), Cleared | Fixed)
    ]
    return [members for members in groups if len(members.names) >= fewest_at_a_place]
