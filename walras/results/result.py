"""What a run leaves behind."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from walras.markets.certificate import Certificate

if TYPE_CHECKING:
    from walras.results.plots import Plots


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tables are DataFrames in long form. Periods count from 1, and `node` is empty in a one-node market."""

    #: The scenario as it was solved: a mapping that `walras.run` takes, and that needs no other file.
    scenario: dict[str, Any]
    method: str
    #: What the method believes. `certificate.equilibrium` is what the checks found.
    converged: bool
    objective: float | None
    #: The proven relative distance from the least objective, where the method has one.
    gap: float | None
    seconds: float
    certificate: Certificate
    #: For each price-maker: how it saw its markets.
    price_making: dict[str, dict[str, Any]]
    #: On request: each maker's `gain`, each market's mean `price_change`, and the `welfare_lost`.
    market_power: dict[str, Any] | None
    #: For an agent with `igdt`: its budget, radius, base_cost, cost_limit and cost.
    igdt: dict[str, dict[str, float]]
    #: For each agent with outcomes: mean_profit, its standard deviation, and its cvar at a confidence.
    risk: dict[str, dict[str, float]]
    notes: list[str]
    versions: dict[str, str]

    prices: pd.DataFrame
    price_parts: pd.DataFrame
    trades: pd.DataFrame
    bids: pd.DataFrame
    agents: pd.DataFrame
    assets: pd.DataFrame
    dispatch: pd.DataFrame
    states: pd.DataFrame
    outcomes: pd.DataFrame
    network: pd.DataFrame
    rounds: pd.DataFrame
    messages: pd.DataFrame

    #: The paths of black boxes and of the user's own classes, whose code `scenario` does not hold.
    python_parts: list[str] = field(default_factory=list)

    @property
    def seed(self) -> int:
        return int(self.scenario["seed"])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the result folder. An earlier result there is replaced; anything else is left alone."""
        from walras.results.folder import save

        save(self, folder)

    @property
    def plot(self) -> Plots:
        """Pictures: `result.plot.prices()`, `.dispatch()`, `.network()` and others."""
        from walras.results.plots import Plots

        return Plots(self)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Writes one HTML file that needs no network."""
        from walras.results.report import result_page, write

        return write(result_page(self), path)

    def _repr_html_(self) -> str:
        from walras.results.report import brief

        return brief(self)

    def __repr__(self) -> str:
        from walras.results.summary import as_text

        return as_text(self)


TABLES = tuple(each.name for each in fields(Result) if each.type == "pd.DataFrame")
