"""What a result's tables do not hold, and is worked out from its scenario when somebody first asks for it."""

from functools import cached_property

import pandas as pd

from walras.agents.assets.base import Asset
from walras.clearing.markets import Markets
from walras.results.concentration import concentration
from walras.results.record import Record
from walras.results.shadow_prices import shadow_prices
from walras.scenarios.building import build_markets
from walras.scenarios.grouping import groups_of
from walras.scenarios.loading import load_scenario
from walras.scenarios.schema import Scenario


def _as_built(scenario: Scenario, investments: pd.DataFrame) -> Scenario:
    """Returns it with the number of units of each asset, and so its capacity in MW, held at the one in the table."""
    units = investments.set_index(["agent", "asset"]).units.clip(lower=0).to_dict()

    def held(name: str, key: str, asset: Asset) -> Asset:
        if not asset.investment or (name, key) not in units:
            return asset
        terms = {"least": units[name, key], "most": units[name, key], "existing": None}
        return asset.model_copy(update={"invest": asset.investment.model_copy(update=terms)})

    return scenario.with_assets(held)


def _cleared_in_turn(scenario: Scenario) -> Scenario:
    """Returns it with each day-ahead market cleared on its own, before any balancing."""
    markets = dict(scenario.markets)
    for name, market in markets.items():
        if balancing := getattr(market, "balancing", None):
            markets[name] = market.model_copy(
                update={"balancing": balancing.model_copy(update={"clearing": "in_turn"})}
            )
    return scenario.model_copy(update={"markets": markets})


def _built(scenario: Scenario) -> Markets:
    return build_markets(scenario, groups=groups_of(scenario, scenario.settings).groups)


class Rebuilt:
    def __init__(self, result: Record) -> None:
        self._result = result
        self._concentrations: dict[str, pd.DataFrame] = {}

    @cached_property
    def _scenario(self) -> Scenario:
        return _as_built(load_scenario(self._result.scenario), self._result.investments)

    @cached_property
    def markets(self) -> Markets:
        """The result's scenario is built for its whole horizon, with the units that its investors have chosen."""
        return _built(self._scenario)

    @cached_property
    def day_ahead(self) -> Markets:
        """The same without balancing, so that each asset's program has its day-ahead costs alone."""
        if self._result.balancing_prices.empty:
            return self.markets
        return _built(_cleared_in_turn(self._scenario))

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
