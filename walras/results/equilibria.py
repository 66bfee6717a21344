"""The distinct equilibria that several price-makers reach from different starts."""

import numpy as np
import pandas as pd

from walras.results.record import Record, no_rows

#: Two results are the same if no maker's quantities differ by more than this share of its own largest.
_SAME = 0.01
#: A maker that trades nothing may be left with this share of the largest maker's quantities.
_ROUNDING = 1e-9


class Equilibria:
    def __init__(self) -> None:
        self._tables: list[pd.DataFrame] = []
        self._starts = 0

    def add(self, result: Record) -> None:
        self._starts += 1
        if not result.certificate.equilibrium:
            return
        bids = result.bids
        for known in self._tables:
            largest = pd.concat((known.mw, bids.mw), axis=1).abs().max(axis=1).groupby(bids.agent).transform("max")
            if ((known.mw - bids.mw).abs() <= np.maximum(_SAME * largest, _ROUNDING * largest.max())).all():
                known["starts"] += 1
                return
        profits = -bids.agent.map(result.agents.cost)
        self._tables.append(bids.assign(equilibrium=len(self._tables) + 1, starts=1, profit=profits))

    def table(self) -> pd.DataFrame:
        empty = no_rows("equilibria")
        return pd.concat(self._tables, ignore_index=True)[empty.columns] if self._tables else empty

    def note(self) -> str:
        certified = sum(table.starts.iloc[0] for table in self._tables)
        return (
            f"{certified} of {self._starts} starts ended certified; distinct equilibria among them: {len(self._tables)}"
        )
