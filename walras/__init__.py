"""Agent-based co-simulation of electricity, heat and gas markets, with certified equilibria."""

import importlib
from typing import TYPE_CHECKING, Any

from walras.errors import InputError, NoSolutionError, SaveError, SolverError, WalrasError

if TYPE_CHECKING:
    from walras.agents.assets.base import Asset
    from walras.agents.assets.black_box import BlackBox
    from walras.api import compare, price_curve
    from walras.fields import Horizon, Place, Series
    from walras.markets.model import MarketModel
    from walras.results.folder import load_result
    from walras.results.result import Result
    from walras.running import run
    from walras.scenarios.loading import load_scenario
    from walras.scenarios.readers.foreign import from_pandapower, from_pypsa
    from walras.sweeping import sweep

__all__ = [
    "Asset",
    "BlackBox",
    "Horizon",
    "InputError",
    "MarketModel",
    "NoSolutionError",
    "Place",
    "Result",
    "SaveError",
    "Series",
    "SolverError",
    "WalrasError",
    "compare",
    "from_pandapower",
    "from_pypsa",
    "load_result",
    "load_scenario",
    "price_curve",
    "run",
    "sweep",
]
# Imported at first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Asset": "agents.assets.base",
    "BlackBox": "agents.assets.black_box",
    "Horizon": "fields",
    "Place": "fields",
    "Series": "fields",
    "from_pandapower": "scenarios.readers.foreign",
    "from_pypsa": "scenarios.readers.foreign",
    "MarketModel": "markets.model",
    "Result": "results.result",
    "compare": "api",
    "load_result": "results.folder",
    "load_scenario": "scenarios.loading",
    "price_curve": "api",
    "run": "running",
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
