"""The trades between peers, as a graph."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go

from walras.arrays import Floats
from walras.errors import InputError
from walras.results.pictures.style import COLOURS, GREY, figure, text

#: With more arrows than this a graph cannot be read, so the smallest trades are left out.
_MOST_ARROWS = 120
_WIDEST = 5.0


def trade_graph(trades: pd.DataFrame, hours: Floats, when: str) -> go.Figure:
    """Draws an arrow from each seller to its buyer, as wide as the energy. The peers lie on a circle."""
    if trades.empty:
        raise InputError(f"no peers have traded {when}")
    energy = trades.mw * hours[trades.period - 1]
    trades = trades.assign(mwh=energy, money=energy * trades.price)
    sums = trades.groupby(["seller", "buyer"], sort=False)[["mwh", "money"]].sum().reset_index()
    net = sums.groupby("seller").mwh.sum().sub(sums.groupby("buyer").mwh.sum(), fill_value=0).sort_values()
    at: dict[str, Any] = nx.circular_layout(nx.empty_graph(net.index))
    shown = sums.nlargest(_MOST_ARROWS, "mwh")
    title = f"Trades between peers {when}" + f", the {_MOST_ARROWS} largest" * (len(shown) < len(sums))
    picture = figure(title, "", "").update_layout(height=560)
    for seller, buyer, mwh, money in shown.itertuples(index=False):
        x, y = np.array([at[seller], 0.2 * at[seller] + 0.8 * at[buyer], at[buyer]]).T
        width = max(_WIDEST * mwh / shown.mwh.max(), 0.4)
        arrow = {"symbol": "arrow", "angleref": "previous", "size": [0, 6 + 2 * width, 0], "color": GREY}
        hover = f"{text(seller)} to {text(buyer)}: {mwh:,.4g} MWh at {money / mwh:,.4g}"
        line = {"width": width, "color": GREY}
        picture.add_scatter(x=x, y=y, line=line, marker=arrow, hovertext=hover, hoverinfo="text", showlegend=False)
    for name, colour, peers in (("sells", COLOURS[1], net[net > 0]), ("buys", COLOURS[0], net[net <= 0])):
        x, y = np.reshape([at[peer] for peer in peers.index], (-1, 2)).T
        labels = {"text": list(map(text, peers.index)), "textposition": np.where(y < 0, "bottom center", "top center")}
        marker = {"color": colour, "size": 14}
        picture.add_scatter(x=x, y=y, name=f"{name} on balance", mode="markers+text", marker=marker, **labels)
    return picture.update_xaxes(visible=False).update_yaxes(visible=False, scaleanchor="x")
