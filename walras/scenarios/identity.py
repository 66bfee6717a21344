"""Whether a scenario's data says all about it, so that a stored result can stand for a new run."""

from functools import cache

from pydantic import BaseModel

from walras.markets.base import Cleared
from walras.scenarios.schema import Scenario


@cache
def is_data(kind: type[BaseModel]) -> bool:
    holds_an_object = any(field.exclude for field in kind.model_fields.values())
    return _is_built_in(kind) and not holds_an_object


def python_parts(scenario: Scenario) -> list[str]:
    """The paths of its black boxes, its FMUs and the user's own classes.

    Nothing identifies those: what they do may rest on any code, variable or file.
    """
    parts: dict[str, BaseModel] = {f"markets.{name}": market for name, market in scenario.markets.items()}
    parts |= {f"agents.{name}.assets.{key}": asset for name, key, asset in scenario.all_assets()}
    rules = {name: market.rule for name, market in scenario.markets.items() if isinstance(market, Cleared)}
    own_rules = [f"markets.{name}.pricing" for name, rule in rules.items() if not _is_built_in(type(rule))]
    fmus = [f"agents.{name}.fmu" for name, agent in scenario.agents.items() if agent.fmu]
    return [*(path for path, part in parts.items() if not is_data(type(part))), *own_rules, *fmus]


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("walras.")
