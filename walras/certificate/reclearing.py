"""A market with price-makers, cleared again from the agents' own programs with the makers' final quantities."""

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.clearing.structure import Group
from walras.optimization.modelling.form import selector

#: How far a price may be from one that clears the market, as a share of the market's mean price.
PRICE_TOLERANCE = 1e-4


def price_faults(markets: Markets, group: Group) -> list[str]:
    """Networks that are refined as a run goes, and on/off choices, are left to their operator's regret."""
    places = markets.places_of(group.markets)
    problem = markets.problem(group.members, places)
    if problem.networks:
        return []
    sold = sum((maker.value(maker.supply(places)) for maker in group.makers), np.zeros(problem.columns.shape))
    form = problem.pinned(problem.form, -sold)
    if form.is_discrete:
        plan = next(agent.plan for agent in group.members if agent.networks)
        if plan is None or problem.solver.point(plan) is None:
            return []
        form = problem.held(form, plan)
    prices = markets.prices_at(places)
    hours = markets.horizon.step_hours
    units = markets.units
    # Trades with the outside at those prices, closed at first, so that the second solve starts from the first.
    width = form.width
    outside = width + np.arange(2 * prices.size)
    moves = sparse.csr_array(selector(problem.rows.ravel(), form.height).T)
    form = form.with_columns(-moves, -prices.ravel() * hours, 0, 0).with_columns(moves, prices.ravel() * hours, 0, 0)
    total = sparse.csr_array(np.append(np.zeros(width), np.ones(len(outside)))[None])
    form = form.with_rows(total, -np.inf, units.quantity)
    cleared = problem.solver.solve(form)
    if cleared.answer.x is None:
        return [f"market '{group.markets[0]}' cannot clear with the price-makers' quantities"]
    # A step of one unit in all gains as much as the prices are from the nearest ones that support the clearing.
    steps = problem.pinned(form.tangent(cleared.x, cleared.answer.duals if form.is_quadratic else None), 0)
    cost = np.append(steps.cost[:width], form.cost[width:])
    steps = steps.within(outside, 0, np.inf).but(cost=cost, row_upper=np.append(steps.row_upper[:-1], units.quantity))
    best = problem.solver.engine.solve(steps)
    assert best.x is not None
    error = -(best.objective - steps.offset) / units.quantity / hours
    if error <= PRICE_TOLERANCE * max(np.abs(prices).mean(), units.price):
        return []
    step: Floats = best.x[width:].reshape(2, *prices.shape).sum(axis=0)
    place, period = np.unravel_index(step.argmax(), step.shape)
    return [f"the price at '{places[place]}' in period {period + 1} is {error:.4g} from any that clears the market"]
