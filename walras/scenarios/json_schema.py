"""A JSON Schema for editors, made from the same fields that check a file."""

from typing import Any

from pydantic.json_schema import models_json_schema

from walras.agents.assets.base import Asset
from walras.markets.base import Market
from walras.scenarios.reference import built_in
from walras.scenarios.schema import Scenario
from walras.uncertainty.makers import Maker

_FROM_TABLES = {f"#/$defs/{name}" for name in ("Grid", "HeatGrid", "GasGrid", "TravelData")}


def _loosened(node: Any) -> Any:
    """A name may be written as a number, and a network as a name or a path."""
    if isinstance(node, list):
        return [_loosened(each) for each in node]
    if not isinstance(node, dict):
        return node
    if node.get("$ref") in _FROM_TABLES:
        return {"anyOf": [node, {"type": "string"}], "description": node.get("description", "")}
    if node.get("type") == "string" and not {"const", "enum"} & node.keys():
        return node | {"type": ["string", "number"]}
    return {key: _loosened(value) for key, value in node.items()}


def json_schema() -> dict[str, Any]:
    families = {family: built_in(family) for family in (Market, Asset, Maker)}
    models: list[Any] = [Scenario, *(kind for kinds in families.values() for kind in kinds.values())]
    defined = _loosened(models_json_schema([(model, "validation") for model in dict.fromkeys(models)])[1]["$defs"])
    agent = defined["Agent"]
    scenario = defined.pop("Scenario")
    for family, kinds in families.items():
        choices = [
            {"if": {"properties": {"type": {"const": name}}}, "then": {"$ref": f"#/$defs/{kind.__name__}"}}
            for name, kind in kinds.items()
        ]
        defined[family.__name__] = {
            "required": ["type"],
            "properties": {"type": {"enum": list(kinds)}},
            "allOf": choices,
        }
    for kind in families[Asset].values():  # The short form of an agent puts its own keys beside its asset's.
        defined[kind.__name__]["properties"] |= {k: v for k, v in agent["properties"].items() if k != "assets"}
    agent["properties"]["assets"]["additionalProperties"] = {"$ref": "#/$defs/Asset"}
    defined["OutcomeSet"]["properties"]["series"]["additionalProperties"] = {"$ref": "#/$defs/Maker"}
    defined["Arima"]["required"] = ["type"]
    keys = scenario["properties"]
    keys["markets"]["additionalProperties"] = {"$ref": "#/$defs/Market"}
    keys["agents"]["additionalProperties"] = {
        "if": {"required": ["type"]},
        "then": {"$ref": "#/$defs/Asset"},
        "else": {"$ref": "#/$defs/Agent"},
    }
    keys["cases"] = {
        "description": "Named changes, by dotted path",
        "additionalProperties": {"type": ["object", "null"]},
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **scenario, "$defs": defined}
