"""Several runs side by side."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import pandas as pd

from walras.errors import WalrasError
from walras.results.result import Result

if TYPE_CHECKING:
    from walras.results.plots import ComparisonPlots


def figures(outcome: Result | BaseException) -> dict[str, Any]:
    """A run as one row of a table."""
    if isinstance(outcome, BaseException):
        kind = "" if isinstance(outcome, WalrasError) else f"{type(outcome).__name__}: "
        return {"equilibrium": False, "error": kind + str(outcome).partition("\n")[0]}
    row = {"equilibrium": outcome.certificate.equilibrium, "objective": outcome.objective}
    row |= {"rounds": len(outcome.rounds), "seconds": outcome.seconds}
    means = outcome.prices.groupby("market", sort=False).price.mean()
    return row | {f"{market} price": mean for market, mean in means.items()}


@dataclass(frozen=True, eq=False)
class Comparison:
    """`table` has one row for each case and method. `results` holds each run that finished, by (case, method)."""

    table: pd.DataFrame
    results: dict[tuple[str, str], Result]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes each result to FOLDER/CASE/METHOD, and FOLDER/report.html."""
        from walras.results.report import comparison_page, write

        for (case, method), result in self.results.items():
            result.save(Path(folder) / quote(case, safe=" ").replace("..", "%2E%2E") / method)
        write(comparison_page(self.shown(), self.results), Path(folder) / "report.html")

    def shown(self) -> pd.DataFrame:
        """The table with its gaps as percentages."""
        if "above_kkt" not in self.table:
            return self.table
        gaps = self.table.above_kkt.map(lambda gap: f"{round(gap, 5) + 0.0:+.3%}", na_action="ignore")
        return self.table.assign(above_kkt=gaps)

    @property
    def plot(self) -> ComparisonPlots:
        """Pictures: `.convergence()`, `.prices()` and `.frontier()`."""
        from walras.results.plots import ComparisonPlots

        return ComparisonPlots(self.results)

    def _repr_html_(self) -> str:
        from walras.results.report import table

        return table(self.shown())

    def __repr__(self) -> str:
        return self.table.to_string(index=False)
