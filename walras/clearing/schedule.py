"""The plans that agents hold apart at the end of a run, as one point of their joint problem."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from walras.agents.planner import Planner
from walras.agents.problem import Problem
from walras.arrays import Floats, Indices
from walras.clearing.markets import Markets
from walras.optimization import Program, Solution
from walras.optimization.solving.solver import Solver

#: How far a plan may be from a point that meets its limits, as a share of each value and of the largest.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class JointSchedule:
    problem: Problem
    x: Floats
    #: For each column, the position of its agent among the members; -1 for the trade.
    owners: Indices


def keys_of(programs: Iterable[Program]) -> Indices:
    """The keys of all their variables."""
    return np.concatenate([np.empty(0, np.int64), *(each.keys for one in programs for each in one.all_variables())])


def joint_schedule(markets: Markets, members: Sequence[Planner], names: Sequence[str]) -> JointSchedule | None:
    """None if a leader's plan does not fit its latest view of its markets."""
    problem = markets.problem(members, markets.places_of(names))
    x = np.zeros(problem.form.width)
    owners = np.full(len(x), -1)
    for number, agent in enumerate(members):
        keys = keys_of([agent.whole_program()])
        values = _values(agent.plan, keys)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), _values(_in_latest_view(markets, agent), keys), values)
        if np.isnan(values).any():
            return None
        columns = problem.solver.layout.columns(keys)
        x[columns] = values
        owners[columns] = number
    x[problem.columns] = problem.supplied(x)
    return JointSchedule(problem, x, owners)


def _values(plan: Solution | None, keys: Indices) -> Floats:
    """NaN for the variables that the plan does not know."""
    values = np.full(len(keys), np.nan)
    if plan is not None and plan.answer.x is not None:
        found = plan.layout.find(keys)
        values[found >= 0] = plan.x[found[found >= 0]]
    return values


def _in_latest_view(markets: Markets, agent: Planner) -> Solution:
    """A leader's view of its markets may be newer than its plan. This is the same plan, in that view."""
    solver = Solver(agent.whole_program(), agent.engine.spawn())
    keys = keys_of(holding.program for holding in agent.holdings)
    columns = solver.layout.columns(keys)
    values = _values(agent.plan, keys)
    slack = _ROUNDING * (np.abs(values) + np.abs(values).max(initial=0))
    lower = np.clip(values - slack, solver.form.lower[columns], solver.form.upper[columns])
    upper = np.clip(values + slack, solver.form.lower[columns], solver.form.upper[columns])
    return solver.solve(solver.form.within(columns, lower, upper), markets.limits)
