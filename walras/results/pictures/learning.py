"""A simulation, day by day."""

import pandas as pd
import plotly.graph_objects as go

from walras.results.pictures.style import COLOURS, PRICE, figure, text

_MOST_AGENTS = 9
#: A run of more days than this is also shown as a moving mean, over a fiftieth of them.
_MANY_DAYS = 150


def _add_days(picture: go.Figure, values: pd.Series, name: str, colour: str) -> None:
    if len(values) <= _MANY_DAYS:
        picture.add_scatter(x=values.index, y=values, name=name, mode="lines+markers", line_color=colour, marker_size=4)
        return
    marker = {"color": colour, "size": 3, "opacity": 0.2}
    picture.add_scatter(x=values.index, y=values, name=name, mode="markers", marker=marker, showlegend=False)
    span = len(values) // 50
    mean = values.rolling(span, center=True, min_periods=1).mean()
    picture.add_scatter(x=mean.index, y=mean, name=f"{name}, mean of {span}", mode="lines", line_color=colour)


def daily_prices(days: pd.DataFrame, market: str) -> go.Figure:
    days = days.set_index("day")
    picture = figure(f"Mean price in {market}, day by day", "Day", PRICE)
    _add_days(picture, days.price, "simulated", COLOURS[0])
    for column, name, colour in (("cournot_price", "Cournot", 3), ("competitive_price", "competitive", 2)):
        if days[column].notna().any():
            line = {"dash": "dash", "color": COLOURS[colour]}
            mode = "lines" if len(days) > 1 and days[column].notna().all() else "lines+markers"
            picture.add_scatter(x=days.index, y=days[column], name=name, mode=mode, line=line, marker_size=4)
    return picture


def daily_regrets(regrets: pd.DataFrame) -> go.Figure:
    table = regrets.pivot(index="day", columns="agent", values="regret")
    picture = figure("Regret, day by day", "Day", "What its best response earns more (money)")
    for name, colour in zip(table.mean().nlargest(_MOST_AGENTS).index, COLOURS, strict=False):
        _add_days(picture, table[name].dropna(), text(name), colour)
    return picture.update_yaxes(rangemode="tozero")
