"""Pictures of the table that `Result.concentration` gives."""

import pandas as pd
import plotly.graph_objects as go

from walras.arrays import Floats
from walras.errors import InputError
from walras.results.pictures.style import GREY, SYMBOLS, text

_MOST_OWNERS = len(SYMBOLS)


def add_residual_supply(picture: go.Figure, table: pd.DataFrame) -> go.Figure:
    """Draws the residual supply index of the owners that the market can least do without."""
    by_owner = table.pivot(index="period", columns="owner", values="rsi")
    lowest = by_owner.min().loc[lambda least: least < float("inf")].nsmallest(_MOST_OWNERS)
    if len(by_owner.columns) < 2 or lowest.empty:
        raise InputError("this market has no two suppliers with limits, so none has a residual supply index")
    for owner, symbol in zip(lowest.index, SYMBOLS, strict=False):
        marker = {"symbol": symbol, "size": 9}
        picture.add_scatter(x=by_owner.index, y=by_owner[owner], name=text(owner), mode="lines+markers", marker=marker)
    line = {"dash": "dash", "color": GREY, "width": 2}
    picture.add_hline(
        y=1, line=line, opacity=1, annotation_text="pivotal below this", annotation_position="bottom right"
    )
    return picture


def by_owner(table: pd.DataFrame, hours: Floats) -> pd.DataFrame:
    """Returns each owner's figures over the whole horizon, with the largest supplier first."""
    counted = hours[table.period - 1]
    table = table.assign(
        mw=table.mw * counted, pivotal=table.pivotal * counted, withheld_mw=table.withheld_mw * counted
    )
    owners = table.groupby("owner", sort=False)
    figures = {
        "share, %": 100 * owners.mw.sum() / table.mw.sum(),
        "lowest RSI": owners.rsi.min(),
        "pivotal hours": owners.pivotal.sum(),
        "mean Lerner index": owners.lerner.mean(),
        "withheld, MWh": owners.withheld_mw.sum(),
    }
    return pd.DataFrame(figures).sort_values("share, %", ascending=False, kind="stable").reset_index()
