"""A group's members, and the stores that stand for them. A battery is one store, and a car is one for each stay."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.groups.batch import Figures
from walras.agents.groups.stores import Stores
from walras.agents.store import Store
from walras.arrays import Floats, Indices
from walras.fields import Horizon

#: These figures of a member are the largest of its stores'. The others, but for the level, are their sums.
_LARGEST = ("broken", "overlap")


@dataclass(frozen=True, eq=False)
class Members:
    """Agents with one asset each, at one place."""

    place: str
    names: list[str]
    asset_names: list[str]
    assets: list[Asset]
    #: They are listed member by member, and each member's in the order of time.
    stores: Stores
    #: The position of each member's first store.
    firsts: Indices

    @staticmethod
    def of(place: str, rows: Sequence[tuple[str, str, Asset, list[Store]]], horizon: Horizon) -> "Members":
        """Takes each one's name, its asset's name, that asset, and its stores.

        One that may have no feasible schedule is left out, so that its own program can name the limit at fault.
        """
        names, keys, assets, listed = zip(*rows, strict=True)
        stores = Stores.of([store for each in listed for store in each], horizon.periods, horizon.step_hours)
        counts = np.array([len(each) for each in listed])
        fits = np.logical_and.reduceat(stores.suit_the_kernel(), np.cumsum(counts) - counts)
        kept = list(compress(names, fits)), list(compress(keys, fits)), list(compress(assets, fits))
        return Members(place, *kept, stores.part(np.repeat(fits, counts)), np.cumsum(counts[fits]) - counts[fits])

    def stores_of(self, member: int) -> range:
        """Returns the positions of a member's stores."""
        end = self.firsts[member + 1] if member + 1 < len(self.firsts) else len(self.stores)
        return range(self.firsts[member], end)

    @property
    def cycling_costs(self) -> Floats:
        """Returns each member's cost of a MWh that it discharges."""
        return np.asarray(self.stores.records["cycling_cost"][self.firsts])

    def by_member(self, by_store: Figures) -> Figures:
        """Returns the members' figures. A member's level is that of its store that has arrived last."""
        if len(self.firsts) == len(self.stores):
            return by_store
        figures = {
            name: (np.maximum if name in _LARGEST else np.add).reduceat(values, self.firsts)
            for name, values in by_store._asdict().items()
        }
        has_arrived = np.floor(self.stores.column("arrival")) <= np.arange(self.stores.periods)
        has_arrived[self.firsts] = True
        latest = np.maximum.reduceat(np.arange(len(self.stores))[:, None] * has_arrived, self.firsts)
        figures["level_mwh"] = np.take_along_axis(by_store.level_mwh, latest, axis=0)
        return Figures(**figures)

    def states_after(self, figures: Figures, horizon: Horizon, periods: int) -> dict[tuple[str, str], dict[str, Any]]:
        """Returns, by agent and asset, the keys that the next window starts from once so many periods have been run."""
        rows = zip(self.names, self.asset_names, self.assets, figures.level_mwh[:, periods - 1].tolist(), strict=True)
        return {(name, key): asset.state_at_level(level, horizon, periods) for name, key, asset, level in rows}
