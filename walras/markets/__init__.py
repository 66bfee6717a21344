"""One file a kind of market. Importing a kind registers it for scenario files."""

import importlib
import pkgutil

# Of the kinds of market, users extend the one that an operator clears.
from walras.markets.base import Cleared as Market

__all__ = ["Market"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
