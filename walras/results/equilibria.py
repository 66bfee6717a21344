"""The distinct equilibria that several price-makers, or agents who fear risk, reach from different starts."""

import numpy as np
import pandas as pd

from walras.results.record import OPTIONAL_TABLES, Record, column_types

#: Two results are the same if no maker's quantities differ by more than this share of its own largest.
_SAME = 0.01
#: A maker that trades nothing may be left with this share of the largest maker's quantities.
_ROUNDING = 1e-9
#: A price-taker is balanced only to the certificate's tolerance, so this share of the largest counts as nothing.
_UNBUILT = 1e-4


class Equilibria:
    def __init__(self) -> None:
        self._tables: list[pd.DataFrame] = []
        #: For each of those tables, the units that are built, by asset.
        self._units: list[pd.Series] = []
        self._starts = 0

    def add(self, result: Record) -> None:
        self._starts += 1
        if not result.certificate.equilibrium:
            return
        # With no price-maker, everybody's trades tell the equilibria apart.
        bids = result.bids if len(result.bids) else result.trades.merge(result.prices, on=["market", "node", "period"])
        rounding = _ROUNDING if len(result.bids) else _UNBUILT
        units = result.investments.set_index(["agent", "asset"]).units
        for known, known_units in zip(self._tables, self._units, strict=True):
            if not np.allclose(units, known_units, rtol=_SAME, atol=_UNBUILT * units.to_numpy().max(initial=0)):
                continue
            largest = pd.concat((known.mw, bids.mw), axis=1).abs().max(axis=1).groupby(bids.agent).transform("max")
            if ((known.mw - bids.mw).abs() <= np.maximum(_SAME * largest, rounding * largest.max())).all():
                known["starts"] += 1
                return
        profits = -bids.agent.map(result.agents.cost)
        self._tables.append(bids.assign(equilibrium=len(self._tables) + 1, starts=1, profit=profits))
        self._units.append(units)

    def table(self) -> pd.DataFrame:
        columns = OPTIONAL_TABLES["equilibria"]
        table = pd.concat(self._tables, ignore_index=True)[columns] if self._tables else pd.DataFrame(columns=columns)
        return table.astype(column_types(columns))

    def note(self) -> str:
        certified = sum(table.starts.iloc[0] for table in self._tables)
        sentences = [
            f"{certified} of {self._starts} starts ended certified; distinct equilibria among them: {len(self._tables)}"
        ]
        for number, units in enumerate(self._units, 1):
            if len(units):
                names = [agent if agent == asset else f"{agent} ({asset})" for agent, asset in units.index]
                built = ", ".join(f"{name} {round(count, 6) + 0:.4g}" for name, count in zip(names, units, strict=True))
                sentences.append(f"Units in equilibrium {number}: {built}")
        return ". ".join(sentences)
