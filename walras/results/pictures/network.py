"""A network's nodes and lines, with the nodes coloured by price."""

from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go

from walras.results.pictures.style import GREY, figure, text

_MOST_NODES = 300


def _away(point: np.ndarray, neighbours: list[np.ndarray]) -> str:
    """The side of a node that faces away from its neighbours."""
    x, y = point - np.mean(neighbours, axis=0) if neighbours else (0, 1)
    if abs(x) > abs(y):
        return "middle right" if x > 0 else "middle left"
    return "top center" if y >= 0 else "bottom center"


def price_map(edges: Iterable[Mapping[str, Any]], prices: pd.Series, title: str, colours: dict[str, Any]) -> go.Figure:
    """Draws the lines or pipes of a scenario's network, and one period's prices by node."""
    graph = nx.Graph([(edge["from"], edge["to"]) for edge in edges])
    graph.add_nodes_from(prices.index)
    small = len(graph) <= _MOST_NODES
    is_plain = small and nx.is_connected(graph)
    at = nx.kamada_kawai_layout(graph) if is_plain else nx.spring_layout(graph, iterations=20, seed=0)
    ends = np.array([(at[a], at[b], (np.nan, np.nan)) for a, b in graph.edges]).reshape(-1, 2)
    picture = figure(title, "", "").update_layout(showlegend=False, height=520)
    picture.add_scatter(x=ends[:, 0], y=ends[:, 1], mode="lines", line_color=GREY, hoverinfo="skip")
    (x, y) = np.array([at[node] for node in prices.index]).T
    values = prices.to_numpy()
    marker = {"color": values, "size": 13 if small else 5, "cmin": values.min() - 0.01, "cmax": values.max() + 0.01}
    marker |= colours
    # Where names would crowd each other, only the ends of branches show theirs.
    names = [text(node) for node in prices.index]
    shown = [text(node) if len(graph) <= 30 or graph.degree[node] == 1 else "" for node in prices.index]
    sides = [_away(at[node], [at[other] for other in graph[node]]) for node in prices.index]
    labels = {"text": shown, "hovertext": names, "textposition": sides, "textfont_size": 10}
    hover = "%{hovertext}: %{marker.color:.2f}<extra></extra>"
    picture.add_scatter(
        x=x, y=y, mode="markers+text" if small else "markers", marker=marker, hovertemplate=hover, **labels
    )
    return picture.update_xaxes(visible=False).update_yaxes(visible=False)
