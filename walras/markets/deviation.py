"""What else an agent could do: its best schedule against the others', and the one closest to not trading."""

import numpy as np

from walras.agents.participant import Participant
from walras.fields import split_place
from walras.markets.accounts import PRECISION
from walras.markets.board import Board
from walras.optimization import Solution
from walras.optimization.form import Effort
from walras.optimization.units import TYPICAL


def taken_places(board: Board, agent: Participant) -> tuple[str, ...]:
    return tuple(place for place in agent.places if board.is_taken(agent, split_place(place)[0]))


def deviation(board: Board, agent: Participant, effort: Effort, at_prices: bool = False) -> Solution:
    """The agent's best schedule. Its objective compares with the agent's cost.

    A maker's outlook must be up to date. An operator keeps the others' quantities, or else, `at_prices`, takes the
    prices of its own market too and keeps its on/off choices.
    """
    assert agent.plan is not None
    places, unit = taken_places(board, agent), board.units.quantity
    problem = agent.problem(places)
    form, now = problem.priced(board.prices_at(places)), agent.value(problem.supply)
    # A convex problem that gains nothing within this reach gains nothing beyond it, and here it stays bounded.
    reach = max(np.abs(now).max(initial=0), unit if agent.networks else TYPICAL * unit)
    form = problem.pinned(form, now, np.isinf(np.subtract(*problem.reach[::-1])), reach)
    operated = np.array([split_place(place)[0] in agent.networks for place in places], bool)
    where = np.broadcast_to(operated[:, None], now.shape)
    # A band narrower than the solvers' tolerance is taken for infeasible by the presolve of HiGHS before 1.16.
    kept = problem.pinned(form, now, where, PRECISION * (unit + np.abs(now)))
    start = problem.solver.point(agent.plan)
    if not at_prices:
        if start is not None:
            start[problem.columns] = now
        return problem.solver.solve(kept, effort, None if start is None or np.isnan(start).any() else start)
    if start is None:  # Its outlook is newer than its plan, so the plan names no steps.
        start = problem.solver.solve(kept, effort).answer.x
    return problem.solver.solve(form.relaxed() if start is None else form.held(start))


def idle_cost(board: Board, agent: Participant) -> float:
    """Its cost at the present prices, in the schedule that is closest to not trading in any market."""
    problem = board.problem([agent], agent.places, outlook=False)
    cost = problem.closest_to_no_trade(board.prices_at(agent.places), problem.solver.engine).objective
    return cost if np.isfinite(cost) else -np.inf
