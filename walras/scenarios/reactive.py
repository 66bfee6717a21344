"""Which feeders of a scenario have a market for reactive power: those on which somebody offers some."""

from typing import NamedTuple

from walras.agents.assets.reactive import Reactive, reactive_name, reactive_place
from walras.errors import InputError
from walras.fields import join_place, split_place
from walras.markets.feeder import FeederMarket
from walras.markets.peers import Peers
from walras.scenarios.schema import Scenario


class ReactiveMarkets(NamedTuple):
    #: By market.
    places: dict[str, tuple[str, ...]]
    #: A peer's reactive power goes to its bus in the feeder that carries its trades.
    renamed: dict[str, str]


def reactive_markets(scenario: Scenario) -> ReactiveMarkets:
    feeders = {name: spec for name, spec in scenario.markets.items() if isinstance(spec, FeederMarket)}
    offered = {name for name, spec in feeders.items() if spec.offers_mvar}
    renamed = {}
    for name, key, asset in scenario.all_assets():
        if not (isinstance(asset, Reactive) and asset.is_reactive):
            continue
        bus = _bus(scenario, asset.at)
        feeder = split_place(bus)[0]
        if feeder not in feeders:
            raise InputError(
                f"agent '{name}', asset '{key}': min_mvar, max_mvar and mva need a bus of a feeder, "
                f"and '{asset.at}' is none"
            )
        offered.add(feeder)
        if bus != asset.at:
            renamed[reactive_place(asset.at)] = reactive_place(bus)
    places = {
        reactive_name(name): tuple(join_place(reactive_name(name), node) for node in spec.nodes)
        for name, spec in feeders.items()
        if name in offered
    }
    for name in places.keys() & scenario.markets.keys():
        raise InputError(f"markets.{name}: that name is kept for the feeder's reactive power, so choose another")
    return ReactiveMarkets(places, renamed)


def _bus(scenario: Scenario, place: str) -> str:
    """Returns where an asset at this place is connected."""
    name, node = split_place(place)
    market = scenario.markets.get(name)
    if isinstance(market, Peers) and market.feeder and market.buses and node in market.buses:
        return join_place(market.feeder, market.buses[node])
    return place
