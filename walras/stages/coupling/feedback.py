"""Sorts what comes back from a plant into measured power, measured states, and changes that last."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import Context, SeriesFile
from walras.fields.spec import MAX_NUMBER, shown
from walras.scenarios.agent_entry import Agent
from walras.scenarios.changes import first_step
from walras.scenarios.roster import as_input_error
from walras.scenarios.schema import Scenario
from walras.stages.coupling.kept import Kept

MEASURED_MW = "measured_mw"
#: Beside the keys that begin with `initial_`, these say what state an asset starts from.
_STATE_KEYS = ("gained_kwh", "cycled_kwh", "owed_mwh")


class Meter(NamedTuple):
    agent: str
    #: It is None where the agent as a whole is measured.
    asset: str | None
    place: str


@dataclass
class Feedback:
    #: The MW put in during each kept period. NaN stands where nothing was measured.
    measured_mw: dict[Meter, Floats] = field(default_factory=dict)
    #: By agent and asset: changes to the state that the next window starts from.
    states: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    #: By the keys that lead to an entry of the scenario: changes that hold for all later windows.
    lasting: dict[tuple[str, ...], dict[str, Any]] = field(default_factory=dict)


def as_plain_data(changes: object, context: Context) -> dict[str, Any]:
    """Returns the changes as a checkpoint can hold them, with any series from a file read now."""
    if changes is None:
        return {}
    if not isinstance(changes, Mapping) or not all(isinstance(path, str) for path in changes):
        raise InputError(f"it should be a mapping from dotted paths to values, or None, not {shown(changes)}")
    return {path: _plain(value, path, context) for path, value in changes.items()}


def _plain(value: Any, path: str, context: Context) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    is_timed = isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex)
    if (is_timed and not path.endswith(MEASURED_MW)) or (isinstance(value, Mapping) and "column" in value):
        assert context.horizon is not None
        try:
            source = value if is_timed else SeriesFile.model_validate(value)
        except ValidationError as error:
            raise as_input_error(error, (path,)) from None
        return context.sources.series(source, context.horizon, path.rpartition(".")[2]).tolist()
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist() if value.dtype.kind in "biuf" else _plain(value.tolist(), path, context)
    if isinstance(value, Mapping):
        return {str(key): _plain(each, f"{path}.{key}", context) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, path, context) for each in value]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    raise InputError(f"{path}: should be numbers, text, lists or mappings, not a {type(value).__name__}")


def sort_feedback(changes: Mapping[str, Any], scenario: Scenario, kept: Kept) -> Feedback:
    feedback = Feedback()
    for path, value in changes.items():
        section, _, rest = path.partition(".")
        entries: Mapping[str, Mapping[str, Any]] = {
            "agents": kept.scheduled,
            "markets": scenario.markets,
            "outcomes": scenario.outcomes,
        }
        if section not in entries:
            raise InputError(f"{path}: only keys of agents, markets and outcomes can change in mid-run")
        names, rest = _step(path, rest, entries[section], section)
        for name in names:
            if section == "agents":
                _sort_for_agent(feedback, name, rest, value, scenario, kept)
            else:
                feedback.lasting.setdefault((section, name), {})[rest] = value
    return feedback


def _step(path: str, rest: str, known: Mapping[str, Any], where: str) -> tuple[list[str], str]:
    names, after = first_step(rest, known)
    if not names:
        step = rest.partition(".")[0]
        raise InputError(f"{path}: {where} has no '{step}'{did_you_mean(step, known)}")
    if not after:
        raise InputError(f"{path}: name a key within it, since no entry can be added or replaced in mid-run")
    return names, after


def _sort_for_agent(feedback: Feedback, name: str, rest: str, value: Any, scenario: Scenario, kept: Kept) -> None:
    path = f"agents.{name}.{rest}"
    key, _, within = rest.partition(".")
    assets = kept.scheduled[name]
    if rest == MEASURED_MW:
        feedback.measured_mw |= _measured(name, next(iter(assets)) if len(assets) == 1 else None, value, kept, path)
        return
    if key == "assets":
        names, rest = _step(path, within, assets, f"agents.{name}.assets")
    elif key in Agent.model_fields and name in scenario.agents:
        feedback.lasting.setdefault(("agents", name), {})[rest] = value
        return
    elif len(assets) == 1:
        names = list(assets)
    elif len(listed := scenario.agents[name].assets if name in scenario.agents else {}) == 1:
        names = list(listed)
    else:
        raise InputError(f"{path}: it has several assets, so write agents.{name}.assets.NAME.{rest}")
    for asset in names:
        if rest == MEASURED_MW:
            feedback.measured_mw |= _measured(name, asset, value, kept, path)
        elif name not in scenario.agents or asset not in scenario.agents[name].assets:
            raise InputError(f"{path}: '{asset}' comes with a market, so change that market's keys")
        elif _is_state(rest.partition(".")[0], kept.planned_states.get((name, asset), {})):
            feedback.states.setdefault((name, asset), {})[rest] = value
        else:
            feedback.lasting.setdefault(("agents", name, "assets", asset), {})[rest] = value


def _is_state(key: str, carried: Mapping[str, Any]) -> bool:
    return key.startswith("initial_") or key in _STATE_KEYS or key in carried or key in carried.get("attributes", ())


def _measured(agent: str, asset: str | None, value: Any, kept: Kept, path: str) -> dict[Meter, Floats]:
    places = kept.mw_by_place(agent, asset)
    if not isinstance(value, Mapping):
        if len(places) != 1:
            raise InputError(f"{path}: it trades at {', '.join(places) or 'no place'}, so map each place to its MW")
        value = dict.fromkeys(places, value)
    if unknown := [place for place in value if place not in places]:
        raise InputError(f"{path}: it does not trade at '{unknown[0]}'{did_you_mean(unknown[0], places)}")
    return {Meter(agent, asset, place): _by_period(each, kept, path) for place, each in value.items()}


def _by_period(value: Any, kept: Kept, path: str) -> Floats:
    values = value if isinstance(value, list) else [value] * kept.periods
    if len(values) != kept.periods:
        raise InputError(f"{path}: has {len(values)} values, but the window has kept {kept.periods} periods")
    for period, each in enumerate(values, kept.first_period):
        is_number = isinstance(each, int | float) and not isinstance(each, bool) and abs(each) <= MAX_NUMBER
        if each is not None and not is_number:
            raise InputError(f"{path}: period {period} should be a number, or None if unmeasured, not {shown(each)}")
    return np.array(values, float)
