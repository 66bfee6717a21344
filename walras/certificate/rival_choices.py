"""Other on/off choices of an operator that are as cheap as those it made, and the prices that they would set."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.clearing.markets import Markets
from walras.clearing.schedule import JointSchedule
from walras.clearing.structure import Group
from walras.optimization.modelling.form import Form, SearchLimits
from walras.optimization.solving.engine import Engine, Solvers

#: The most decisions that the search may change, which keeps it small on any market.
_MOST_DECISIONS = 48


@dataclass(frozen=True)
class RivalChoices:
    #: How far each price moves, by place and period.
    change: Floats
    extra_cost: float


def rival_choices(markets: Markets, group: Group, schedule: JointSchedule, held: Form) -> RivalChoices | None:
    """The next best choices with starts and stops a period earlier or later, if the run's `gap` cannot tell them apart.

    `held` is the schedule's problem with all choices held.
    """
    edges = _beside_a_switch(group, schedule)
    if not len(edges):
        return None
    engine = Engine(Solvers("highs"))
    base = engine.solve(held)
    if base.duals is None:
        return None
    is_on = np.round(schedule.x[edges]) == 1
    least_rise = (held.cost - held.matrix.T @ base.duals)[edges] * np.where(is_on, -1, 1)
    likeliest = np.argsort(least_rise, kind="stable")[:_MOST_DECISIONS]
    edges = edges[likeliest]
    is_on = is_on[likeliest]
    changes = np.zeros((1, held.width))
    changes[0, edges] = np.where(is_on, -1, 1)
    search = held.within(edges, 0, 1).but(integer=changes[0] != 0)
    search = search.with_rows(sparse.csr_array(changes), 1 - is_on.sum(), np.inf)
    allowed = markets.limits.allowance(base.objective)
    found = engine.spawn().solve(search, SearchLimits(0, allowed / 4, markets.limits.deadline))
    if found.x is None or found.objective > base.objective + allowed:
        return None
    choices = np.round(found.x[edges])
    other = engine.solve(held.within(edges, choices, choices))
    if other.duals is None:
        return None
    problem = schedule.problem
    return RivalChoices((other.duals - base.duals)[problem.rows] / problem.hours, other.objective - base.objective)


def _beside_a_switch(group: Group, schedule: JointSchedule) -> Indices:
    """The columns of the operators' open on/off decisions that differ from the period before or after."""
    periods = schedule.problem.rows.shape[1]
    holdings = [holding for agent in group.members if agent.networks for holding in agent.holdings]
    parts = [part for holding in holdings for _, part in holding.program.walk()]
    found = [np.empty(0, np.int64)]
    for variable in (variable for part in parts for variable in part.variables.values()):
        is_open = variable.integer & (variable.lower == 0) & (variable.upper == 1)
        if is_open.any() and variable.shape[-1:] == (periods,):
            columns = schedule.problem.solver.columns(variable).reshape(-1, periods)
            switches = np.diff(np.round(schedule.x[columns])) != 0
            beside = np.pad(switches, ((0, 0), (1, 0))) | np.pad(switches, ((0, 0), (0, 1)))
            found.append(columns[(beside | (periods == 1)) & is_open.reshape(columns.shape)])
    return np.concatenate(found)
