"""The price at one place as a function of what is put in there."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.clearing.markets import Markets
from walras.clearing.repricing import is_foreseen_relaxed
from walras.clearing.structure import Structure
from walras.errors import InputError, did_you_mean
from walras.fields import split_place
from walras.optimization import Expression
from walras.optimization.bilevel.anticipation import price_curve
from walras.optimization.bilevel.follower import Follower
from walras.optimization.bilevel.segments import Segments
from walras.optimization.modelling.form import selector


class Step(NamedTuple):
    """With quadratic costs the price moves along a step, in a straight line from `price` to `end_price`."""

    period: int
    from_mw: float
    to_mw: float
    price: float
    end_price: float


def steps(markets: Markets, structure: Structure, place: str, mw: tuple[float, float] | None) -> list[Step]:
    """The steps of every period, once a run has finished.

    The quantity is the price-makers' at that place, or a newcomer's if there is none. It varies in one period at a
    time, while the takers answer freely and discrete choices are held, or relaxed if the pricing rule does that.
    """
    market = split_place(place)[0]
    cleared = markets.places_of(markets.cleared)
    if place not in cleared:
        raise InputError(f"'{place}' is no place of a cleared market{did_you_mean(place, cleared)}")
    group = next(g for g in (*structure.led, *structure.negotiated) if market in g.markets)
    places = markets.places_of(group.markets)
    problem = markets.problem(group.members, places)
    row = places.index(place)
    put = sum((maker.value(maker.supply(places)) for maker in group.makers), np.zeros(problem.columns.shape))
    if mw is None:
        reach = np.sum([maker.bare_solver().reach(maker.supply([place])) for maker in group.makers], axis=0)
        volume = np.abs([agent.value(agent.supply(places)) for agent in group.members]).sum((0, 1)).max() / 2 or 1
        mw = (reach.min(), reach.max()) if 0 < np.abs(reach).max() < np.inf else (-volume / 2, volume / 2)
    if not -np.inf < mw[0] < mw[1] < np.inf:
        raise InputError(f"mw should be two numbers, the lower first, not {mw}")
    holds_choices = problem.form.is_discrete and not is_foreseen_relaxed(markets, group)
    choices = problem.clear(-put, markets.limits) if holds_choices else None
    rows: list[Step] = []
    engine = problem.solver.engine
    units = markets.units
    for period in range(markets.horizon.periods):
        others = put.copy()
        others[row, period] = 0
        form = problem.pinned(problem.form, -others)
        form = form.relaxed() if choices is None else problem.held(form, choices)
        on_rows = selector(problem.rows[row, period : period + 1], form.height).T.tocsr()
        follower = Follower(form, Expression.of([0]), on_rows, sparse.csr_array((form.width, 1)))
        lower, upper = np.array(mw, float)[:, None] / units.quantity
        curve = price_curve(follower.per_unit(units.quantity), lower, upper, engine)
        if curve is None:
            continue
        if isinstance(curve, Segments):
            quantities = curve.quantities
            prices = curve.prices
        else:
            quantities = np.array([(curve.corners[cell].min(), curve.corners[cell].max()) for cell in curve.cells])
            prices = np.repeat(curve.prices, 2, axis=1)
        ends = np.hstack((quantities * units.quantity, prices * units.price / markets.horizon.counted_hours[period]))
        rows += [Step(period + 1, *each) for each in ends]
    return sorted(rows)
