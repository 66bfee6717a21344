"""An agent that is averse to risk must know each outcome's prices to know which outcomes are its worst."""

from walras.agents.messages import OutcomePrices
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.bus import MessageBus
from walras.clearing.markets import Markets
from walras.fields import split_place


def exposed_agents(markets: Markets) -> list[Planner]:
    return [agent for agent in markets.agents.values() if agent.risk and markets.balancing.keys() & set(agent.markets)]


def announce_outcome_prices(markets: Markets, bus: MessageBus, prices: Floats) -> None:
    """`prices` has a row for each place of the markets."""
    for agent in exposed_agents(markets):
        places = tuple(place for place in agent.places if split_place(place)[0] in markets.balancing)
        bus.tell(OutcomePrices(markets.operator_of(places), agent.name, places, prices[markets.rows(places)]))
