"""What agents lose by keeping to their schedules at the final prices, and the side payments that make up for it."""

from dataclasses import replace

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.accounts import account_in
from walras.clearing.deviation import best_at_prices, taken_places
from walras.clearing.markets import ClearedMarket, Markets, Uplift
from walras.clearing.result import MarketResult
from walras.clearing.structure import Group
from walras.markets.pricing import at_price
from walras.optimization import Solution

#: A loss below this share of the agent's costs is rounding.
_ROUNDING = 1e-10


def pay_uplift(markets: Markets, group: Group, ruling: ClearedMarket, kept: int) -> None:
    """Adds the group's uplift to the transfers. The ruling market's operator pays, and bears its own."""
    uplift = dict(markets.transfers.uplift)
    beyond_price = dict(markets.transfers.beyond_price)
    places = set(markets.places_of(group.markets))
    total = np.zeros(markets.horizon.periods)
    for agent in group.members:
        make_whole, lost = _losses(markets, agent, kept)
        owed = {"make_whole": make_whole, "lost_opportunity": lost}.get(ruling.side_payments or "", 0 * lost)
        paid = 0 * lost if agent is ruling.operator else owed
        uplift[agent.name] = Uplift(make_whole, lost, paid)
        if paid.any():
            beyond_price[agent.name] = {next(place for place in agent.places if place in places): paid}
            total += paid
    if total.any():
        beyond_price[ruling.operator.name] = {ruling.places[0]: -total}
    own = uplift[ruling.operator.name].lost_opportunity if ruling.side_payments == "lost_opportunity" else 0
    borne = {**markets.transfers.borne, ruling.operator.name: float(np.sum(total + own))}
    markets.transfers = replace(markets.transfers, uplift=uplift, beyond_price=beyond_price, borne=borne)


def _losses(markets: Markets, agent: Planner, kept: int) -> tuple[Floats, Floats]:
    """Returns what it loses against not trading, and against its best schedule, by the costs that it has stated."""
    assert agent.plan is not None
    nothing = np.zeros(markets.horizon.periods)
    if not agent.program.all_variables():
        return nothing, nothing
    best = best_at_prices(markets, agent)
    cost = _stated_cost(markets, agent, agent.plan)
    lost = cost - best.objective
    if not lost > _ROUNDING * (abs(cost) + abs(best.objective)):
        return nothing, nothing
    problem = agent.problem(places := taken_places(markets, agent))
    idle = problem.closest_to_no_trade(markets.prices_at(places), problem.solver.engine)
    make_whole = float(np.clip(cost - idle.objective, 0, lost))
    return (
        _by_period(markets, agent, make_whole, problem.solver.at(idle.x if idle.x is not None else best.x), kept),
        _by_period(markets, agent, lost, best, kept),
    )


def _stated_cost(markets: Markets, agent: Planner, plan: Solution) -> float:
    places = taken_places(markets, agent)
    earned = at_price(markets.prices_at(places), plan[agent.supply(places)], markets.horizon.counted_hours)
    return float(plan[agent.whole_program().total_cost()]) - float(earned.sum())


def _by_period(markets: Markets, agent: Planner, loss: float, alternative: Solution, kept: int) -> Floats:
    """Spreads a loss evenly. The periods that a window keeps get as much of it as the alternative gains in them."""
    periods = markets.horizon.periods
    if kept == periods:
        return np.full(periods, loss / periods)
    present = MarketResult.of_one(markets, agent)
    other = replace(present, plans={agent.name: alternative})
    early = float(np.clip(account_in(present, agent, kept).cost - account_in(other, agent, kept).cost, 0, loss))
    return np.repeat([early / kept, (loss - early) / (periods - kept)], [kept, periods - kept])
