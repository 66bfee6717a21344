"""What a plant in the loop is shown after a window: the periods that the window keeps."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import join_place, split_place
from walras.results.stage_result import StageResult, States
from walras.results.tables import SeriesTable, placed
from walras.stages.carrying import states_at_end
from walras.stages.stage import Stage

Value = TypeVar("Value")


class Kept:
    """This holds the kept periods of one rolling window. The function `between` of `run` gets one after each window.

    Its tables are like a result's, with periods counted over the whole horizon.

    Examples:
        >>> def report(kept):
        ...     print(kept.window, kept.mw("city").round(1))
        >>> result = walras.run("zones", "nodal", changes={"horizon.rolling": {"every": 2}}, between=report)
        1 [-120. -180.]
        2 [-330.]
    """

    def __init__(self, stage: Stage, result: StageResult) -> None:
        self._stage = stage
        self._result = result
        #: The window's number, and its first and last kept period, all counted from 1.
        self.window: int = stage.window.number
        self.first_period: int = stage.window.start + 1
        self.last_period: int = stage.window.kept_end
        #: The number of kept periods, and the length of one.
        self.periods: int = stage.window.kept
        self.step_hours: float = stage.whole.horizon.step_hours
        #: Whether the window is a certified equilibrium.
        self.certified: bool = all(each.certificate.equilibrium for each in (stage.day_ahead, result) if each)

    def __repr__(self) -> str:
        return f"<Kept: window {self.window}, periods {self.first_period} to {self.last_period}>"

    def _frame(self, table: SeriesTable) -> pd.DataFrame:
        frame = replace(table, values=table.values[:, :, : self.periods]).frame()
        return frame.assign(period=frame.period + self.first_period - 1)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """Returns the day-ahead prices, in the columns market, node, period and price."""
        return self._frame(self._result.books.series["prices"])

    @cached_property
    def trades(self) -> pd.DataFrame:
        """Returns each agent's day-ahead trades, in the columns agent, market, node, period and mw."""
        return self._frame(self._result.books.series["trades"])

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """Returns each asset's day-ahead schedule, in the columns agent, asset, market, node, period and mw."""
        return self._frame(self._result.books.series["dispatch"])

    @cached_property
    def states(self) -> pd.DataFrame:
        """Returns the planned levels and temperatures, in the columns agent, asset, quantity, period and value."""
        return self._frame(self._result.books.series["states"])

    @cached_property
    def network(self) -> pd.DataFrame:
        """Returns the flows and voltages, in the columns market, element, quantity, period and value."""
        return self._frame(self._result.books.series["network"])

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """What each asset is to run: `dispatch`, after any redispatch and balancing."""
        rows = (
            row
            for agent, assets in self.scheduled.items()
            for asset, mw in assets.items()
            for row in placed([agent, asset], list(mw), np.array(list(mw.values())))
        )
        return self._frame(SeriesTable.of(rows, "agent asset market node", "mw", self.periods))

    @cached_property
    def scheduled(self) -> dict[str, dict[str, dict[str, Floats]]]:
        """The `schedule` as arrays, by agent, asset and place."""
        cleared = self._result.cleared
        markets = cleared.markets
        happened = self._stage.happened[self.window - 1]
        found: dict[str, dict[str, dict[str, Floats]]] = {name: {} for name in markets.names}
        for group, figures in cleared.members.items():
            members = group.members
            for name, asset, mw in zip(members.names, members.asset_names, figures.mw, strict=True):
                found[name][asset] = {members.place: mw[: self.periods]}
        for name, agent in markets.agents.items():
            if agent in cleared.members:
                continue
            for holding in agent.holdings:
                by_place = found[name][holding.name] = {}
                for place, mw in zip(holding.places, cleared.final_plan(name)[holding.injections], strict=True):
                    if balancing := markets.balancing.get(split_place(place)[0]):
                        node, outcome = balancing.labels[place]
                        if happened is not None:
                            mw = mw * (outcome == happened + 1) / markets.probability_at(place)
                        place = join_place(balancing.day_ahead, node)
                    by_place[place] = by_place.get(place, 0.0) + mw[: self.periods]
        return found

    def mw(self, agent: str, asset: str | None = None, at: str | None = None) -> Floats:
        """Returns the MW that an agent is to put in during each kept period.

        Args:
            agent: The agent's name.
            asset: One of its assets. By default all of them are added up.
            at: One of its places. It is needed only if it trades at several.
        """
        by_place = self.mw_by_place(agent, asset)
        if at is None and len(by_place) != 1:
            raise InputError(f"agent '{agent}' trades at {len(by_place)} places: name one with at=")
        return _entry(by_place, next(iter(by_place)) if at is None else at, f"agent '{agent}' has no place").copy()

    def mw_by_place(self, agent: str, asset: str | None = None) -> dict[str, Floats]:
        """Returns the MW that an agent is to put in during each kept period, for each of its places.

        Args:
            agent: The agent's name.
            asset: One of its assets. By default all of them are added up.
        """
        assets = _entry(self.scheduled, agent, "there is no agent")
        if asset is not None:
            return dict(_entry(assets, asset, f"agent '{agent}' has no asset"))
        return _added(assets.values())

    def mw_at(self, place: str) -> Floats:
        """Returns the MW that all assets at a place are to put in together, during each kept period.

        Args:
            place: The place, such as `grid/3`.
        """
        _entry(self._result.cleared.markets.position, place, "there is no place")
        return self._totals.get(place, np.zeros(self.periods)).copy()

    @cached_property
    def _totals(self) -> dict[str, Floats]:
        return _added(by_place for assets in self.scheduled.values() for by_place in assets.values())

    def price(self, at: str) -> Floats:
        """Returns the price in each kept period.

        Args:
            at: The place, such as `grid/3`.
        """
        cleared = self._result.cleared
        row = _entry(cleared.markets.position, at, "there is no place")
        return np.array(cleared.prices[row, : self.periods])

    @cached_property
    def recorded(self) -> dict[tuple[str, str], dict[str, Floats]]:
        """The `states` as arrays, by agent and asset, and then by quantity."""
        table = self._result.books.series["states"]
        found: dict[tuple[str, str], dict[str, Floats]] = {}
        for (agent, asset, quantity), values in zip(table.labels, table.values[0], strict=True):
            found.setdefault((agent, asset), {})[quantity] = values[: self.periods]
        return found

    @cached_property
    def planned_states(self) -> States:
        """By agent and asset: the keys that the next window starts from, unless something else is measured."""
        if self._stage.is_in_last_window:
            return states_at_end(self._stage, self._result.cleared, is_needed=False)
        return self._result.states


def _added(schedules: Iterable[Mapping[str, Floats]]) -> dict[str, Floats]:
    total: dict[str, Floats] = {}
    for by_place in schedules:
        for place, mw in by_place.items():
            total[place] = total.get(place, 0.0) + mw
    return total


def _entry(entries: Mapping[str, Value], key: str, otherwise: str) -> Value:
    if key not in entries:
        raise InputError(f"{otherwise} '{key}'{did_you_mean(key, entries)}")
    return entries[key]
