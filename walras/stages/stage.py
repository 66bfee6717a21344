"""A stage is one clearing. Each result decides the stage that follows it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from walras.arrays import Floats
from walras.clearing.result import MarketResult
from walras.markets.balancing import balancing_name
from walras.results.stage_result import StageResult, States
from walras.scenarios.designs import is_balanced_in_turn
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import Window, drawn_outcomes, outcomes_that_happened, windows_of


@dataclass(frozen=True, eq=False)
class Stage:
    """Some periods, the state that they start from, and what an earlier clearing of them has fixed."""

    #: The scenario over its whole horizon, and that horizon's windows.
    whole: Scenario
    windows: Sequence[Window]
    #: For each window: the position of the outcome whose state is carried on, or None for the mean.
    happened: Sequence[int | None]
    window: Window
    states: States = field(default_factory=dict)
    #: By market with a quota: what the earlier windows have sold of it.
    used: Mapping[str, float] = field(default_factory=dict)
    #: By market with a quota: how much of it has come due by the end of each period. By default it does so evenly.
    due: Mapping[str, Floats] = field(default_factory=dict)
    #: For a balancing in turn: the clearing that it follows.
    day_ahead: StageResult | None = None

    @staticmethod
    def first(scenario: Scenario) -> "Stage":
        whole = scenario.model_copy(update={"outcomes": drawn_outcomes(scenario)})
        windows = windows_of(whole)
        return Stage(whole, windows, outcomes_that_happened(whole), windows[0])

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario within its window."""
        end = self.window.end
        quotas = {}
        for name, market in self.whole.markets.items():
            if market.quota is not None:
                due = self.due[name][end - 1] if name in self.due else market.quota * end / self.whole.horizon.periods
                quotas[name] = float(due) - self.used.get(name, 0.0)
        return self.window.of(self.whole, quotas)

    @property
    def ends_window(self) -> bool:
        return self.day_ahead is not None or not is_balanced_in_turn(self.whole.markets)

    @property
    def is_in_last_window(self) -> bool:
        return self.window is self.windows[-1]

    def after(self, result: StageResult) -> "Stage | None":
        """Returns the stage that follows this result: the window's balancing, the next window, or none."""
        if not self.ends_window and not result.is_abandoned:
            return replace(self, day_ahead=result)
        if self.is_in_last_window:
            return None
        states = {key: {**self.states.get(key, {}), **state} for key, state in result.states.items()}
        cleared = [each.cleared for each in (self.day_ahead, result) if each]
        used = {
            name: self.used.get(name, 0.0) + sum(self._sold(each, name) for each in cleared)
            for name, market in self.whole.markets.items()
            if market.quota is not None
        }
        window = self.windows[self.window.number]
        return replace(self, window=window, states={**self.states, **states}, used=used, day_ahead=None)

    def _sold(self, result: MarketResult, market: str) -> float:
        """Returns what a market's operator has delivered in the kept periods, or in a balancing the mean of that."""
        names = [name for name in (market, balancing_name(market)) if name in result.markets.cleared]
        mw = sum(result.final_delivery(name)[:, : self.window.kept].sum() for name in names)
        return float(mw) * self.whole.horizon.step_hours

    def with_agents(self, scenario: Scenario, new: Collection[str]) -> "Stage":
        """Returns the start of this window with the scenario's agents. The `new` ones have no past."""
        whole = scenario.model_copy(update={"outcomes": self.whole.outcomes})
        states = {key: state for key, state in self.states.items() if key[0] not in new}
        return replace(self, whole=whole, states=states, day_ahead=None)
