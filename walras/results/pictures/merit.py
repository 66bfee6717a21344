"""A market's supply and demand in one period, as steps."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.fields import split_place
from walras.optimization.modelling.layout import Layout
from walras.results.pictures.style import GREY
from walras.results.record import Record


def steps(result: Record, markets: Markets, market: str, period: int) -> tuple[Floats, Floats]:
    """Rows of price and MW, for supply and for demand. Ramps and the network are left out.

    Whatever has no simple price of its own, such as a store or a link, counts with its schedule, at any price.
    """
    table = result.dispatch[(result.dispatch.market == market) & (result.dispatch.period == period)]
    scheduled = table.groupby(["agent", "asset"]).mw.sum().to_dict()
    found = []
    for group in markets.groups:
        mw = np.array(
            [scheduled.get(key, 0.0) for key in zip(group.members.names, group.members.asset_names, strict=True)]
        )
        found += [(-np.inf, mw[mw > 0].sum()), (np.inf, mw[mw < 0].sum())]
    for agent in markets.agents.values():
        for holding in () if agent in markets.groups else agent.holdings:
            if market not in {split_place(place)[0] for place in holding.places}:
                continue
            program = holding.program
            firm = scheduled.get((agent.name, holding.name), 0.0)
            tied = any(each.sense == "==" or not each.shape for each in program.constraints.values())
            has_parts = len(program.parts) > bool(holding.invested)
            has_one_place = (
                len(holding.places) == 1 + len(holding.asset.firm_mw) and market not in holding.asset.firm_mw
            )
            if has_one_place and not (tied or has_parts or len(program.cost.rows)):
                layout = Layout(program.all_variables())
                put = holding.injections[0, period - 1]
                lower, upper = (
                    np.concatenate([[], *(getattr(v, end) for v in layout.variables)]) for end in ("lower", "upper")
                )
                at = layout.columns(put.keys)
                costs = layout.matrix(program.cost.linear).toarray()[0]
                if np.isfinite(upper[at] - lower[at]).all():
                    prices = costs[at] / put.weights / markets.horizon.counted_hours[period - 1]
                    found += list(zip(prices, put.weights * (upper - lower)[at], strict=True))
                    firm = float(put.constant + put.weights @ lower[at])
            found.append((-np.inf if firm > 0 else np.inf, firm))
    rows = np.array(found).reshape(-1, 2)
    supply = rows[rows[:, 1] > 1e-9]
    demand = rows[rows[:, 1] < -1e-9] * [1, -1]
    return supply[np.argsort(supply[:, 0])], demand[np.argsort(-demand[:, 0])]


def add_steps(picture: go.Figure, sides: Sequence[Floats], price: float) -> go.Figure:
    """Draws the steps of supply and of demand, and the price as a dotted line."""
    known = np.concatenate([[0, price], *(side[np.isfinite(side[:, 0]), 0] for side in sides)])
    low = known.min() - 0.05 * np.ptp(known) - 1
    high = known.max() + 0.1 * np.ptp(known) + 1
    for name, side, last in zip(("supply", "demand"), sides, (high, low), strict=True):
        x = np.repeat(np.cumsum([0, *side[:, 1]]), 2)[1:]
        picture.add_scatter(x=x, y=[*np.repeat(side[:, 0].clip(low, high), 2), last], name=name, mode="lines")
    reach = max(side[:, 1].sum() for side in sides)
    return picture.add_scatter(
        x=[0, reach], y=[price] * 2, name="price", mode="lines", line={"dash": "dot", "color": GREY}
    )
