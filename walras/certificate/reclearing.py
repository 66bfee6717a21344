"""A market cleared again from the agents' own programs, to see whether the reported prices are among those that do."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.agents.problem import Problem
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.clearing.repricing import is_foreseen_relaxed
from walras.clearing.schedule import joint_schedule
from walras.clearing.structure import Group
from walras.clearing.volumes import price_levels
from walras.optimization.modelling.form import Form, selector
from walras.optimization.modelling.units import PRECISION

#: How far a price may be from one that clears a market with a price-maker, as a share of its level.
PRICE_TOLERANCE = 1e-4
#: Closing an imbalance may take a very small step, so only this share of a node's volume counts as no step.
_NO_STEP = 1e-14
#: A price is weighed as at most so many times the lowest level, which keeps a price cap within a solver's range.
_MOST_LEVELS = 1e6


class PriceError(NamedTuple):
    """The largest distance of a reported price from those that clear its market."""

    share: float
    sentence: str


def price_faults(markets: Markets, group: Group) -> list[str]:
    """Checks a market with price-makers, at their final quantities.

    Networks that are refined as a run goes are left to their operator's regret.
    """
    problem = markets.problem(group.members, markets.places_of(group.markets))
    if problem.networks:
        return []
    form = problem.pinned(problem.form, -_supply(problem, group.makers))
    if is_foreseen_relaxed(markets, group):
        form = form.relaxed()
    if form.is_discrete:
        plan = next(agent.plan for agent in group.members if agent.networks)
        if plan is None or problem.solver.point(plan) is None:
            return []
        form = problem.held(form, plan)
    error = price_error(markets, problem, form, PRECISION)
    if error is None:
        return [f"market '{group.markets[0]}' cannot clear with the price-makers' quantities"]
    return [] if error.share <= PRICE_TOLERANCE else [error.sentence]


def doubted_prices(
    markets: Markets, group: Group, traces: Mapping[str, str], margins: Mapping[str, str], tolerance: float
) -> list[str]:
    """Checks a negotiated market that has a trace of imbalance, or a margin on a few MW. Both are by market, in words.

    On/off choices are held, and so are the quantities of agents that have no program. That, or the linear model of a
    network with losses, can itself move a price, so a margin alone is then not followed up.
    """
    held = [agent for agent in group.members if not agent.has_program]
    doubts = {**margins, **traces} if markets.is_exact(group.members) else traces
    doubt = next((doubts[name] for name in group.markets if name in doubts), None)
    if doubt is None:
        return []
    schedule = joint_schedule(markets, [agent for agent in group.members if agent.has_program], group.markets)
    if schedule is None:
        return [f"{doubt}, and the market could not be cleared again to see whether that moves its prices"]
    problem = schedule.problem
    form = problem.pinned(problem.form.held(schedule.x), -_supply(problem, held))
    error = price_error(markets, problem, form, _NO_STEP)
    if error is None:
        return [f"{doubt}, and nobody could close that"]
    return [] if error.share <= tolerance else [f"{doubt}, and {error.sentence} exactly"]


def _supply(problem: Problem, agents: Sequence[Planner]) -> Floats:
    return sum((agent.value(agent.supply(problem.places)) for agent in agents), np.zeros(problem.columns.shape))


def price_error(markets: Markets, problem: Problem, form: Form, precision: float) -> PriceError | None:
    """Returns None if `form`, which is a variation of the problem, cannot clear."""
    prices = markets.prices_at(problem.places)
    hours = markets.horizon.counted_hours
    unit = markets.units.quantity
    levels = price_levels(prices, markets.units)
    weights = np.tile((np.minimum(levels / levels.min(), _MOST_LEVELS) * hours / hours.min()).ravel(), 2)
    # Trades with the outside at those prices, closed at first, so that the second solve starts from the first.
    width = form.width
    outside = width + np.arange(2 * prices.size)
    moves = sparse.csr_array(selector(problem.rows.ravel(), form.height).T)
    earned = (prices * hours).ravel()
    form = form.with_columns(-moves, -earned, 0, 0).with_columns(moves, earned, 0, 0)
    form = form.with_rows(sparse.csr_array(np.append(np.zeros(width), weights)[None]), -np.inf, unit)
    cleared = problem.solver.solve(form)
    if cleared.answer.x is None:
        return None
    # A step of one unit in all gains as much as the prices are from the nearest ones that support the clearing.
    steps = problem.pinned(form.tangent(cleared.x, cleared.answer.duals if form.is_quadratic else None, precision), 0)
    cost = np.append(steps.cost[:width], form.cost[width:])
    steps = steps.within(outside, 0, np.inf).but(cost=cost, row_upper=np.append(steps.row_upper[:-1], unit), offset=0.0)
    best = problem.solver.engine.solve(steps)
    assert best.x is not None
    step = (best.x[width:] * weights).reshape(2, *prices.shape).sum(axis=0)
    place, period = divmod(int(step.argmax()), step.shape[1])
    share = -best.objective / unit / hours.min() / levels.min()
    distance = -best.objective / (best.x[width:].max() or unit) / hours[period]
    where = f"the price at '{problem.places[place]}' in period {period + 1}"
    return PriceError(share, f"{where} is {distance:.4g} from any that clears the market")
