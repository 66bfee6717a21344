"""The states that a window hands on to the next."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from numbers import Real
from typing import Any

import numpy as np

from walras.agents.assets.plant import Plant
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.clearing.result import MarketResult
from walras.errors import InputError
from walras.fields import Spec
from walras.optimization import Solution
from walras.results.stage_result import States
from walras.stages.stage import Stage


def states_after(stage: Stage, result: MarketResult, matters: Callable[[Holding], bool] = bool) -> States:
    """Returns each asset's state after the kept periods of the schedule that it runs, if another window follows."""
    if stage.is_in_last_window or not stage.ends_window:
        return {}
    return states_at_end(stage, result, matters)


def states_at_end(
    stage: Stage, result: MarketResult, matters: Callable[[Holding], bool] = bool, is_needed: bool = True
) -> States:
    """Returns each asset's state after the kept periods. Unless it `is_needed`, one that cannot say has none."""
    kept = stage.window.kept
    happened = stage.happened[stage.window.number - 1]
    states: dict[tuple[str, str], Mapping[str, Any]] = {}
    for group, figures in result.members.items():
        if not np.isnan(figures.level_mwh).any():
            states |= group.members.states_after(figures, group.horizon, kept)
    for name, agent in result.markets.agents.items():
        plan = result.final_plan(name)
        if agent in result.members or np.isnan(plan.x).any():
            continue
        for holding in filter(matters, agent.holdings):
            with nullcontext() if is_needed else suppress(InputError), agent.portfolio.naming(holding.name):
                states[name, holding.name] = _state(agent, holding, plan, kept, happened)
    return {key: state for key, state in states.items() if state}


def _state(agent: Planner, holding: Holding, plan: Solution, kept: int, happened: int | None) -> Mapping[str, Any]:
    """With outcomes it is that of the one that `happened`, or else their mean."""
    portfolio = agent.portfolio
    each = [
        holding.asset.state_after(part, plan, horizon, kept)
        for part, horizon in zip(holding.parts, portfolio.horizons, strict=True)
    ]
    if len(each) == 1:
        return each[0]
    for state, mw in zip(each, _regulation_mw(holding, plan, kept), strict=False):
        if mw and "initial_mw" in state:
            # Any output above 0 says that a unit is on, and a balancing does not switch it off.
            state["initial_mw"] = max(state["initial_mw"] + mw, np.finfo(float).tiny)
    if happened is not None:
        return each[happened]
    if _chooses_by_outcome(holding, plan):  # A unit cannot be half on.
        return each[int(portfolio.probabilities.argmax())]
    return dict(_mean(each, portfolio.probabilities))


def _regulation_mw(holding: Holding, plan: Solution, kept: int) -> list[float]:
    """Returns, by outcome, how far a plant's balancing has moved its output in the last kept period."""
    parts = [part for part in holding.program.parts if isinstance(holding.asset, Plant) and part.name == "balancing"]
    return [mw for part in parts for mw in plan[part.variables["rise"] - part.variables["fall"]][:, kept - 1].tolist()]


def _chooses_by_outcome(holding: Holding, plan: Solution) -> bool:
    if not holding.program.is_discrete:
        return False
    choices = [
        np.concatenate([plan[variable].ravel()[variable.integer] for variable in part.all_variables()]).round()
        for part in holding.parts
    ]
    return any(not np.array_equal(each, choices[0]) for each in choices)


def _mean(values: Sequence[Any], probabilities: Floats) -> Any:
    """Returns the mean of numbers, also within mappings, tuples and entries, and the likeliest of anything else."""
    first = values[0]
    if all(isinstance(each, Mapping) and each.keys() == first.keys() for each in values):
        return {key: _mean([each[key] for each in values], probabilities) for key in first}
    if all(isinstance(each, Spec) and type(each) is type(first) for each in values):
        return first.model_copy(update=_mean([dict(each) for each in values], probabilities))
    if all(isinstance(each, tuple) and len(each) == len(first) for each in values):
        return tuple(_mean(each, probabilities) for each in zip(*values, strict=True))
    if all(isinstance(each, Real | np.ndarray) and not isinstance(each, bool) for each in values):
        numbers = np.array(values, float)
        mean = np.tensordot(probabilities, numbers, 1).clip(numbers.min(axis=0), numbers.max(axis=0))
        return first if (numbers == numbers[0]).all() else mean if mean.ndim else float(mean)
    return values[int(probabilities.argmax())]
