"""The tables of what comes after the day-ahead clearing: balancing, and redispatch."""

from collections.abc import Iterator

import pandas as pd

from walras.clearing.markets import Markets
from walras.clearing.redispatch import Redispatch
from walras.fields import split_place
from walras.results.record import no_rows
from walras.results.tables import Row, by_period, placed


def balancing_prices(markets: Markets) -> pd.DataFrame:
    rows: list[Row] = [
        ((market.day_ahead, node, outcome, markets.probability_at(place)), list(markets.prices_at([place])))
        for market in markets.balancing.values()
        for place, (node, outcome) in market.labels.items()
    ]
    if not rows:
        return no_rows("balancing_prices")
    return by_period(rows, "market node outcome probability", "price", markets.horizon.periods)


def balancing_trades(markets: Markets) -> pd.DataFrame:
    def rows() -> Iterator[Row]:
        for name, agent in markets.agents.items():
            for place, mw in zip(agent.portfolio.places(), agent.traded(), strict=True):
                if market := markets.balancing.get(split_place(place)[0]):
                    yield (name, market.day_ahead, *market.labels[place]), [mw / markets.probability_at(place)]

    found = list(rows()) if markets.balancing else []
    return (
        by_period(found, "agent market node outcome", "mw", markets.horizon.periods) if found else no_rows("balancing")
    )


def redispatch_table(markets: Markets, done: Redispatch | None) -> pd.DataFrame:
    rows: list[Row] = []
    for agent, plan in done.plans.items() if done else ():
        for holding in agent.holdings:
            before = agent.value(holding.injections)
            after = plan[holding.injections]
            rows += placed([agent.name, holding.name], holding.places, before, after, after - before)
    if not rows:
        return no_rows("redispatch")
    return by_period(rows, "agent asset market node", "zonal_mw final_mw change_mw", markets.horizon.periods)
