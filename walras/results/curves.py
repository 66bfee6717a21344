"""A price curve, as a table and a picture."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale


@dataclass(frozen=True, eq=False)
class PriceCurve:
    """`table` has the columns period, from_mw, to_mw and price. MW are positive into the market."""

    place: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def plot(self, *periods: int) -> go.Figure:
        """One staircase for each of these periods, or for all."""
        shown = self.table[self.table.period.isin(periods)] if periods else self.table
        colours = sample_colorscale("Viridis", np.linspace(0, 0.9, max(shown.period.nunique(), 2)))
        figure = go.Figure()
        for colour, (period, steps) in zip(colours, shown.groupby("period"), strict=False):
            x, y = steps[["from_mw", "to_mw"]].to_numpy().ravel(), np.repeat(steps.price, 2)
            figure.add_scatter(x=x, y=y, mode="lines", name=str(period), line_color=colour)
        return figure.update_layout(
            template="simple_white",
            title=f"Price curve at {escape(self.place)}",
            xaxis_title="Sold into the market (MW)",
            yaxis_title="Price (per MWh)",
            legend_title="Period",
            showlegend=True,
        )
