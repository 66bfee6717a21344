"""Checks a result apart from the method that made it, by asking each agent again."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from walras.agents.outsider import Outsider
from walras.markets.board import Board
from walras.markets.offers import OfferBook
from walras.markets.reclearing import price_faults
from walras.markets.regret import regrets
from walras.markets.tariffs import TariffBook

#: Of the market's peak volume; and in the solvers' units, for a market in which nothing trades.
BALANCE_TOLERANCE, _BALANCE_FLOOR = 1e-4, 1e-6


@dataclass(frozen=True)
class Certificate:
    """What the checks found. `failures` deny the equilibrium; `warnings` do not."""

    equilibrium: bool
    #: By market: the largest imbalance at a node, and the most allowed, in MW.
    balance: dict[str, dict[str, float]]
    #: By agent: its `regret`, the most `allowed`, its `gain` from trading, and the regret's `share` of that.
    regret: dict[str, dict[str, float]]
    regret_tolerance: float
    #: By market: the largest errors of its model against the exact equations.
    physics: dict[str, dict[str, float]]
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    def denied(self, failure: str) -> "Certificate":
        return replace(self, equilibrium=False, failures=[*self.failures, failure])

    def __str__(self) -> str:
        lines = ["Certified equilibrium." if self.equilibrium else "No certified equilibrium."]
        lines += [
            *self.failures,
            *(f"Note: {w}" for w in self.warnings),
            *(f"Not checked: {u}" for u in self.unchecked),
        ]
        return "\n  ".join(lines)


def certify(board: Board, books: list[OfferBook], tariffs: TariffBook | None = None) -> Certificate:
    failures, warnings, balance, regret, physics = [], [], {}, {}, {}
    unchecked = []
    trades, volume = np.zeros((2, *board.prices.shape))
    for agent in board.agents.values():
        for holding in agent.holdings:
            public = [i for i, place in enumerate(holding.places) if place in board.position]
            mw, rows = agent.value(holding.injections)[public], board.rows(holding.places[i] for i in public)
            trades[rows] += mw
            volume[rows] += np.abs(mw) / 2
            assert agent.plan is not None
            who = f"agent '{agent.name}'" + (f" ({holding.name})" if holding.name != agent.name else "")
            said = (text for part in holding.parts for text in holding.asset.warnings(part, agent.plan))
            warnings += [f"{who} {text}" for text in itertools.islice(said, 1)]
    for name in (*board.venues, *board.tariffs):
        places, venue = board.places[name], board.venues.get(name)
        rows = board.rows(places)
        imbalance = np.abs(trades[rows] + (venue.operator.value(venue.network.delivery) if venue else 0))
        allowed = max(BALANCE_TOLERANCE * float(volume[rows].sum(axis=0).max()), _BALANCE_FLOOR * board.units.quantity)
        balance[name] = {"imbalance_mw": float(imbalance.max()), "allowed_mw": allowed}
        if not imbalance.max() <= allowed:
            node, period = np.unravel_index(imbalance.argmax(), imbalance.shape)
            failures.append(f"'{places[node]}' is out of balance by {imbalance.max():.4g} MW in period {period + 1}")
    for name, venue in board.venues.items():
        rows, plan = board.rows(venue.places), venue.operator.plan
        assert plan is not None
        venue.network.rewind(plan)
        exact = venue.network.check(plan, trades[rows])
        if exact.errors:
            physics[name] = exact.errors
        failures += [f"market '{name}': {fault}" for fault in exact.faults]
        warnings += [f"market '{name}': {warning}" for warning in exact.warnings]
    for book in books:
        book.read_plans()
        for maker in book.group.makers:
            book.brief(maker)
    if tariffs:
        tariffs.anticipate()
    failures += [fault for book in books for fault in price_faults(board, book.group)]
    tolerance = board.settings.regret_tolerance
    for name, found in regrets(board, float(volume.sum(axis=0).max())).items():
        regret[name] = {
            "regret": found.most,
            "allowed": found.allowed,
            "gain": found.gain,
            "share": found.share,
        }
        failures += [f"agent '{name}' {fault}" for fault in found.faults]
        if isinstance(agent := board.agents[name], Outsider):
            unchecked.append(
                f"agent '{name}' has no program: its regret is bounded by its answers, taken to be its best"
            )
            if (count := np.count_nonzero(agent.weights)) > 1:
                warnings.append(f"agent '{name}' runs a mix of {count} of its answers, which assumes that it is convex")
    return Certificate(not failures, balance, regret, tolerance, physics, failures, warnings, unchecked)
