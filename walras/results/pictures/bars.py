"""Stacked bars, and which of many assets get a name in the legend."""

import pandas as pd
import plotly.graph_objects as go

from walras.results.pictures.style import GREY, text

MOST_LINES = 9
#: Beyond so many periods, markers run together and bars are too thin to see.
MANY_PERIODS = 200


def by_size(table: pd.DataFrame) -> pd.Index:
    """Returns the columns that hold more than rounding, with the largest first."""
    size = table.abs().sum()
    order: pd.Index = size[size > 1e-6 * size.max()].sort_values(ascending=False, kind="stable").index
    return order


def largest(table: pd.DataFrame, rest: bool = False) -> pd.DataFrame:
    """The columns with the most in them, and on request the others summed by sign."""
    order = by_size(table)
    kept = table.reindex(columns=order[:MOST_LINES])
    others = table.reindex(columns=order[MOST_LINES:])
    if rest and len(others.columns):
        kept = kept.assign(
            **{"others' supply": others.clip(lower=0).sum(axis=1), "others' demand": others.clip(upper=0).sum(axis=1)}
        )
    return kept.reindex(columns=kept.columns[kept.abs().sum() > 0]) if rest else kept


def few_names(dispatch: pd.DataFrame, makers: list[str]) -> pd.Series:
    """Returns each row's name in the legend: its own for price-makers and the largest, and else its type's."""
    if dispatch.who.nunique() <= MOST_LINES:
        return dispatch.who
    rows = dispatch.assign(is_maker=dispatch.agent.isin(makers), mw=dispatch.mw.abs())
    ranked = rows.groupby("who").agg({"is_maker": "max", "mw": "sum"}).sort_values(["is_maker", "mw"], ascending=False)
    is_named = dispatch.who.isin(ranked.index[: max(MOST_LINES - dispatch.type.nunique(), 1)])
    counts = dispatch.who.where(~is_named).groupby(dispatch.type).transform("nunique")
    return dispatch.who.where(is_named | (counts == 1), counts.astype(str) + " of type " + dispatch.type)


def add_bars(picture: go.Figure, table: pd.DataFrame) -> go.Figure:
    for name, values in table.items():
        colour = GREY if str(name).startswith("others'") else None
        picture.add_bar(x=values.index, y=values, name=text(name), marker_color=colour)
    if len(table) > MANY_PERIODS / 2:
        picture.update_layout(bargap=0).update_traces(marker_line_width=0)
    return picture.update_layout(barmode="relative")


def owner_names(table: pd.DataFrame) -> pd.Series:
    return table.agent.where(table.agent == table.asset, table.agent + ": " + table.asset)
