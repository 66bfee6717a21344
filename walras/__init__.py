"""Agent-based co-simulation of electricity, heat and gas markets, with certified equilibria."""

import importlib
from typing import Any

import lazy_loader

# The names in `__init__.pyi` are imported at first use, so the command line starts without the numerical libraries.
_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("walras")
    with importlib.import_module("walras.machine.memory").collecting_seldom():
        return _import(name)
