"""How a leader foresees the prices that its quantities bring about: by price curves, or by optimality conditions."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.optimization.bilevel.conditions import Conditions
from walras.optimization.bilevel.curves import MAX_CORNERS, MAX_DIMENSIONS, Curve, TraceLimits, trace
from walras.optimization.bilevel.flat import FlatPrices, flat_prices
from walras.optimization.bilevel.follower import Follower
from walras.optimization.bilevel.linked.embedding import LinkedMarket
from walras.optimization.bilevel.segments import Segments, trace_prices
from walras.optimization.modelling.expression import Expression, Quadratic, concatenate
from walras.optimization.modelling.form import components, label_range, reach
from walras.optimization.modelling.program import Program, set_unit
from walras.optimization.solving.engine import Engine

#: Beyond this, a curve for each period is quicker than one for all that a store links.
_CORNERS_WITH_STORES = 100


@dataclass(frozen=True, eq=False)
class FollowerPiece:
    """A piece of the follower that stands alone. `given` are the leader's quantities that reach it."""

    rows: Indices
    columns: Indices
    given: Indices
    curve: Curve | Segments | FlatPrices | None


class Anticipation:
    """A program whose cost is minus what `follower.given`, between `lower` and `upper`, earns at its own prices."""

    def __init__(
        self,
        follower: Follower,
        lower: Floats,
        upper: Floats,
        engine: Engine,
        curves: bool = True,
        is_local: bool = False,
    ) -> None:
        """If it `is_local`, a search of the optimality conditions ends at a local optimum."""
        units = engine.solvers.units
        follower = follower.per_unit(units.quantity)
        # The best price at a kink is the one on the side towards zero, so the box must reach that way.
        lower = np.minimum(lower, 0) / units.quantity
        upper = np.maximum(upper, 0) / units.quantity
        self.blocks = [block for block in split(follower, lower, upper, engine, curves) if len(block.given)]
        self.program = Program("anticipation")
        #: Never positive. Where one reaches zero, the follower cannot do without the leader, at any price.
        self.brinks: list[tuple[Expression, Indices]] = []
        for number, block in enumerate(self.blocks, 1):
            part = Program(f"block {number}")
            given = follower.given[block.given]
            if isinstance(block.curve, FlatPrices):
                revenue: Expression | Quadratic = block.curve.prices @ given
            elif block.curve is not None:
                revenue = block.curve.choose(part, given)
                for edge in block.curve.edges[block.curve.edges[:, -1] < -1e-9]:
                    self.brinks.append((edge[:-1] @ given - edge[-1], block.given[np.abs(edge[:-1]) > 1e-12]))
            else:
                revenue = _by_conditions(part, follower.part(block.rows, block.columns, block.given), curves, is_local)
            part.minimize(revenue * -units.money)
            self.program.include(part)
        set_unit(self.program, 1.0)


def _by_conditions(program: Program, follower: Follower, curves: bool, is_local: bool) -> Quadratic:
    """Returns the revenue."""
    sold = program.variable("sold", follower.given.size)
    program.require("sold", sold == follower.given)
    conditions = Conditions(replace(follower, given=sold), program.variable("answers", follower.form.width))
    program.include(conditions.program)
    if follower.timing is not None:
        market = LinkedMarket(conditions, curves, is_local)
        program.shortcuts.append((market, concatenate([sold, *conditions.variables])))
    return conditions.revenue()


def price_curve(
    follower: Follower, lower: Floats, upper: Floats, engine: Engine, is_late: Callable[[], bool] = bool
) -> Curve | Segments | None:
    """Steps for linear costs, in a few quantities; segments for quadratic costs, in one."""
    if not follower.form.is_quadratic or not len(lower):
        corners = _CORNERS_WITH_STORES if _has_stores(follower) else MAX_CORNERS
        return trace(follower, lower, upper, engine, TraceLimits(corners=corners, is_late=is_late))
    return trace_prices(follower, lower[0], upper[0], engine) if len(lower) == 1 else None


def _has_stores(follower: Follower) -> bool:
    """Whether an equality links periods."""
    if follower.timing is None:
        return False
    form = follower.form
    first, last = label_range(form.matrix, follower.timing.periods)
    return bool(((first < last) & (form.row_lower == form.row_upper)).any())


def _halfway_to(deadline: float) -> Callable[[], bool]:
    """Curves give no point until all are traced. So they get half of the time, and the local search the rest."""
    now = time.monotonic()
    stop = (now + deadline) / 2 if now < deadline else np.inf
    return lambda: time.monotonic() > stop


def split(follower: Follower, lower: Floats, upper: Floats, engine: Engine, curves: bool) -> list[FollowerPiece]:
    """Cuts the follower into blocks, leaving out the inequalities between blocks that provably never bind.

    Equalities hold a block together. An inequality across blocks, such as a ramp limit, can be left out if it
    holds for every combination of the blocks' answers at their corners, since every other answer is a mix of those.
    """
    form = follower.form
    engine = engine.spawn()
    is_late = _halfway_to(engine.solvers.limits.deadline)
    moving = np.flatnonzero(lower < upper)
    matrix = sparse.csr_array(sparse.hstack((form.matrix, follower.on_rows[:, moving])))
    lowest = np.append(form.lower, lower[moving])
    highest = np.append(form.upper, upper[moving])
    active = np.isfinite(form.row_lower) | np.isfinite(form.row_upper)
    binding = (form.row_lower == form.row_upper) | (active & (np.diff(follower.on_rows.indptr) > 0))
    # An inequality that has a price when the leader does nothing surely binds, which spares tracing around it.
    if curves and (duals := engine.spawn().solve(form).duals) is not None:
        binding |= np.abs(duals) > (1e-4 if form.is_quadratic else 1e-7)
    by_column = sparse.csc_array(matrix)
    known: dict[bytes, tuple[FollowerPiece, Floats, Floats]] = {}
    while True:
        label = components(matrix[np.flatnonzero(binding)])
        first, last = label_range(matrix, label)
        links = np.flatnonzero(active & (first < last))
        blocks = []
        least = np.zeros(form.height)
        most = np.zeros(form.height)
        for number in range(label.max(initial=-1) + 1):
            members = np.flatnonzero(label == number)
            if (key := members.tobytes()) not in known:
                rows = np.flatnonzero(active & (first == number) & (last == number))
                columns = members[members < form.width]
                given = moving[members[members >= form.width] - form.width]
                part = follower.part(rows, columns, given)
                find = flat_prices if len(given) > MAX_DIMENSIONS else partial(price_curve, is_late=is_late)
                curve = find(part, lower[given], upper[given], engine) if curves and not is_late() else None
                if curve is None:
                    span = reach(matrix[:, members], lowest[members], highest[members])
                elif isinstance(curve, FlatPrices):
                    span = reach(form.matrix[:, columns], curve.least, curve.most)
                else:
                    activity = by_column[:, columns] @ curve.answers.T
                    span = activity.min(axis=1), activity.max(axis=1)
                known[key] = FollowerPiece(rows, columns, given, curve), *span
            block, low, high = known[key]
            blocks.append(block)
            least = least + low
            most = most + high
        broken = links[(least[links] < form.row_lower[links] - 1e-7) | (most[links] > form.row_upper[links] + 1e-7)]
        if not len(broken):
            return blocks
        binding[broken] = True
