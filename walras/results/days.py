"""What a simulation reports by day: its agents' regrets, and its markets' mean prices."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from walras.certificate.certify import Certificate
from walras.results.record import column_types
from walras.results.stage_result import DailyRegret

_NO_EQUILIBRIUM = "it is a simulation, in which agents bid by rules or plan on forecasts"


def _table(regrets: Sequence[DailyRegret]) -> pd.DataFrame:
    table = pd.DataFrame(regrets, columns=DailyRegret._fields).astype(column_types(DailyRegret._fields))
    table.insert(4, "regret", (table.best_profit - table.profit).clip(lower=0))
    return table


def regret_table(regrets: Sequence[DailyRegret]) -> pd.DataFrame:
    return _table(regrets).drop(columns="rounding")


def as_simulation(days: Certificate, regrets: Sequence[DailyRegret], unchecked: Collection[str]) -> Certificate:
    """Returns the days' checks with no claim of an equilibrium. A regret is the mean of the days that have one."""
    tolerance = days.regret_tolerance
    table = _table(regrets)
    figures = {}
    for name, rows in table.dropna().groupby("agent", sort=False):
        gain = float(rows.best_profit.abs().mean())
        mean = float(rows.regret.mean())
        share = mean / gain if gain else np.nan
        figures[str(name)] = {"regret": mean, "allowed": tolerance * gain, "gain": gain, "share": share}
    table["open"] = table.best_bound - table.best_profit
    stopped = table[table.open > tolerance * table.best_profit.abs() + table.rounding]
    unproven = [
        f"whether the regret of '{name}' is up to {rows.open.max():,.6g} higher on {len(rows):,} of its days, "
        "when the search for its best response was stopped"
        for name, rows in stopped.groupby("agent", sort=False)
    ]
    failures = [_NO_EQUILIBRIUM, *days.failures]
    return replace(days, equilibrium=False, regret=figures, failures=failures, unchecked=[*unproven, *unchecked])


def mean_by_day(prices: pd.DataFrame, every: int) -> pd.Series:
    """Returns the mean price by market and day, over nodes and periods."""
    return prices.assign(day=(prices.period - 1) // every + 1).groupby(["market", "day"], sort=False).price.mean()


def day_table(prices: pd.DataFrame, markets: Collection[str], every: int) -> pd.DataFrame:
    days = mean_by_day(prices[prices.market.isin(list(markets))], every).reset_index()
    return days[["day", "market", "price"]].assign(competitive_price=np.nan, cournot_price=np.nan)
