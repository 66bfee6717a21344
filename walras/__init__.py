"""Agent-based co-simulation of electricity, heat and gas markets, with certified equilibria."""

import importlib
from typing import TYPE_CHECKING, Any

from walras.errors import InputError, NoSolutionError, SaveError, SimulatorError, SolverError, WalrasError

if TYPE_CHECKING:
    from walras.agents.assets.base import Asset
    from walras.agents.assets.black_box import BlackBox
    from walras.agents.assets.formulation import from_gurobi, from_pyomo
    from walras.agents.bidder import Bidder
    from walras.agents.participant import Participant
    from walras.environment import bidding_env
    from walras.fields import Horizon, Place, Series
    from walras.fields.investment import annuity
    from walras.files.libraries.pandapower_net import from_pandapower
    from walras.files.libraries.pglib_uc import scenario_from_pglib_uc
    from walras.files.libraries.pypsa_grid import from_pypsa
    from walras.files.libraries.pypsa_scenario import scenario_from_pypsa
    from walras.markets.base import Cleared as Market
    from walras.markets.pricing import PricingRule, Trade
    from walras.methods.method import Method
    from walras.methods.rounds import Residuals
    from walras.model import MarketModel
    from walras.networks.base import Network
    from walras.reproduction.reproducing import reproduce
    from walras.result import Result, load_result
    from walras.running import run
    from walras.scenarios.loading import load_scenario
    from walras.stages.coupling.kept import Kept
    from walras.tools.comparison import compare
    from walras.tools.price_curves import price_curve
    from walras.tools.programs import agent_program
    from walras.tools.sharing.shares import share_gains
    from walras.tools.sweeping import sweep
    from walras.tools.typical_days import run_as_built, typical_days

__all__ = [
    "Asset",
    "Bidder",
    "BlackBox",
    "Horizon",
    "InputError",
    "Kept",
    "Market",
    "MarketModel",
    "Method",
    "Network",
    "NoSolutionError",
    "Participant",
    "Place",
    "PricingRule",
    "Residuals",
    "Result",
    "SaveError",
    "Series",
    "SimulatorError",
    "SolverError",
    "Trade",
    "WalrasError",
    "agent_program",
    "annuity",
    "bidding_env",
    "compare",
    "from_gurobi",
    "from_pandapower",
    "from_pyomo",
    "from_pypsa",
    "load_result",
    "load_scenario",
    "price_curve",
    "reproduce",
    "run",
    "run_as_built",
    "scenario_from_pglib_uc",
    "scenario_from_pypsa",
    "share_gains",
    "sweep",
    "typical_days",
]
# Imported at first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Asset": "agents.assets.base",
    "Bidder": "agents.bidder",
    "BlackBox": "agents.assets.black_box",
    "Horizon": "fields",
    "Kept": "stages.coupling.kept",
    "Market": "markets.base",
    "MarketModel": "model",
    "Method": "methods.method",
    "Network": "networks.base",
    "Participant": "agents.participant",
    "Place": "fields",
    "PricingRule": "markets.pricing",
    "Residuals": "methods.rounds",
    "Result": "result",
    "Series": "fields",
    "Trade": "markets.pricing",
    "agent_program": "tools.programs",
    "bidding_env": "environment",
    "annuity": "fields.investment",
    "compare": "tools.comparison",
    "from_gurobi": "agents.assets.formulation",
    "from_pandapower": "files.libraries.pandapower_net",
    "from_pyomo": "agents.assets.formulation",
    "from_pypsa": "files.libraries.pypsa_grid",
    "load_result": "result",
    "load_scenario": "scenarios.loading",
    "price_curve": "tools.price_curves",
    "reproduce": "reproduction.reproducing",
    "run": "running",
    "scenario_from_pglib_uc": "files.libraries.pglib_uc",
    "scenario_from_pypsa": "files.libraries.pypsa_scenario",
    "share_gains": "tools.sharing.shares",
    "sweep": "tools.sweeping",
    "run_as_built": "tools.typical_days",
    "typical_days": "tools.typical_days",
}
# Of the kinds of market, users extend the one that an operator clears.
_NAMES_AT_HOME = {"Market": "Cleared"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("walras")
    if name not in _HOMES:
        raise AttributeError(f"module 'walras' has no attribute '{name}'")
    with importlib.import_module("walras.machine.memory").collecting_seldom():
        home = importlib.import_module(f"walras.{_HOMES[name]}")
    return getattr(home, _NAMES_AT_HOME.get(name, name))


def __dir__() -> list[str]:
    return __all__
