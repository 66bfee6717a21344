"""The end of a negotiation: each agent is told its schedule, and the operators balance them."""

import numpy as np

from walras.agents.messages import Dispatch
from walras.arrays import dot
from walras.methods.negotiation import Negotiation
from walras.methods.traders import Trader
from walras.optimization import Solution

#: An imbalance, as a share of its node's size, that is well within what the certificate allows.
_TRACE = 1e-5


def dispatch(market: Negotiation, trader: Trader, hold: bool = False) -> Dispatch:
    """Tells a trader to run its mix."""
    weights = np.array(list(trader.weights.values()))
    return Dispatch(
        trader.answer.receiver,
        trader.agent.name,
        trader.places,
        price=market.prices[trader.rows],
        mw=trader.mw,
        answers=tuple(answer.number for answer in trader.weights),
        weights=weights / weights.sum(axis=0),
        hold=hold,
    )


def settle(market: Negotiation) -> None:
    """Leaves the present schedule with the agents, and the prices with the markets.

    Unless it is a mix, which balances by itself, the operators balance the last answers exactly if they can.
    """
    market.inquiry.confirm()
    plan = market.marginal
    mixed = [trader for trader in market.traders if trader.weights]
    market.bus.tell(*(dispatch(market, trader) for trader in mixed))
    if mixed:
        market.problem.solver.engine.used.update(market.master.problem.solver.engine.used)
    elif len(market.traders):
        plan = _balancing_plan(market)
    assert plan is not None
    market.markets.adopt(market.problem, market.operators, plan, market.marginal)
    passive = market.size == 0
    market.markets.set_prices(market.places, np.where(passive, market.markets.prices_at(market.places), market.prices))


def _balancing_plan(market: Negotiation) -> Solution | None:
    """A last trace of imbalance is left if it would take a backstop, or might replace a network's local model."""
    problem = market.problem
    marginal = market.marginal
    wanted = -market.offered()
    if marginal is None:
        market.clear(market.present_answers())
        marginal = market.marginal
    assert marginal is not None
    open_mw = wanted - marginal[problem.trade]
    size = market.passing.max(axis=1, keepdims=True) + marginal.magnitude(problem.supply)
    is_trace = (np.abs(open_mw) <= _TRACE * size).all()
    if is_trace and any(network.is_local for network in problem.networks):
        return marginal
    exact = problem.clear(wanted, market.limits, market.chosen)
    if exact.answer.x is None:
        return marginal
    extra = problem.own_cost(exact) - problem.own_cost(marginal) - dot(market.hours * market.prices, open_mw)
    if is_trace and not problem.networks and extra > 0.01 * dot(market.hours * np.abs(market.prices), np.abs(open_mw)):
        return marginal
    return exact


def publish(market: Negotiation) -> None:
    messages = []
    for trader in market.traders:
        prices = market.markets.prices_at(trader.places)
        mw = trader.agent.value(trader.agent.supply(trader.places))
        messages.append(Dispatch(trader.answer.receiver, trader.agent.name, trader.places, prices, mw))
    market.bus.tell(*messages)
