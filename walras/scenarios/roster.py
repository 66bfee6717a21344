"""A scenario's agents, as others join it and some leave."""

import copy
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from pydantic import ValidationError, ValidationInfo

from walras.agents.assets.base import Asset
from walras.agents.assets.formulation import Formulation
from walras.agents.participant import OwnProgram
from walras.agents.portfolio import Holding, Portfolio
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import Context, check_name
from walras.fields.spec import fault_lines
from walras.optimization.modelling.imported import ImportedModel
from walras.scenarios.agent_entry import read_agent
from walras.scenarios.schema import Scenario
from walras.scenarios.sources import Files


class Roster:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._agents = dict(scenario.agents)
        #: Those that have left. If one came with a network, the scenario cannot say so.
        self.absent: set[str] = set()
        self._context: Context | None = None

    def add(self, name: str, assets: Mapping[str, Any], terms: Mapping[str, Any]) -> None:
        if not assets and "bids" in terms and name in self._agents:
            known = self._agents[name]
            assets = known.assets
            terms = {"buses": known.buses, **terms}
        if not assets:
            raise InputError(f"agent '{name}' has nothing to trade: give it assets, or a method build")
        self._context = self._context or reading_context(self._scenario, Path())
        info = cast(ValidationInfo, SimpleNamespace(context=self._context))
        try:
            self._agents[name] = read_agent(check_name(name), {**terms, "assets": assets}, info)
        except ValidationError as error:
            raise as_input_error(error, ("agents", name)) from None
        except ValueError as error:
            raise InputError(f"agent {name!r}: {error}") from None
        self.absent.discard(name)

    def remove(self, name: str) -> None:
        for key, market in self._scenario.markets.items():
            if name == getattr(market, "operator", None) or (name == f"{key}_operator" and name not in self._agents):
                raise InputError(f"agent '{name}' operates the market '{key}', so it cannot leave")
        self._agents.pop(name, None)
        self.absent.add(name)

    def assets_of(self, name: str) -> dict[str, Asset]:
        return dict(self._agents[name].assets) if name in self._agents else {}

    def scenario(self) -> Scenario:
        """With the agents that are there now."""
        scenario = self._scenario.model_copy(update={"agents": dict(self._agents)})
        try:
            return scenario.checked()
        except ValidationError as error:
            raise as_input_error(error, ()) from None


def reading_context(scenario: Scenario, folder: Path) -> Context:
    """Returns what an entry that is read later is checked against. Its files are relative to the folder."""
    made = [each.realise(name, scenario.horizon, scenario.seed) for name, each in scenario.outcomes.items()]
    return Context(
        Files(folder),
        horizon=scenario.horizon,
        seed=scenario.seed,
        outcomes={key: values for outcomes in made for key, values in outcomes.series.items()},
        nodes={name: frozenset(market.open_nodes) for name, market in scenario.markets.items()},
    )


def as_input_error(error: ValidationError, path: tuple[str, ...]) -> InputError:
    """Returns an error with a line for each fault, which begins with its dotted path."""
    return InputError("\n".join(fault_lines(error, above=path)))


def with_programs_written_out(scenario: Scenario, markets: Markets) -> Scenario:
    """Returns it with each participant's own program as a `formulation`, so that it can be stored and run again."""

    def written_out(name: str, key: str, asset: Asset) -> Asset:
        if not isinstance(asset, OwnProgram):
            return asset
        holding = _whole(scenario, markets, name, key, asset)
        trades = dict(zip(holding.stated_places, holding.each[0], strict=True))
        return Formulation.of(ImportedModel.of(holding.parts[0], trades, holding.costs[0]))

    has_own_programs = any(isinstance(asset, OwnProgram) for _, _, asset in scenario.all_assets())
    return scenario.with_assets(written_out) if has_own_programs else scenario


def _whole(scenario: Scenario, markets: Markets, name: str, key: str, asset: OwnProgram) -> Holding:
    """Returns the program as the markets have built it, or else, if they are one window's, builds it in full."""
    if markets.horizon.periods == scenario.horizon.periods and name in markets.agents:
        return next(holding for holding in markets.agents[name].holdings if holding.name == key)
    apart = asset.model_copy(update={"owner": copy.copy(asset.owner)})
    return Portfolio(name, [scenario.horizon], np.ones(1), {}).add(key, apart, {})
