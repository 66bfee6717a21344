"""Which agents are solved together, as arrays: the many batteries and cars that take the prices of one place."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import compress
from typing import Any, NamedTuple

from walras.agents.assets.base import Asset
from walras.agents.assets.levels import Storing
from walras.agents.groups.group import Members
from walras.agents.groups.stores import Stores
from walras.agents.store import Store
from walras.fields import split_place
from walras.fields.settings import Settings
from walras.markets.base import Cleared
from walras.markets.fixed import Fixed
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
    groups = _candidates(scenario, apart, carried, fewest_at_a_place)
    if (count := sum(len(group.names) for group in groups)) < fewest_in_all:
        return Grouping([], [])
    if conflict := next(fallbacks(scenario, settings), None):
        return Grouping([], [conflict.note(f"{count:,} batteries and cars")])
    return Grouping(groups, [])


def _candidates(
    scenario: Scenario,
    apart: Collection[str],
    carried: Mapping[tuple[str, str], Mapping[str, Any]] | None,
    fewest_at_a_place: int,
) -> list[Members]:
    horizon = scenario.horizon
    left_out = set(apart).union(*(market.named_agents() for market in scenario.markets.values()))
    found: dict[str, list[tuple[str, str, Asset, Store]]] = defaultdict(list)
    for name, agent in scenario.agents.items():
        if len(agent.assets) == 1 and name not in left_out:
            ((key, asset),) = agent.assets.items()
            if carried is not None:
                if not isinstance(asset, Storing):  # A group's levels do not say what a car has gained in its stay.
                    continue
                asset = asset.model_copy(update=carried.get((name, key), {}))
            if placed := asset.as_store(horizon):
                found[placed[0]].append((name, key, asset, placed[1]))
    groups = []
    for place, rows in found.items():
        if not isinstance(scenario.markets.get(split_place(place)[0]), Cleared | Fixed):
            continue
        names, keys, assets, numbers = zip(*rows, strict=True)
        stores = Stores.of(numbers, horizon.periods, horizon.step_hours)
        # One that may have no feasible schedule is left to its own program, which can name the limit at fault.
        fits = stores.suit_the_kernel()
        if fits.sum() >= fewest_at_a_place:
            kept = list(compress(names, fits)), list(compress(keys, fits)), list(compress(assets, fits))
            groups.append(Members(place, *kept, stores.part(fits)))
    return groups
