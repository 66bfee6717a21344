"""Which combinations of balancing, zones and agents cannot work, and why."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from walras.errors import did_you_mean
from walras.markets.balancing import Balanced, Balancing, balancing_name
from walras.markets.base import Market
from walras.markets.tariff import Tariff
from walras.markets.zonal import Zonal

Fault: TypeAlias = tuple[tuple[int | str, ...], str]


def balanced_markets(markets: Mapping[str, Market]) -> dict[str, Balancing]:
    return {name: each.balancing for name, each in markets.items() if isinstance(each, Balanced) and each.balancing}


def design_faults(markets: Mapping[str, Market], outcome_sets: Mapping[str, object]) -> Iterator[Fault]:
    zonal = [name for name, market in markets.items() if isinstance(market, Zonal)]
    for name in zonal[1:]:
        yield ("markets", name), f"'{zonal[0]}' is zonal too, and two operators' redispatch could undo each other's"
    balanced = balanced_markets(markets)
    for name, balancing in balanced.items():
        key = "markets", name, "balancing"
        first = next(iter(balanced))
        if balancing.outcomes not in outcome_sets:
            meant = did_you_mean(balancing.outcomes, outcome_sets)
            yield (*key, "outcomes"), f"there is no set of outcomes '{balancing.outcomes}'{meant}"
        elif balancing != balanced[first]:
            yield key, f"it must be the same as that of '{first}': all markets learn the outcome at one time"
        if balancing_name(name) in markets:
            yield ("markets", balancing_name(name)), f"this name is kept for the balancing of '{name}'"
        if balancing.clearing == "in_turn":
            for other in (other for other, market in markets.items() if isinstance(market, Zonal | Tariff)):
                what = f"the {markets[other].type} market '{other}'"
                yield key, f"in_turn holds all other markets as they cleared, which {what} does not allow: use together"
