"""Cuts a market into the part of each period that stands alone, and the rest, which links them."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Indices, Mask
from walras.optimization.bilevel.linked.game import Game
from walras.optimization.modelling.bounds import implied_bounds
from walras.optimization.modelling.form import components, label_range, reach


@dataclass(frozen=True, eq=False)
class Period:
    rows: Indices
    columns: Indices
    #: The positions among its rows at which the leader or a linked agent trades, and how much they can put in.
    nodes: Indices
    least: Floats
    most: Floats


def split_periods(game: Game, idle: Mask, lower: Floats, upper: Floats) -> list[Period]:
    """Without the `idle` rows, and with the market's columns between these bounds."""
    market = game.market
    is_linked = game.periods < 0
    is_linked[market.matrix[np.flatnonzero((game.row_periods < 0) & ~idle)].indices] = True
    owners = components(market.matrix[np.flatnonzero(~game.is_balance & ~idle)])
    is_linked = np.isin(owners, owners[is_linked])
    linked = np.flatnonzero(is_linked)
    alone = np.flatnonzero(~is_linked)
    dated = np.flatnonzero(game.row_periods >= 0)
    inner = market.matrix[dated][:, alone]
    outer = market.matrix[dated][:, linked]
    on_rows = game.on_rows[dated]
    label = components(inner)
    row_label = label_range(inner, label)[1]

    closed = np.flatnonzero(np.diff(game.on_rows.indptr) == 0)
    lower, upper = implied_bounds(market.but(lower=lower, upper=upper).part(closed, np.arange(market.width)))
    fewest, largest = (bounds[game.quantities] for bounds in implied_bounds(game.leader))
    least, most = np.add(reach(outer, lower[linked], upper[linked]), reach(on_rows, fewest, largest))
    is_node = np.diff(on_rows.indptr) + np.diff(outer.indptr) > 0
    periods = []
    for number in np.unique(row_label[row_label >= 0]):
        rows = np.flatnonzero(row_label == number)
        nodes = np.flatnonzero(is_node[rows])
        periods.append(Period(dated[rows], alone[label == number], nodes, least[rows[nodes]], most[rows[nodes]]))
    return periods
