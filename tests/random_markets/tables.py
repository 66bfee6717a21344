"""A result's public tables, as arrays in the judge's units."""

from dataclasses import dataclass

import numpy as np

OPERATOR = "pool_operator"


@dataclass(frozen=True)
class Tables:
    #: Nodes by periods.
    prices: np.ndarray
    #: By agent, nodes by periods. The operator's are its backstop's.
    trades: dict[str, np.ndarray]
    #: By agent, one for each asset.
    schedules: dict[str, list[np.ndarray]]
    objective: float | None


def _by_node(table, column, market):
    values = np.zeros((market.nodes, market.frame.periods))
    nodes = [int(node or 0) for node in table.node]
    np.add.at(values, (np.array(nodes, int), table.period.to_numpy(int) - 1), table[column].to_numpy(float))
    return values


def read(result, market):
    frame = market.frame
    trades = {}
    for name in (OPERATOR, *(agent.name for agent in market.agents)):
        trades[name] = _by_node(result.trades[result.trades.agent == name], "mw", market) / frame.mw
    schedules = {}
    for agent in market.agents:
        rows = result.dispatch[result.dispatch.agent == agent.name]
        schedules[agent.name] = [
            _by_node(rows[rows.asset == f"asset{number}"], "mw", market)[asset.node] / frame.mw
            for number, asset in enumerate(agent.assets)
        ]
    objective = None if result.objective is None else result.objective / frame.money
    return Tables(_by_node(result.prices, "price", market) / frame.price, trades, schedules, objective)
