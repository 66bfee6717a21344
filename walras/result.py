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
    """A result holds the tables, the figures and the certificate of one run.

    The tables are DataFrames in long form. Periods count from 1, and `node` is empty in a market with one node.

    Examples:
        >>> result = walras.run("zones", "nodal", method="kkt")
        >>> result.prices.query("period == 1").price.round(2).tolist()
        [10.0, 10.0, 10.0]
        >>> result.save("nodal")
    """

    @staticmethod
    def of(record: Record) -> Result:
        return Result(**vars(record))

    def save(self, folder: str | os.PathLike[str], tables: TableFormat = "csv") -> None:
        """Writes the result folder. An earlier result there is replaced, and any other file is left alone.

        Args:
            folder: The folder to write.
            tables: The format of its tables, `csv` or `parquet`.
        """
        result_folder.save(self, folder, tables)

    def concentration(self, market: str | None = None) -> pd.DataFrame:
        """Returns the regulators' measures of market power, with a row for each owner that can sell and each period.

        The columns are owner, period, mw, capacity_mw, share, hhi, rsi, pivotal, lerner and withheld_mw.

        Args:
            market: The market to measure. By default it is the first.
        """
        from walras.results.rebuilt import Rebuilt

        return Rebuilt(self).concentration(one_of(market, self.prices.market, "market"))

    def shadow_prices(self, agent: str | None = None) -> pd.DataFrame:
        """Returns what its owner would gain, at this run's prices, if a limit were eased by 1.

        The table has every balance, such as a store's or a private bus's, and each other limit that binds. Its columns
        are agent, asset, limit, element, period, worth, worth_per_hour and exact.

        Args:
            agent: The agent whose program is solved again for this. By default all are.
        """
        from walras.results.rebuilt import Rebuilt

        return Rebuilt(self).shadow_prices(agent)

    @property
    def plot(self) -> Plots:
        """Draws the result, with `result.plot.prices()`, `.dispatch()`, `.network()` and the others of `Plots`."""
        from walras.results.pictures.plots import Plots

        return Plots(self)

    def report(self, path: str | os.PathLike[str], replay: bool = False) -> Path:
        """Writes the tables and pictures as one HTML file that needs no network, and returns its path.

        Args:
            path: The file to write. It may replace an earlier report, but no other file.
            replay: Whether the file also plays the rounds, as the demo does. The scenario must then be small.
        """
        from walras.replay.page import for_report
        from walras.results.pictures.report import result_page, write

        return write(result_page(self, for_report(self) if replay else ""), path)

    def _repr_html_(self) -> str:
        from walras.results.pictures.report import short_page

        return short_page(self)

    def __repr__(self) -> str:
        return as_text(self)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads a result that `Result.save` or `walras run --out` has written.

    Args:
        folder: The result's folder.

    Examples:
        >>> walras.run("cournot", "monopoly").save("monopoly")
        >>> walras.load_result("monopoly").prices.price.round(1).tolist()
        [58.0]
    """
    return Result.of(result_folder.load(Path(folder)))
