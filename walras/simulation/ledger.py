"""What a day leaves behind: its kept periods' series and money. And the same of all days together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from walras.agents.offers import Day
from walras.arrays import Floats
from walras.certificate.balance import check_balance, check_physics
from walras.clearing.markets import Markets
from walras.clearing.volumes import Volumes
from walras.fields import split_place
from walras.results.rolling import kept_cost
from walras.results.spool import Spool
from walras.results.tables import Row, SeriesTable, placed
from walras.scenarios.windows import Window

#: Each table's labels and values.
_COLUMNS = {
    "prices": ("market node", "price"),
    "trades": ("agent market node", "mw"),
    "dispatch": ("agent asset market node", "mw"),
    "states": ("agent asset quantity", "value"),
    "network": ("market element quantity", "value"),
    "offers": ("agent asset step market node", "price slope mw accepted_mw"),
}
_MOST_LINES = 10


@dataclass(frozen=True, eq=False)
class Ledger:
    #: By table.
    series: dict[str, SeriesTable]
    #: By agent, asset and type.
    costs: dict[tuple[str, str, str], float]
    #: By agent: its payments and its turnover.
    money: dict[str, tuple[float, float]]
    balance: dict[str, dict[str, float]]
    physics: dict[str, dict[str, float]]
    faults: list[str]
    warnings: list[str]


class Lines:
    """The first few of many, and how many more there were."""

    def __init__(self) -> None:
        self._first: list[str] = []
        self._count = 0

    def add(self, day: int, lines: list[str]) -> None:
        self._first += [f"day {day}: {line}" for line in lines[: _MOST_LINES - len(self._first)]]
        self._count += len(lines)

    def shown(self) -> list[str]:
        more = self._count - len(self._first)
        return self._first + [f"... and {more:,} more"] * bool(more)


class Totals:
    """The ledgers so far: their sums and worst errors. Their series wait in temporary files."""

    def __init__(self) -> None:
        self.days = 0
        self.spools: dict[str, Spool] = {}
        self.costs: dict[tuple[str, str, str], float] = {}
        self.money: dict[str, tuple[float, float]] = {}
        self.balance: dict[str, dict[str, float]] = {}
        self.physics: dict[str, dict[str, float]] = {}
        self.faults = Lines()
        self.warnings = Lines()

    def add(self, ledger: Ledger, window: Window) -> None:
        self.days += 1
        for name, table in ledger.series.items():
            if name not in self.spools:
                self.spools[name] = Spool(table)
            self.spools[name].add(table, window.start, window.kept)
        for key, cost in ledger.costs.items():
            self.costs[key] = self.costs.get(key, 0.0) + cost
        for name, (payments, turnover) in ledger.money.items():
            before = self.money.get(name, (0.0, 0.0))
            self.money[name] = before[0] + payments, before[1] + turnover
        for name, figures in ledger.balance.items():
            self.balance[name] = max(self.balance.get(name, figures), figures, key=lambda each: each["imbalance_mw"])
        for name, errors in ledger.physics.items():
            worst = self.physics.get(name, errors)
            self.physics[name] = {key: max(worst[key], error) for key, error in errors.items()}
        self.faults.add(self.days, ledger.faults)
        self.warnings.add(self.days, ledger.warnings)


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
    volumes = Volumes.of(markets)
    balance = check_balance(markets, volumes)
    physics = check_physics(markets, volumes)
    return Ledger(
        series={name: SeriesTable.of(each, *_COLUMNS[name], markets.horizon.periods) for name, each in rows.items()},
        costs={(a.name, h.name, h.asset.type): kept_cost(a, h, kept) for a, h in held},
        money={name: (0.0 - each[:, :kept].sum(), np.abs(each[:, :kept]).sum()) for name, each in earned.items()},
        balance=balance.figures,
        physics={name: exact.errors for name, exact in physics.items() if exact.errors},
        faults=balance.failures
        + [f"market '{name}': {fault}" for name, exact in physics.items() for fault in exact.faults],
        warnings=[
            f"agent '{a.name}' {text}" for a, h in held if a.plan for text in h.asset.warnings(h.program, a.plan)
        ],
    )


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
