"""The arguments that `walras.run` and `MarketModel` share, read once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from walras.errors import InputError
from walras.fields.settings import Settings
from walras.methods.equilibrium import method_for
from walras.methods.method import Method
from walras.scenarios.loading import Source, load_scenario
from walras.scenarios.schema import Scenario

#: It gets a window's `Kept`, and returns changes or None.
Between: TypeAlias = Callable[[Any], Mapping[str, Any] | None]
#: These say how `walras.run` runs a model, and change nothing in it.
_OF_A_RUN = ("progress", "out", "tables", "resume", "workers", "cluster")
#: Every reader of JSON holds the whole numbers below this exactly.
_DRAWN_SEEDS = 2**53


@dataclass(frozen=True)
class Options:
    source: Source
    scenario: Scenario
    settings: Settings
    #: A user's method, in place of the one that the settings name.
    own_method: Method | None
    of_the_run: Mapping[str, Any]
    between: Between | None = None
    allow_fmus: bool = False

    def new_method(self) -> Method:
        return self.own_method or method_for(self.settings)


def own_method(method: object) -> Method | None:
    """Returns a user's own method, or None for a name. A class is called with no arguments."""
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    if isinstance(method, Method):
        return method
    if method is None or isinstance(method, str):
        return None
    raise InputError(f"option method: should be a name, or a subclass of walras.Method, not {method!r}")


def _as_seed(key: str, given: Any) -> int:
    """Returns a whole number as it is, or one drawn from whatever else seeds NumPy, so that a result can store it."""
    # A text field of SolaraViz gives text, and a slider or a DataFrame may give a float.
    is_written = isinstance(given, str) and given.strip().isdecimal()
    if is_written or isinstance(given, Integral) or (isinstance(given, float) and given.is_integer()):
        return int(given)
    if isinstance(given, np.random.RandomState):
        return int(given.randint(_DRAWN_SEEDS, dtype=np.int64))
    try:
        return int(np.random.default_rng(given).integers(_DRAWN_SEEDS))
    except (TypeError, ValueError):
        raise InputError(f"option {key}: should be a whole number or a NumPy Generator, not {given!r}") from None


def read_options(source: Source, case: str | None, options: Mapping[str, Any]) -> Options:
    settings = {key: value for key, value in options.items() if "." not in key}
    changes = dict(settings.pop("changes", None) or {})
    changes |= {path: value for path, value in options.items() if "." in path}
    for key in ("rng", "seed"):
        if (seed := settings.pop(key, None)) is not None:
            changes["seed"] = _as_seed(key, seed)
    of_the_run = {key: settings.pop(key) for key in _OF_A_RUN if key in settings}
    method = own_method(settings.get("method"))
    if method:
        del settings["method"]
    between = settings.pop("between", None)
    if between is not None and not callable(between):
        raise InputError(f"option between: should be a function of a window's kept periods, not {between!r}")
    allow_fmus = settings.pop("allow_fmus", False) is True
    scenario = load_scenario(source, case, changes)
    return Options(source, scenario, scenario.settings.overridden(settings), method, of_the_run, between, allow_fmus)
