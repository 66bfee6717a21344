"""Agent-based co-simulation of electricity, heat and gas markets, with certified equilibria."""

import importlib
from typing import TYPE_CHECKING, Any

from walras.errors import InputError, NoSolutionError, SaveError, SolverError, WalrasError

if TYPE_CHECKING:
    from walras.agents.assets.base import Asset
    from walras.agents.assets.black_box import BlackBox
    from walras.agents.assets.formulation import from_gurobi, from_pyomo
    from walras.agents.bidder import Bidder
    from walras.agents.participant import Participant
    from walras.comparison import compare
    from walras.environment import bidding_env
    from walras.fields import Horizon, Place, Series
    from walras.files.libraries.pandapower_net import from_pandapower
    from walras.files.libraries.pypsa_grid import from_pypsa
    from walras.files.libraries.pypsa_scenario import scenario_from_pypsa
    from walras.methods.method import Method
    from walras.methods.rounds import Residuals
    from walras.model import MarketModel
    from walras.price_curves import price_curve
    from walras.programs import agent_program
    from walras.reproduction.reproducing import reproduce
    from walras.result import Result, load_result
    from walras.running import run
    from walras.scenarios.loading import load_scenario
    from walras.sweeping import sweep

__all__ = [
    "Asset",
    "Bidder",
    "BlackBox",
    "Horizon",
    "InputError",
    "MarketModel",
    "Method",
    "NoSolutionError",
    "Participant",
    "Place",
    "Residuals",
    "Result",
    "SaveError",
    "Series",
    "SolverError",
    "WalrasError",
    "agent_program",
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
    "scenario_from_pypsa",
    "sweep",
]
# Imported at first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Asset": "agents.assets.base",
    "Bidder": "agents.bidder",
    "BlackBox": "agents.assets.black_box",
    "Horizon": "fields",
    "MarketModel": "model",
    "Method": "methods.method",
    "Participant": "agents.participant",
    "Place": "fields",
    "Residuals": "methods.rounds",
    "Result": "result",
    "Series": "fields",
    "agent_program": "programs",
    "bidding_env": "environment",
    "compare": "comparison",
    "from_gurobi": "agents.assets.formulation",
    "from_pandapower": "files.libraries.pandapower_net",
    "from_pyomo": "agents.assets.formulation",
    "from_pypsa": "files.libraries.pypsa_grid",
    "load_result": "result",
    "load_scenario": "scenarios.loading",
    "price_curve": "price_curves",
    "reproduce": "reproduction.reproducing",
    "run": "running",
    "scenario_from_pypsa": "files.libraries.pypsa_scenario",
    "sweep": "sweeping",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("walras")
    if name not in _HOMES:
        raise AttributeError(f"module 'walras' has no attribute '{name}'")
    return getattr(importlib.import_module(f"walras.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
