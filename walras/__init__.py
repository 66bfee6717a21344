"""Agent-based co-simulation of electricity, heat and gas markets, with certified equilibria."""

import importlib
from typing import TYPE_CHECKING, Any

from walras.errors import InputError, NoSolutionError, SolverError, WalrasError

if TYPE_CHECKING:
    from walras.api import compare, price_curve, run
    from walras.markets.model import MarketModel
    from walras.results.folder import load_result
    from walras.results.result import Result
    from walras.scenarios.loading import load_scenario

__all__ = [
    "InputError",
    "MarketModel",
    "NoSolutionError",
    "Result",
    "SolverError",
    "WalrasError",
    "compare",
    "load_result",
    "load_scenario",
    "price_curve",
    "run",
]
# Imported at first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "MarketModel": "markets.model",
    "Result": "results.result",
    "compare": "api",
    "load_result": "results.folder",
    "load_scenario": "scenarios.loading",
    "price_curve": "api",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("walras")
    if name not in _HOMES:
        raise AttributeError(f"module 'walras' has no attribute '{name}'")
    return getattr(importlib.import_module(f"walras.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
