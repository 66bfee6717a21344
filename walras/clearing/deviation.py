"""What else an agent could do: its best schedule against the others', and the one closest to not trading."""

from dataclasses import replace

import numpy as np

from walras.agents.planner import Planner
from walras.clearing.accounts import Account, stake
from walras.clearing.agreements import cost_of_positions
from walras.clearing.markets import Markets
from walras.clearing.result import MarketResult
from walras.fields import split_place
from walras.optimization import Solution
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.units import PRECISION, TYPICAL


def taken_places(markets: Markets, agent: Planner) -> tuple[str, ...]:
    return tuple(place for place in agent.places if markets.is_taken(agent, split_place(place)[0]))


def deviation(markets: Markets, agent: Planner, limits: SearchLimits, at_prices: bool = False) -> Solution:
    """The agent's best schedule. Its objective compares with the agent's cost.

    A maker's view of its markets must be up to date. An operator keeps the others' quantities, or else,
    `at_prices`, takes the prices of its own market too and keeps its on/off choices.
    """
    assert agent.plan is not None
    places = taken_places(markets, agent)
    units = agent.engine.units
    problem = agent.problem(places)
    form = problem.priced(markets.prices_at(places))
    now = agent.value(problem.supply)
    # A convex problem that gains nothing within this reach gains nothing beyond it, and here it stays bounded.
    reach = max(np.abs(now).max(initial=0), units.smallest if agent.networks else TYPICAL * units.quantity)
    form = problem.pinned(form, now, np.isinf(np.subtract(*problem.reach[::-1])), reach)
    operated = np.array([split_place(place)[0] in agent.networks for place in places], bool)
    where = np.broadcast_to(operated[:, None], now.shape)
    # A band narrower than the solvers' tolerance is taken for infeasible by the presolve of HiGHS before 1.16.
    band = units.smallest + np.abs(now)
    kept = problem.pinned(form, now, where, PRECISION * band * (band >= units.quantity))
    start = problem.solver.point(agent.plan)
    if not at_prices:
        # With no prices to take, the problem is the same whatever its plan, so a search need not be made twice.
        earlier = None if places else problem.searched
        if earlier is not None and earlier.objective - earlier.bound <= limits.absolute_gap:
            return earlier
        if start is not None:
            start[problem.columns] = now
        start = None if start is None or np.isnan(start).any() else start
        solver = problem.solver
        if any(shortcut.is_local for shortcut, _ in kept.shortcuts) and not kept.is_quadratic:
            # Its point is a linear program's already, and solving all the optimality conditions again takes long.
            answer = solver.engine.solve(kept, limits, start)
            problem.searched = Solution(answer, solver.layout, solver.row_starts, kept)
        else:
            problem.searched = solver.solve(kept, limits, start)
        return problem.searched
    if start is None:  # Its view is newer than its plan, so the plan names no steps.
        start = problem.solver.solve(kept, limits).answer.x
    return problem.solver.solve(form.relaxed() if start is None else form.held(start))


def best_at_prices(markets: Markets, agent: Planner) -> Solution:
    """Returns its best schedule at the present prices, with all its choices free, even if it is an operator."""
    places = taken_places(markets, agent)
    problem = agent.problem(places)
    limits = replace(agent.limits, relative_gap=0)
    best = problem.solver.solve(problem.priced(markets.prices_at(places)), limits)
    # Where a trade has no bound, the last digit of a price can make it seem to pay without end.
    return best if best.answer.x is not None else deviation(markets, agent, limits, at_prices=bool(agent.networks))


def idle_cost(markets: Markets, agent: Planner) -> float:
    """Its cost at the present prices, in the schedule that is closest to not trading in any market."""
    problem = markets.problem([agent], agent.places, payments=False)
    cost = problem.closest_to_no_trade(markets.prices_at(agent.places), problem.solver.engine).objective
    if agent.hedges:
        cost += cost_of_positions(MarketResult.of_one(markets, agent), agent.hedges, markets.horizon.periods)
    return cost if np.isfinite(cost) else -np.inf


def allowed_regret(markets: Markets, agent: Planner, money: Account, tolerance: float) -> float:
    """What the certificate would allow it, with this account."""
    return stake(markets, agent, money, idle_cost(markets, agent) - money.cost).allowed(tolerance)
