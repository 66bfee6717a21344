"""The next stage, with the measured states and the lasting changes put in."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from pydantic import ValidationError

from walras.agents.assets.base import Asset
from walras.agents.participant import OwnProgram
from walras.errors import InputError
from walras.fields import Context
from walras.results.stage_result import States
from walras.scenarios.editing import new_values, with_buses, with_values
from walras.scenarios.roster import as_input_error
from walras.scenarios.schema import Scenario
from walras.stages.coupling.kept import Kept
from walras.stages.stage import Stage

#: A measured state that is nearer to the planned one than this share of the asset's size is that one. Solvers leave
#: as much, so a plant that only follows its schedule could otherwise report a level of -1e-9.
_AS_PLANNED = 1e-6
#: The least size that counts there, in MW.
_LEAST_SIZE = 1e-3


def with_changes(
    scenario: Scenario, lasting: Mapping[tuple[str, ...], Mapping[str, Any]], context: Context
) -> Scenario:
    """Returns the scenario with these changes, each of which is listed under the keys that lead to its entry."""
    sections: dict[str, dict[str, Any]] = {
        key: dict(getattr(scenario, key)) for key in ("agents", "markets", "outcomes")
    }
    periods = scenario.horizon.periods
    for where, changes in lasting.items():
        section, name, *within = where
        entry = sections[section][name]
        own_context = with_buses(context, getattr(entry, "buses", ()))
        old = entry.assets[within[1]] if within else entry
        if isinstance(old, OwnProgram):
            raise InputError(f"agents.{name}: it builds its own program, so set its attributes instead")
        new = with_values(old, new_values(old, changes, periods, where), own_context, where)
        if section == "markets" and new.nodes != old.nodes:
            raise InputError(f"markets.{name}: its nodes cannot change in mid-run")
        sections[section][name] = (
            entry.model_copy(update={"assets": entry.assets | {within[1]: new}}) if within else new
        )
    try:
        return scenario.model_copy(update=sections).checked()
    except ValidationError as error:
        raise as_input_error(error, ()) from None


def measured_states(stage: Stage, states: States, kept: Kept, context: Context) -> States:
    """Returns the keys that the stage starts from in place of the planned ones, checked as its window sees them."""
    context = replace(context, horizon=stage.scenario.horizon, outcomes=None)
    found = {}
    for (agent, name), changes in states.items():
        owner = stage.scenario.agents[agent]
        planned = kept.planned_states.get((agent, name), {})
        size = max(np.abs(mw).max() for mw in kept.scheduled[agent][name].values())
        changes = {key: _snapped(value, planned.get(key), size) for key, value in changes.items()}
        where = ("agents", agent, "assets", name) if len(owner.assets) > 1 else ("agents", agent)
        found[agent, name] = _checked(owner.assets[name], planned, changes, with_buses(context, owner.buses), where)
    return found


def _snapped(measured: Any, planned: Any, size: float) -> Any:
    if not (isinstance(measured, Real) and isinstance(planned, float)):
        return measured
    return planned if abs(float(measured) - planned) <= _AS_PLANNED * max(abs(planned), size, _LEAST_SIZE) else measured


def _checked(
    asset: Asset, planned: Mapping[str, Any], changes: Mapping[str, Any], context: Context, where: tuple[str, ...]
) -> dict[str, Any]:
    if isinstance(asset, OwnProgram):
        if unknown := [key for key in changes if not hasattr(asset.owner, key)]:
            raise InputError(f"{'.'.join(where)}: it has no attribute '{unknown[0]}'")
        return {"attributes": {**planned.get("attributes", {}), **changes}}
    assert context.horizon is not None
    as_planned = asset.model_copy(update=planned)
    values = new_values(as_planned, changes, context.horizon.periods, where)
    if all(key in planned and planned[key] is value for key, value in values.items()):
        return {}
    # The other carried keys are left out at first, since a file could not always state them as they are.
    try:
        checked = with_values(asset, values, context, where)
    except InputError as error:
        try:
            checked = with_values(as_planned, values, context, where)
        except InputError:
            raise error from None
    return as_planned.measured_state({key: getattr(checked, key) for key in values})
