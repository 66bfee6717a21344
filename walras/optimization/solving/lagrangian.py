"""The Lagrangian dual of a program with integers, in which each block keeps its integers and some rows get prices.

It equals the program with each block replaced by its convex hull. Dantzig and Wolfe's decomposition finds it: a master
problem mixes the blocks' known points, and each block answers the master's prices with a better point, if it has one.
The prices stay within a box around the best ones so far (Marsten, Hogan and Blankenship 1975).
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.optimization.modelling.form import Answer, Form, SearchLimits, components, label_range, selector
from walras.optimization.modelling.units import PRECISION
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.scaling import Scaling

#: The box starts at this share of the mean price.
_FIRST_WIDTH = 1e-2
_WIDER = 2.0
_NARROWER = 0.8
#: For so many rounds it seeks the exact prices, which a small market reaches. After that the search's gap will do.
_EXACT_ROUNDS = 30
_MOST_ROUNDS = 2000


@dataclass(frozen=True, eq=False)
class Dual:
    """The best prices found, with those of the continuous blocks' rows, and bounds on the dual's optimum."""

    duals: Floats
    lower: float
    upper: float


class _Block:
    """Columns with an integer among them, which only the priced rows tie to the rest."""

    def __init__(self, form: Form, rows: Indices, columns: Indices, priced: Indices, engine: Engine) -> None:
        self.columns = columns
        self.form = form.part(rows, columns).but(integer=form.integer[columns], lazy=np.zeros(len(rows), bool))
        self.on_priced = form.matrix[priced][:, columns]
        self._engine = engine.spawn()

    def answer(self, prices: Floats, limits: SearchLimits) -> Answer:
        """Returns its best point at these prices. The relaxation often has whole values, and is far quicker."""
        form = self.form.but(cost=self.form.cost - prices @ self.on_priced)
        relaxed = self._engine.solve(form.relaxed())
        if relaxed.x is not None:
            choices = relaxed.x[form.integer]
            if np.abs(choices - np.round(choices)).max() <= PRECISION:
                return relaxed
        return self._engine.solve(form, replace(limits, relative_gap=0, absolute_gap=0, is_shallow=True))


class _Master:
    """The continuous blocks as they are, a mix of points for each other block, and trades at the edges of the box."""

    def __init__(self, form: Form, priced: Indices, blocks: list[_Block], rows: Indices, engine: Engine) -> None:
        """The `rows` are the priced ones and the continuous blocks'."""
        columns = np.setdiff1d(np.arange(form.width), np.concatenate([block.columns for block in blocks]))
        self.rows = rows
        self._blocks = blocks
        self._priced = np.searchsorted(rows, priced)
        self._engine = engine.spawn()
        part = form.part(rows, columns).but(offset=form.offset, finest=form.finest, periods=None)
        part = part.with_rows(sparse.csr_array((len(blocks), part.width)), 1, 1)
        trades = sparse.csr_array(selector(self._priced, part.height).T)
        self._trades = part.width + np.arange(2 * len(priced))
        self._form = part.with_columns(trades, 0).with_columns(-trades, 0)

    def add(self, points: dict[int, Floats]) -> None:
        """Adds a point for each of these blocks."""
        entries = np.zeros((self._form.height, len(points)))
        for column, (number, x) in enumerate(points.items()):
            entries[self._priced, column] = self._blocks[number].on_priced @ x
            entries[len(self.rows) + number, column] = 1
        costs = [self._blocks[number].form.value(x) for number, x in points.items()]
        self._form = self._form.with_columns(sparse.csr_array(entries), costs)

    def within(self, lowest: Floats, highest: Floats) -> Answer:
        cost = self._form.cost.copy()
        cost[self._trades] = np.append(highest, -lowest)
        return self._engine.solve(self._form.but(cost=cost))

    def balanced(self) -> Answer:
        return self._engine.solve(self._form.within(self._trades, 0, 0))

    def prices(self, answer: Answer) -> tuple[Floats, Floats]:
        """Returns the priced rows' duals, and what each block's best known point costs at them."""
        assert answer.duals is not None
        return answer.duals[self._priced], answer.duals[len(self.rows) :]


def maximise_dual(form: Form, priced: Indices, x: Floats, engine: Engine, limits: SearchLimits) -> Dual | None:
    """Prices these equality rows. `x` is a feasible point; the result is None if it is not."""
    scaling = Scaling()
    scaled = form if form.scale is None else scaling.apply(form)
    unit = form.objective_unit
    limits = replace(limits, absolute_gap=limits.absolute_gap / unit)
    held = engine.spawn().solve(scaled.held(x / form.column_units)).x
    found = None if held is None else _maximise(scaled, priced, held, engine, limits)
    return found and Dual(found.duals * unit / form.row_units, found.lower * unit, found.upper * unit)


def _maximise(form: Form, priced: Indices, x: Floats, engine: Engine, limits: SearchLimits) -> Dual | None:
    relaxed = engine.spawn().solve(form.relaxed())
    if relaxed.duals is None:
        return None
    best = Dual(relaxed.duals, relaxed.objective, form.value(x))
    blocks, rows = _split(form, priced, engine)
    if not blocks or best.upper - best.lower <= _rounding(form, best):
        return best
    master = _Master(form, priced, blocks, rows, engine)
    master.add({number: x[block.columns] for number, block in enumerate(blocks)})
    level = max(float(np.abs(relaxed.duals[priced]).mean()), 1.0)
    width = PRECISION * level
    for number in range(_MOST_ROUNDS):
        centre = best.duals[priced]
        mixed = master.within(centre - width, centre + width)
        if mixed.duals is None:
            break
        prices, known = master.prices(mixed)
        answers = [block.answer(prices, limits) for block in blocks]
        gains = known - np.array([answer.objective for answer in answers])
        value = mixed.objective + sum(answer.bound for answer in answers) - known.sum()
        is_better = value > best.lower
        if is_better:
            duals = np.zeros(form.height)
            duals[rows] = mixed.duals[: len(rows)]
            best = replace(best, duals=duals, lower=value)
        new = {i: each.x for i, each in enumerate(answers) if each.x is not None and gains[i] > _rounding(form, best)}
        if new:
            master.add(new)
        allowed = limits.allowance(best.upper) if number >= _EXACT_ROUNDS else _rounding(form, best)
        if not new or mixed.objective - best.lower <= allowed:
            best = replace(best, upper=min(best.upper, master.balanced().objective))
            is_better = True  # Either the gap is closed, or better prices lie outside the box.
        if best.upper - best.lower <= allowed * (1 if new else len(blocks)) or time.monotonic() > limits.deadline:
            break
        width = width * (_WIDER if is_better else _NARROWER) if number else _FIRST_WIDTH * level
    return replace(best, upper=min(best.upper, master.balanced().objective))


def _rounding(form: Form, dual: Dual) -> float:
    return PRECISION * form.finest + 1e-12 * abs(dual.upper)


def _split(form: Form, priced: Indices, engine: Engine) -> tuple[list[_Block], Indices]:
    """Returns the blocks with integers, and all rows that are not theirs."""
    inner = np.setdiff1d(np.arange(form.height), priced)
    label = components(form.matrix[inner])
    row_label = np.full(form.height, -1)
    row_label[inner] = label_range(form.matrix[inner], label)[1]
    discrete = np.unique(label[form.integer])
    blocks = [
        _Block(form, np.flatnonzero(row_label == each), np.flatnonzero(label == each), priced, engine)
        for each in discrete
    ]
    return blocks, np.flatnonzero(~np.isin(row_label, discrete))
