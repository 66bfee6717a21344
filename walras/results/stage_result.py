"""What one stage of a run hands to the ledger, and to the next stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from walras.agents.offers import Day
from walras.arrays import Floats
from walras.certificate.certify import Certificate
from walras.clearing.result import MarketResult
from walras.clearing.structure import Group
from walras.methods.rounds import Convergence
from walras.results.tables import SeriesTable

#: By agent and asset: the keys that a window starts from.
States: TypeAlias = Mapping[tuple[str, str], Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Sums:
    """Labelled rows of money, which add up from window to window."""

    labels: list[Any]
    #: By row and column.
    values: Floats

    def plus(self, later: "Sums") -> "Sums":
        """Returns the sum of both. A later window that has found no schedule adds nothing."""
        added = np.nan_to_num(later.values) if np.isnan(later.values).any() else later.values
        if later.labels == self.labels:
            return Sums(self.labels, self.values + added)
        rows = {label: row for row, label in enumerate(dict.fromkeys([*self.labels, *later.labels]))}
        values = np.zeros((len(rows), self.values.shape[1]))
        values[: len(self.labels)] = self.values
        values[[rows[label] for label in later.labels]] += added
        return Sums(list(rows), values)

    def frame(self, labels: str, values: str) -> pd.DataFrame:
        keys = pd.DataFrame(self.labels, columns=labels.split())
        return keys.assign(**dict(zip(values.split(), self.values.T + 0.0, strict=True)))


@dataclass(frozen=True, eq=False)
class Books:
    """A stage's series, and its money in the periods that its window keeps."""

    series: Mapping[str, SeriesTable]
    #: By agent: its operating cost, payments, turnover and risk premium.
    agents: Sums
    #: By agent, asset and type: the operating cost.
    assets: Sums
    #: By agent, outcome and probability: the profit.
    outcomes: Sums
    #: By agent: what would make it whole, its lost opportunity, and its side payment.
    uplift: Sums
    #: By agent and asset or line: the number of units, and their cost.
    investments: Sums
    #: For each agent that has several outcomes: the confidence of its CVaR.
    confidences: Mapping[str, float]
    #: By agent, but for the members of groups.
    roles: Mapping[str, str]
    solvers: Mapping[str, frozenset[str]]
    objective: float | None
    redispatch_cost: float | None
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class Measurements:
    """What the plants in the loop have done in a window's kept periods."""

    series: Mapping[str, SeriesTable]
    #: By agent: what it pays for its imbalances.
    costs: Mapping[str, float]
    notes: Sequence[str]


class DailyRegret(NamedTuple):
    day: int
    agent: str
    profit: float
    best_profit: float
    best_bound: float
    #: The gap that a search for its best response may leave.
    rounding: float


@dataclass(frozen=True, eq=False)
class StageResult:
    cleared: MarketResult
    books: Books
    certificate: Certificate
    method: str
    convergence: Convergence
    #: What messages call its window. A run's only window has no name.
    label: str = ""
    #: The assets' states after the kept periods, if another window follows at once.
    states: States = field(default_factory=dict)
    #: The agents whose costs make up the objective.
    objective_group: Group | None = None
    #: By leader: the form in which it saw its markets, and what it loses if their ties go against it.
    price_making: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    at_risk: Mapping[str, float] = field(default_factory=dict)
    igdt: Mapping[str, dict[str, float]] = field(default_factory=dict)
    #: By bidder: its offers, and what became of them.
    offers: Mapping[str, Day] = field(default_factory=dict)
    regrets: Sequence[DailyRegret] = ()
    #: Rows that a pricing rule adds to optional tables, by table.
    rows: Mapping[str, Sequence[tuple[Any, ...]]] = field(default_factory=dict)
    #: What a simulation leaves unchecked on every day.
    unchecked: Sequence[str] = ()
    #: Whether a limit on rounds or time may have kept it from an equilibrium.
    cut_short: bool = False
    #: Whether the time ran out in the middle of a solve, so that nothing can follow it.
    is_abandoned: bool = False
