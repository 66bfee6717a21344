"""The members of the markets' groups, each with its own schedule and money at the present prices."""

from collections.abc import Mapping

import numpy as np

from walras.agents.assets.base import NEGLIGIBLE
from walras.agents.groups.batch import Figures, Judging
from walras.agents.groups.group import StoreGroup, side_by_side
from walras.arrays import Floats
from walras.clearing.accounts import price_rounding
from walras.clearing.markets import Markets


def judging(markets: Markets, price: Floats) -> Judging:
    return Judging(price, price_rounding(price, markets.units))


def member_figures(markets: Markets) -> dict[StoreGroup, Figures]:
    groups = markets.groups
    work = [group.figures(judging(markets, markets.prices_at(group.places)[0])) for group in groups]
    return dict(zip(groups, side_by_side(groups[0].pool, work), strict=True)) if groups else {}


def wasted_mw(markets: Markets) -> dict[StoreGroup, Floats]:
    """By period: how much less a group would draw, if no member charged and discharged at once."""
    drawn = {
        group: figures.mw.sum(axis=0)
        for group, figures in member_figures(markets).items()
        if (figures.overlap > NEGLIGIBLE).any()
    }
    netted = net(markets, dict.fromkeys(drawn, np.ones(markets.horizon.periods)))
    wasted = {group: np.maximum(netted[group].mw.sum(axis=0) - mw, 0) for group, mw in drawn.items()}
    net(markets, dict.fromkeys(drawn, np.zeros(markets.horizon.periods)))
    return wasted


def net(markets: Markets, shares: Mapping[StoreGroup, Floats]) -> dict[StoreGroup, Figures]:
    for group, share in shares.items():
        group.net(share)
    return member_figures(markets)
