"""A mixed system's result, as arrays from its public tables."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Report:
    #: Nodes by periods.
    prices: np.ndarray
    #: By agent, assets by periods.
    schedules: dict[str, np.ndarray]
    #: Nodes by periods: what the price caps supply, less what the floors take.
    backstop: np.ndarray


def read(result, system):
    nodes = {place: node for node, place in enumerate(system.places)}
    periods = system.frame.periods

    def node_of(row):
        return nodes[f"{row.market}/{row.node}" if row.node else row.market]

    prices = np.full((len(nodes), periods), np.nan)
    for row in result.prices.itertuples():
        prices[node_of(row), row.period - 1] = row.price
    schedules = {agent.name: np.zeros((len(agent.assets), periods)) for agent in system.agents}
    owned = {(agent.name, f"asset{n}"): (n, asset) for agent in system.agents for n, asset in enumerate(agent.assets)}
    backstop = np.zeros(prices.shape)
    for row in result.dispatch.itertuples():
        number, asset = owned.get((row.agent, row.asset), (None, None))
        if asset is None:
            backstop[node_of(row), row.period - 1] += row.mw
        elif asset.node == node_of(row):
            schedules[row.agent][number, row.period - 1] = row.mw
    return Report(prices, schedules, backstop)
