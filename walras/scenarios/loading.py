"""From a name, a path or a mapping to a checked scenario."""

import os
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from pydantic import ValidationError

from walras.errors import InputError, did_you_mean, first_lines
from walras.fields import Context
from walras.fields.spec import fault_lines
from walras.files.yaml_file import Document, Keys, read_yaml
from walras.scenarios.agent_entry import Agent
from walras.scenarios.changes import changed, first_step
from walras.scenarios.identity import is_data
from walras.scenarios.schema import Scenario
from walras.scenarios.sources import Files

STUDIES = Path(__file__).parent / "studies"
Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario
_MOST_FAULTS = 50


def studies() -> list[str]:
    return sorted(path.parent.name for path in STUDIES.glob("*/scenario.yaml"))


def file_of(source: object) -> Path | None:
    """The file that a scenario is read from, if any."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    path = path / "scenario.yaml" if path.is_dir() else path
    # `run STUDY --out STUDY` must mean the same the second time.
    if str(source) in studies() and (not path.is_file() or Path(source, "summary.json").is_file()):
        path = STUDIES / str(source) / "scenario.yaml"
    if not path.exists():
        raise InputError(f"'{path}' is neither a file nor a built-in study{did_you_mean(source, studies())}")
    return path


def _editable(scenario: Scenario) -> dict[str, Any]:
    """As data, but with the objects that data cannot stand for."""
    data = as_data(scenario)
    for name, key, asset in scenario.all_assets():
        if not is_data(type(asset)):
            data["agents"][name]["assets"][key] = asset
    return data


def _open(source: Source) -> tuple[Document, Path, str]:
    """The document, the folder that its paths start from, and the study's name."""
    if isinstance(source, Scenario):
        return Document("scenario", _editable(source), {}), Path(), source.name
    if isinstance(source, Mapping):
        return Document("scenario", dict(source), {}), Path(), "scenario"
    if (path := file_of(source)) is None:
        raise InputError(f"a scenario is a name, a path or a mapping, not {type(source).__name__}")
    document = read_yaml(path)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: a scenario is a mapping with the keys format, horizon, markets and agents")
    return document, path.parent, path.resolve().parent.name if path.name == "scenario.yaml" else path.stem


def _cases(document: Document) -> dict[str, dict[str, Any]]:
    cases = document.data.get("cases") or {}
    if not isinstance(cases, Mapping):
        raise InputError(f"{document.where(('cases',))}: cases: should map each case's name to its changes")
    for name, changes in cases.items():
        if not isinstance(changes or {}, Mapping):
            raise InputError(f"{document.where(('cases', name))}: cases.{name}: should map paths to values")
    return {name: dict(changes or {}) for name, changes in cases.items()}


def outline(source: Source) -> tuple[str, list[str]]:
    """A scenario's description and the names of its cases, without checking the rest."""
    document = _open(source)[0]
    return str(document.data.get("description", "")), list(_cases(document))


def load_scenario(source: Source, case: str | None = None, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Reads and checks a scenario without solving it. Every function that takes a scenario takes what this returns.

    Args:
        source: A built-in study's name, a YAML file, a folder that holds scenario.yaml, or a mapping of the same form.
        case: One of its cases.
        changes: New values by dotted path, as with `--set`.

    Examples:
        >>> list(walras.load_scenario("cournot", "monopoly").agents)
        ['firm1', 'buyers']
    """
    if isinstance(source, Scenario) and case in (None, source.case) and not changes:
        return source
    return read_scenario(source, case, changes).scenario


class ReadScenario(NamedTuple):
    scenario: Scenario
    #: How each file that it refers to was read.
    files: list[str]


def read_scenario(source: Source, case: str | None, changes: Mapping[str, Any] | None) -> ReadScenario:
    document, folder, name = _open(source)
    cases = _cases(document)
    if case is not None and case not in cases:
        raise InputError(
            f"{document.name}: there is no case '{case}'{did_you_mean(case, cases) or '; it has no cases'}"
        )
    data = {"name": name} | {key: value for key, value in document.data.items() if key != "cases"}
    edits = (
        [(p, v, f"{document.where(('cases', case, p))} (case {case})") for p, v in cases[case].items()] if case else []
    )
    edits += [(path, value, f"{document.name} (as set)") for path, value in (changes or {}).items()]
    origins: dict[Keys, str] = {}
    for path, value, origin in edits:
        try:
            data, keys = changed(_with_owner_listed(data, path), path, value)
        except InputError as error:
            raise InputError(f"{origin}: {path}: {error}") from None
        origins |= dict.fromkeys(keys, origin)
    files = Files(folder)
    context = Context(files, _names(data.get("agents")))

    def where(keys: Keys) -> str:
        edited = (origins[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in origins)
        return next(edited, "") or document.where(keys)

    try:
        scenario = Scenario.model_validate(data | ({"case": case} if case else {}), context=context)
    except ValidationError as error:
        raise InputError("\n".join(first_lines(fault_lines(error, where), _MOST_FAULTS))) from None
    return ReadScenario(scenario, list(files.descriptions))


def _with_owner_listed(data: dict[str, Any], path: str) -> dict[str, Any]:
    """Lists an owner that only a crowd's table names, so that a path can give it a key such as `price_maker_in`."""
    crowds = data.get("crowds")
    agents = data.get("agents") or {}
    if not (isinstance(crowds, dict) and isinstance(agents, dict) and path.startswith("agents.")):
        return data
    has_owners = any(isinstance(crowd, dict) and crowd.get("owner") for crowd in crowds.values())
    inner = path.removeprefix("agents.")
    steps = inner.split(".")
    # A firm's name may hold dots, so it reaches up to the first key of an agent.
    name = ".".join(takewhile(lambda step: step not in Agent.model_fields, steps))
    if not has_owners or name in ("", inner) or "*" in name or first_step(inner, agents)[0]:
        return data
    return data | {"agents": agents | {name: {"assets": {}}}}


def _names(agents: Any) -> Any:
    return dict.fromkeys(map(str, agents)) if isinstance(agents, Mapping) else {} if agents is None else None


def as_data(scenario: Scenario) -> dict[str, Any]:
    """The scenario as plain data that needs no other file."""
    data: dict[str, Any] = scenario.model_dump(mode="json", by_alias=True)
    return data
