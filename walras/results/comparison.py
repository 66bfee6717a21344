"""Several runs side by side."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import pandas as pd

from walras.errors import WalrasError
from walras.results.ownership import REPORT, require_report_writable, require_source_kept, require_writable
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


def _home(folder: Path, case: str, method: str) -> Path:
    name = quote(case, safe=" ").replace("..", "%2E%2E")
    return folder / (name.replace(".", "%2E") if name in (".", REPORT) else name) / method


def require_room(folder: Path, runs: Iterable[tuple[str, str]], source: Path | None = None) -> None:
    """Refuses a folder in which these runs, each a case and a method, could not all be saved."""
    require_report_writable(folder / REPORT)
    for case, method in runs:
        require_writable(_home(folder, case, method))
        require_source_kept(_home(folder, case, method), source)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`table` has one row for each case and method. `results` holds each run that finished, by (case, method)."""

    table: pd.DataFrame
    results: dict[tuple[str, str], Result]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes each result to FOLDER/CASE/METHOD, and FOLDER/report.html."""
        from walras.results.report import comparison_page, write

        folder = Path(folder)
        require_room(folder, self.results)
        for (case, method), result in self.results.items():
            result.save(_home(folder, case, method))
        write(comparison_page(self.shown(), self.results), folder / REPORT)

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
