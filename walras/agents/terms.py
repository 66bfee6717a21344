"""The terms that a market sets on a trade: a price, a penalty for straying, or a fixed quantity."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, dot
from walras.optimization.modelling.form import Answer, Form, selector
from walras.optimization.solving.engine import Engine

#: Where the piecewise-linear stand-in for a penalty bends, as shares of the range of trade.
_BENDS = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])


class Terms(ABC):
    """Variations of a `form`, whose `columns` hold a trade in MW by place and period."""

    columns: Indices
    #: Those that each period counts for.
    hours: Floats

    @property
    @abstractmethod
    def form(self) -> Form: ...

    def priced(
        self, price: Floats, target: Floats | None = None, penalty: Floats | None = None, base: Form | None = None
    ) -> Form:
        """Earning `price`, and paying `penalty / 2` per MW squared and hour for straying from `target`."""
        form = base or self.form
        cost = form.cost.copy()
        cost[self.columns] = -price * self.hours
        if target is None or penalty is None:
            return form.but(cost=cost)
        curvature = form.curvature.copy()
        bend = penalty * self.hours
        curvature[self.columns] = bend
        pull = bend * target
        cost[self.columns] -= pull
        return form.but(cost=cost, curvature=curvature, offset=form.offset + dot(pull, target) / 2, is_step=True)

    def pinned(self, form: Form, mw: ArrayLike, where: Mask | None = None, slack: ArrayLike = 0.0) -> Form:
        """With the trade held at `mw`, give or take `slack`."""
        where = np.ones(self.columns.shape, bool) if where is None else where
        centre = np.broadcast_to(mw, where.shape)[where]
        slack = np.broadcast_to(slack, where.shape)[where]
        return form.within(self.columns[where], centre - slack, centre + slack)

    def closest_to_no_trade(self, price: Floats, engine: Engine) -> Answer:
        """The cheapest schedule that trades nothing, or else as little as it can. Discrete choices are relaxed."""
        form = self.priced(price).relaxed()
        idle = engine.solve(self.pinned(form, 0))
        if idle.x is not None:
            return idle
        unit = form.column_units[self.columns]
        nearness = form.aiming(self.columns, unit.max() / unit)
        curvature = np.zeros(form.width)
        curvature[self.columns] = nearness.objective_unit / unit**2
        nearest = engine.solve(nearness.but(cost=np.zeros(form.width), curvature=curvature, is_step=True))
        if nearest.x is None:
            return nearest
        mw = nearest.x[self.columns]
        cheapest = engine.solve(self.pinned(form, mw, slack=1e-7 * (unit + np.abs(mw))))
        return cheapest if cheapest.x is not None else Answer("optimal", nearest.x, form.value(nearest.x))

    def stepped(self, form: Form, target: Floats, penalty: Floats, span: Floats) -> Form:
        """`form` with the penalty as chords, for problems with integers. It needs an engine of its own."""
        where = penalty > 0
        count = int(where.sum())
        width = form.width
        sizes = span[where][:, None] * np.diff(_BENDS)
        slopes = (penalty * span * self.hours)[where][:, None] * (_BENDS[1:] + _BENDS[:-1]) / 2
        sizes[:, -1] = np.inf
        form = form.with_rows(selector(self.columns[where], width), target[where], target[where])
        rows = sparse.csr_array(
            selector(np.repeat(np.arange(form.height - count, form.height), sizes.shape[1]), form.height).T
        )
        return form.with_columns(rows, slopes.ravel(), 0, sizes.ravel()).with_columns(
            -rows, slopes.ravel(), 0, sizes.ravel()
        )


def finite(span: Floats, typical: float) -> Floats:
    """A range of trade to scale by, where it has no bound."""
    bounded = np.isfinite(span)
    return span if bounded.all() else np.where(bounded, span, max(span[bounded].max(initial=0), typical))
