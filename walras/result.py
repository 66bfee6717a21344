"""A run's result: its record, with the ways to store and show it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from walras.results import folder as result_folder
from walras.results.names import one_of
from walras.results.record import Record
from walras.results.summary import as_text
from walras.results.table_files import TableFormat

if TYPE_CHECKING:
    import pandas as pd

    from walras.results.pictures.plots import Plots


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """The tables are DataFrames in long form. Periods count from 1, and `node` is empty in a one-node market."""

    @staticmethod
    def of(record: Record) -> Result:
        return Result(**vars(record))

    def save(self, folder: str | os.PathLike[str], tables: TableFormat = "csv") -> None:
        """Writes the result folder, with its `tables` as `csv` or `parquet`.

        An earlier result there is replaced; anything else is left alone.
        """
        result_folder.save(self, folder, tables)

    def concentration(self, market: str | None = None) -> pd.DataFrame:
        """Returns the regulators' measures of market power, with a row for each owner that can sell and each period.

        Its columns are owner, period, mw, capacity_mw, share, hhi, rsi, pivotal, lerner and withheld_mw. The market is
        the first, unless one is named.
        """
        from walras.results.rebuilt import Rebuilt

        return Rebuilt(self).concentration(one_of(market, self.prices.market, "market"))

    def shadow_prices(self, agent: str | None = None) -> pd.DataFrame:
        """Returns what easing each limit by 1 would gain its owner at this run's prices, for one agent or for all.

        Its columns are agent, asset, limit, element, period, worth, worth_per_hour and exact. It has every balance,
        such as a store's or a private bus's, and each other limit that binds. Each agent's program is solved anew.
        """
        from walras.results.rebuilt import Rebuilt

        return Rebuilt(self).shadow_prices(agent)

    @property
    def plot(self) -> Plots:
        """Pictures: `result.plot.prices()`, `.dispatch()`, `.network()` and others."""
        from walras.results.pictures.plots import Plots

        return Plots(self)

    def report(self, path: str | os.PathLike[str], replay: bool = False) -> Path:
        """Writes one HTML file that needs no network. With `replay`, it plays a small scenario's rounds as well."""
        from walras.replay.page import for_report
        from walras.results.pictures.report import result_page, write

        return write(result_page(self, for_report(self) if replay else ""), path)

    def _repr_html_(self) -> str:
        from walras.results.pictures.report import short_page

        return short_page(self)

    def __repr__(self) -> str:
        return as_text(self)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads back what `Result.save` or `walras run --out` wrote."""
    return Result.of(result_folder.load(Path(folder)))
