"""What a result's tables do not hold, and is worked out from its scenario when somebody first asks for it."""

from functools import cached_property

import pandas as pd

from walras.clearing.markets import Markets
from walras.results.concentration import concentration
from walras.results.record import Record
from walras.results.shadow_prices import shadow_prices
from walras.scenarios.building import build_markets
from walras.scenarios.grouping import groups_of
from walras.scenarios.loading import load_scenario


class Rebuilt:
    def __init__(self, result: Record) -> None:
        self._result = result
        self._concentrations: dict[str, pd.DataFrame] = {}

    @cached_property
    def markets(self) -> Markets:
        """The result's scenario is built for its whole horizon."""
        scenario = load_scenario(self._result.scenario)
        return build_markets(scenario, groups=groups_of(scenario, scenario.settings).groups)

    def shadow_prices(self, agent: str | None) -> pd.DataFrame:
        """Returns what the limits of one agent, or of all, are worth. Those agents need programs of their own."""
        scenario = load_scenario(self._result.scenario)
        groups = [] if agent is None else groups_of(scenario, scenario.settings, apart=[agent]).groups
        return shadow_prices(self._result, build_markets(scenario, groups=groups), agent)

    def concentration(self, market: str) -> pd.DataFrame:
        """Returns the regulators' measures in one of the result's markets."""
        if market not in self._concentrations:
            self._concentrations[market] = concentration(self._result, self.markets, market)
        return self._concentrations[market]
