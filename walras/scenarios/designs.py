"""The balancing designs of a scenario's markets, and the faults in how they are stated."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from walras.errors import did_you_mean
from walras.markets.balancing import Balanced, Balancing, balancing_name
from walras.markets.base import Market
from walras.markets.reserve import Reserve

Fault: TypeAlias = tuple[tuple[int | str, ...], str]


def balanced_markets(markets: Mapping[str, Market]) -> dict[str, Balancing]:
    return {name: each.balancing for name, each in markets.items() if isinstance(each, Balanced) and each.balancing}


def is_balanced_in_turn(markets: Mapping[str, Market]) -> bool:
    return any(design.clearing == "in_turn" for design in balanced_markets(markets).values())


def spot_markets(markets: Mapping[str, Market]) -> list[str]:
    """Returns the markets that clear only in each outcome."""
    return [name for name, design in balanced_markets(markets).items() if design.clearing == "spot"]


def design_faults(markets: Mapping[str, Market], outcome_sets: Mapping[str, object]) -> Iterator[Fault]:
    balanced = balanced_markets(markets)
    for name, market in markets.items():
        if isinstance(market, Reserve) and market.called and not balanced:
            yield ("markets", name, "called"), "reserve is called in a balancing, and no market has one"
        elif isinstance(market, Reserve) and market.called and spot_markets(markets):
            yield ("markets", name, "called"), "reserve is called to leave a day-ahead schedule, and `spot` has none"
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
