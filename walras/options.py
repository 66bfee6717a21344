"""The arguments that `walras.run` and `MarketModel` share, read once."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from walras.errors import InputError
from walras.fields.settings import Settings
from walras.methods.equilibrium import METHODS
from walras.methods.method import Method
from walras.scenarios.loading import Source, load_scenario
from walras.scenarios.schema import Scenario

#: These say how `walras.run` runs a model, and change nothing in it.
_OF_A_RUN = ("progress", "out", "resume", "workers", "cluster")


@dataclass(frozen=True)
class Options:
    source: Source
    scenario: Scenario
    settings: Settings
    #: A user's method, in place of the one that the settings name.
    own_method: Method | None
    of_the_run: Mapping[str, Any]

    def new_method(self) -> Method:
        return self.own_method or METHODS[self.settings.method]()


def own_method(method: object) -> Method | None:
    """None for a name. A class is called with no arguments."""
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    if isinstance(method, Method):
        return method
    if method is None or isinstance(method, str):
        return None
    raise InputError(f"option method: should be a name, or a subclass of walras.Method, not {method!r}")


def read_options(source: Source, case: str | None, options: Mapping[str, Any]) -> Options:
    settings = {key: value for key, value in options.items() if "." not in key}
    changes = dict(settings.pop("changes", None) or {})
    changes |= {path: value for path, value in options.items() if "." in path}
    for key in ("rng", "seed"):
        seed = settings.pop(key, None)
        if seed is not None and not isinstance(seed, Integral):
            raise InputError(f"option {key}: should be a whole number, not {seed!r}")
        if seed is not None:
            changes["seed"] = int(seed)
    of_the_run = {key: settings.pop(key) for key in _OF_A_RUN if key in settings}
    method = own_method(settings.get("method"))
    if method:
        del settings["method"]
    scenario = load_scenario(source, case, changes)
    return Options(source, scenario, scenario.settings.overridden(settings), method, of_the_run)
