"""What every picture shares."""

from html import escape

import plotly.graph_objects as go

#: Okabe and Ito's palette, which readers with colour blindness can tell apart, and then a few of Tol's.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255", "#44AA99"]
#: These markers are open, so that lines with equal values can all be seen.
SYMBOLS = ("circle-open", "x-thin-open", "cross-thin-open", "square-open", "diamond-open")
GREY = "#888888"
PRICE = "Price (per MWh)"


def text(name: object) -> str:
    """Plotly reads some HTML in labels, and a user's names must stay text."""
    return escape(str(name), quote=False)


def figure(title: str, x: str, y: str) -> go.Figure:
    layout = {"template": "simple_white", "colorway": COLOURS, "showlegend": True, "height": 400}
    margin = {"l": 70, "r": 30, "t": 55, "b": 55}
    return go.Figure().update_layout(**layout, margin=margin, title=text(title), xaxis_title=x, yaxis_title=y)
