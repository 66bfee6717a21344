"""What a day leaves behind: its kept periods' series and money, as bare arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from walras.agents.offers import Day
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.certificate.balance import Flows, check_balance, check_physics
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import split_place
from walras.fields.cutting import cut
from walras.optimization import Program
from walras.optimization.modelling.layout import Layout
from walras.results.tables import Row, placed


class Series(NamedTuple):
    labels: list[tuple[Any, ...]]
    #: By label, value column and period.
    values: Floats


@dataclass(frozen=True, eq=False)
class Ledger:
    #: By table.
    series: dict[str, Series]
    #: By agent, asset and type.
    costs: dict[tuple[str, str, str], float]
    #: By agent: its payments and its turnover.
    money: dict[str, tuple[float, float]]
    balance: dict[str, dict[str, float]]
    physics: dict[str, dict[str, float]]
    faults: list[str]
    warnings: list[str]


def ledger_of(markets: Markets, earned: Mapping[str, Floats], days: Mapping[str, Day], kept: int) -> Ledger:
    """Of the agents' present plans. `earned` is by agent, place and period."""
    agents = markets.agents.values()
    held = [(agent, holding) for agent in agents for holding in agent.holdings]
    rows: dict[str, Iterable[Row]] = {
        "prices": placed([], list(markets.position), markets.prices),
        "trades": (row for a in agents for row in placed([a.name], a.portfolio.places(), a.traded())),
        "dispatch": (row for a, h in held for row in placed([a.name, h.name], h.places, a.value(h.injections))),
        "states": (((a.name, h.name, key), [a.value(e)]) for a, h in held for key, e in h.program.records.items()),
        "network": _network(markets),
        "offers": (row for name, day in days.items() for row in _offers(name, day)),
    }
    flows = Flows.of(markets)
    balance, faults = check_balance(markets, flows)
    physics = check_physics(markets, flows)
    return Ledger(
        series={name: _series(each, kept) for name, each in rows.items()},
        costs={(a.name, h.name, h.asset.type): _kept_cost(a, h, kept) for a, h in held},
        money={name: (0.0 - each[:, :kept].sum(), np.abs(each[:, :kept]).sum()) for name, each in earned.items()},
        balance=balance,
        physics={name: exact.errors for name, exact in physics.items() if exact.errors},
        faults=faults + [f"market '{name}': {fault}" for name, exact in physics.items() for fault in exact.faults],
        warnings=[
            f"agent '{a.name}' {text}" for a, h in held if a.plan for text in h.asset.warnings(h.program, a.plan)
        ],
    )


def _series(rows: Iterable[Row], kept: int) -> Series:
    rows = list(rows)
    values = np.array([[each[:kept] for each in row[1]] for row in rows], float)
    return Series([tuple(row[0]) for row in rows], values)


def _network(markets: Markets) -> Iterable[Row]:
    for name, market in markets.cleared.items():
        assert market.operator.plan is not None
        for quantity, (values, elements) in market.network.states(market.operator.plan).items():
            yield from (((name, element, quantity), [row]) for element, row in zip(elements, values, strict=True))


def _offers(name: str, day: Day) -> Iterable[Row]:
    offers = day.offers
    values = offers.price, offers.slope, offers.side * offers.mw, offers.side * day.accepted_mw
    for step, (asset, place) in enumerate(zip(offers.assets, offers.places, strict=True)):
        yield (name, asset, step + 1, *split_place(place)), [each[step] for each in values]


def _kept_cost(agent: Planner, holding: Holding, kept: int) -> float:
    assert agent.plan is not None
    cost = holding.costs[0]
    horizon = agent.horizon
    if kept == horizon.periods:
        return float(agent.plan[cost])
    layout = Layout([variable for _, part in holding.program.walk() for variable in part.variables.values()])
    periods = layout.periods(horizon.periods)
    if (periods < 0).any():
        raise InputError(f"agent '{agent.name}', asset '{holding.name}': its cost cannot be told apart by period")
    x = np.where(periods < kept, agent.plan.x[agent.plan.layout.columns(layout.keys())], 0)
    total = cost.linear.weights @ x[layout.columns(cost.linear.keys)]
    total += cost.weights @ (x[layout.columns(cost.left)] * x[layout.columns(cost.right)])
    if cost.linear.constant.any():
        shorter = Program()
        cut(holding.asset, slice(kept)).build(shorter, horizon.model_copy(update={"periods": kept}))
        total += float(shorter.total_cost().linear.constant.sum())
    return float(total)
