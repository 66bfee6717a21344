"""The first exchange of a negotiation, which shows who can move, and how far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from walras.agents.messages import Price, Quantity
from walras.agents.planner import Planner
from walras.agents.subproblem import UNLIMITED
from walras.agents.terms import finite
from walras.arrays import Floats
from walras.clearing.bus import MessageBus
from walras.clearing.markets import Markets
from walras.fields import split_place
from walras.methods.traders import Trader, Traders
from walras.optimization.modelling.units import TYPICAL

#: A limit that is so many times what its market can take says no more about how far an agent will move.
_SLACK = 100


@dataclass(frozen=True)
class Opening:
    traders: Traders
    #: What the participants that cannot move put in, by place and period, and what they cost.
    firm: Floats
    firm_cost: float


def open_negotiation(markets: Markets, bus: MessageBus, agents: Sequence[Planner], places: Sequence[str]) -> Opening:
    position = {place: i for i, place in enumerate(places)}
    messages = []
    for agent in agents:
        own = tuple(place for place in agent.places if place in position)
        sender = markets.operator_of(own)
        prices = markets.prices_at(own)
        messages.append(Price(sender, agent.name, own, prices, choices="relaxed" if own else "free", remember=True))

    firm = np.zeros((len(places), markets.horizon.periods))
    firm_cost = 0.0
    moving = []
    for agent, message, answer in zip(agents, messages, bus.ask(messages, Quantity), strict=True):
        rows = np.array([position[place] for place in message.places], np.int64)
        moves = answer.range_mw > 1e-9 * agent.engine.units.smallest
        if moves.any():
            moving.append((agent, answer, rows, moves))
            continue
        if answer.discrete and message.places:
            answer = bus.ask([replace(message, choices="free")], Quantity)[0]
        firm[rows] += answer.mw
        firm_cost += answer.cost

    # An agent with no limit is taken to move as far as its market's fixed demand, or as its own answer.
    demand = {
        name: np.abs(firm[[position[place] for place in markets.places[name]]]).sum(axis=0).max()
        for name in {split_place(place)[0] for place in places}
    }
    traders = []
    for agent, answer, rows, moves in moving:
        unit = agent.engine.units.quantity
        answered = np.abs(answer.mw[np.abs(answer.mw) < UNLIMITED * unit / 2]).max(initial=0)
        typical = max(*(demand.get(name, 0.0) for name in agent.markets), TYPICAL * unit, answered)
        size = np.minimum(finite(answer.range_mw, typical), _SLACK * max(agent.size_mw, typical))
        size = size.max(axis=1, keepdims=True) * moves
        traders.append(Trader(agent, answer.places, rows, size, answer.mw, answer, [answer]))
    return Opening(Traders(traders, markets.horizon.periods), firm, firm_cost)
