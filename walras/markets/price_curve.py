"""The price at one place as a function of what is put in there."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.errors import InputError, did_you_mean
from walras.fields import split_place
from walras.markets.model import MarketModel
from walras.optimization import Expression
from walras.optimization.anticipation import price_curve
from walras.optimization.follower import Follower
from walras.optimization.form import selector
from walras.optimization.segments import Segments


class Step(NamedTuple):
    """With quadratic costs the price moves along a step, in a straight line from `price` to `end_price`."""

    period: int
    from_mw: float
    to_mw: float
    price: float
    end_price: float


def steps(model: MarketModel, place: str, mw: tuple[float, float] | None) -> list[Step]:
    """The steps of every period, in a model that has finished.

    The quantity is the price-makers' at that place, or a newcomer's if there is none. It varies in one period at a
    time, while the takers answer freely and discrete choices are held.
    """
    board, market = model.board, split_place(place)[0]
    cleared = board.places_of(board.venues)
    if place not in cleared:
        raise InputError(f"'{place}' is no place of a cleared market{did_you_mean(place, cleared)}")
    group = next(g for g in (*model.structure.led, *model.structure.negotiated) if market in g.markets)
    places = board.places_of(group.markets)
    problem, row = board.problem(group.members, places), places.index(place)
    put = sum((maker.value(maker.supply(places)) for maker in group.makers), np.zeros(problem.columns.shape))
    if mw is None:
        reach = np.sum([maker.bare_solver().layout.reach(maker.supply([place])) for maker in group.makers], axis=0)
        volume = np.abs([agent.value(agent.supply(places)) for agent in group.members]).sum((0, 1)).max() / 2 or 1
        mw = (reach.min(), reach.max()) if 0 < np.abs(reach).max() < np.inf else (-volume / 2, volume / 2)
    if not -np.inf < mw[0] < mw[1] < np.inf:
        raise InputError(f"mw should be two numbers, the lower first, not {mw}")
    choices = problem.clear(-put, board.effort) if problem.form.is_discrete else None
    rows: list[Step] = []
    engine, units = problem.solver.engine, board.units
    for period in range(board.horizon.periods):
        others = put.copy()
        others[row, period] = 0
        form = problem.pinned(problem.form, -others)
        form = form if choices is None else problem.held(form, choices)
        on_rows = selector(problem.rows[row, period : period + 1], form.height).T.tocsr()
        follower = Follower(form, Expression.of([0]), on_rows, sparse.csr_array((form.width, 1)))
        lower, upper = np.array(mw, float)[:, None] / units.quantity
        curve = price_curve(follower.per_unit(units.quantity), lower, upper, engine)
        if curve is None:
            continue
        if isinstance(curve, Segments):
            quantities, prices = curve.quantities, curve.prices
        else:
            quantities = np.array([(curve.corners[cell].min(), curve.corners[cell].max()) for cell in curve.cells])
            prices = np.repeat(curve.prices, 2, axis=1)
        ends = np.hstack((quantities * units.quantity, prices * units.price / board.horizon.step_hours))
        rows += [Step(period + 1, *each) for each in ends]
    return sorted(rows)
