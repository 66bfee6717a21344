"""Prices that a leader is too small to move, in a follower with too many of its quantities for a price curve."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.form import Form
from walras.optimization.solving.engine import Engine

#: The solvers' tolerance, on prices and on limits.
PRECISION = 1e-7


@dataclass(frozen=True, eq=False)
class FlatPrices:
    """A price curve with one step."""

    prices: Floats
    #: The least and the most of each of the follower's variables, in some optimal answer to any quantities.
    least: Floats
    most: Floats
    steps = 1


def flat_prices(follower: Follower, lower: Floats, upper: Floats, engine: Engine) -> FlatPrices | None:
    """The prices at the middle of the box, if it can prove that they hold all over it.

    They hold wherever the follower has an answer that keeps to every limit with a price. It finds one for each quantity
    at its upper end, and checks that all sums of those moves are answers too.
    """
    if follower.form.is_quadratic or not np.isfinite(upper - lower).all():
        return None
    engine = engine.spawn()
    duals = engine.solve(follower.at((lower + upper) / 2)).duals
    if duals is None:
        return None
    face = Follower(optimal_face(follower.form, duals), follower.given, follower.on_rows, follower.on_costs)
    form = face.at(lower)
    start = engine.solve(form).x
    if start is None:
        return None
    lowest = np.concatenate((form.lower, form.row_lower)) - PRECISION
    highest = np.concatenate((form.upper, form.row_upper)) + PRECISION
    least = most = np.concatenate((start, form.matrix @ start))
    for number in range(len(lower)):
        step = (upper - lower) * (np.arange(len(lower)) == number)
        moved = engine.solve(face.at(lower + step)).x
        if moved is None:
            return None
        move = np.concatenate((moved - start, form.matrix @ (moved - start) + follower.on_rows @ step))
        least = least + np.minimum(move, 0)
        most = most + np.maximum(move, 0)
        if (least < lowest).any() or (most > highest).any():
            return None
    return FlatPrices(duals @ follower.on_rows, least[: form.width], most[: form.width])


def optimal_face(form: Form, duals: Floats) -> Form:
    """With every limit that has a price held as an equality."""

    def held(prices: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        at_lower = (prices > PRECISION) & np.isfinite(lower)
        at_upper = (prices < -PRECISION) & np.isfinite(upper)
        return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)

    lower, upper = held(form.cost - form.matrix.T @ duals, form.lower, form.upper)
    row_lower, row_upper = held(duals, form.row_lower, form.row_upper)
    return form.but(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
