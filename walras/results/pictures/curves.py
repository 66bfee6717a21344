"""A price curve, as a table and a picture."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from walras.results.pictures.style import PRICE, figure


@dataclass(frozen=True, eq=False)
class PriceCurve:
    """`table` has the columns period, from_mw, to_mw and price. MW are positive into the market.

    Where quadratic costs make the price move along a step, it also has `end_price`, the price at `to_mw`.
    """

    place: str
    table: pd.DataFrame

    def __post_init__(self) -> None:
        if "end_price" in self.table and self.table.end_price.equals(self.table.price):
            del self.table["end_price"]

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def plot(self, *periods: int) -> go.Figure:
        """One line for each of these periods, or for all."""
        shown = self.table[self.table.period.isin(periods)] if periods else self.table
        colours = sample_colorscale("Viridis", np.linspace(0, 0.8, max(shown.period.nunique(), 2)))
        picture = figure(f"Price curve at {self.place}", "Sold into the market (MW)", PRICE)
        for colour, (period, steps) in zip(colours, shown.groupby("period"), strict=False):
            x = steps[["from_mw", "to_mw"]].to_numpy().ravel()
            y = np.column_stack((steps.price, steps.get("end_price", steps.price))).ravel()
            picture.add_scatter(x=x, y=y, mode="lines", name=f"period {period}", line_color=colour)
        return picture
