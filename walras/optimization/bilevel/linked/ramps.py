"""Which ramp limits can have a price in a point that is worth finding. The others need not link their periods.

Follow a unit's ramps that have a price from the lowest output to the highest. At the first, the unit runs at a loss,
so the price is below its marginal cost there. At the last, the price is above its marginal cost. One linear program
says whether such a pair of prices fits within the room: it offers the market without the leader an unlimited supply
at the first cost and an unlimited demand at the second, and sees how much that saves.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.optimization.bilevel.flat import PRECISION
from walras.optimization.bilevel.linked.game import Competition, Game
from walras.optimization.modelling.form import Form, selector
from walras.optimization.solving.engine import Engine

#: At a single node the merit order serves plants with ramps too, so it does not pay to try more ramps than this.
_MOST_AT_ONE_NODE = 500


@dataclass(frozen=True, eq=False)
class Output:
    """Columns that differ only in cost, such as a unit's blocks in one period, as one with a rising marginal cost."""

    #: One of the columns, and how much output one unit of it is.
    column: int
    size: float
    #: `costs[k]` holds from `ends[k]` to `ends[k + 1]`.
    ends: Floats
    costs: Floats

    def cost_above(self, output: Floats) -> Floats:
        return np.append(self.costs, np.inf)[np.searchsorted(self.ends[1:], output + PRECISION)]

    def cost_below(self, output: Floats) -> Floats:
        return np.append(-np.inf, self.costs)[np.searchsorted(self.ends[:-1], output - PRECISION)]


class Ramp(NamedTuple):
    """The output `high` is at most `factor` times the output `low`, plus `rise`."""

    rows: tuple[int, ...]
    low: int
    high: int
    factor: float
    rise: float

    def then(self, other: Ramp) -> Ramp:
        rise = other.factor * self.rise + other.rise
        return Ramp(self.rows + other.rows, self.low, other.high, self.factor * other.factor, rise)


def idle_ramps(game: Game, competition: Competition, engine: Engine, is_late: Callable[[], bool]) -> Mask:
    """By row."""
    outputs, ramps = _read(game)
    is_ramp = np.zeros(game.market.height, bool)
    is_ramp[[ramp.rows[0] for ramp in ramps]] = True
    idle = is_ramp & (np.abs(competition.taking.prices) <= PRECISION)
    has_one_node = np.bincount(game.row_periods[game.is_balance] + 1).max(initial=0) <= 1
    if not idle.any() or (has_one_node and len(ramps) > _MOST_AT_ONE_NODE):
        return np.zeros_like(idle)
    offers = _Offers(game, competition, outputs, is_ramp, engine)
    for chain, costs in _chains(outputs, ramps):
        rows = list(chain.rows)
        if idle[rows].any() and (is_late() or any(offers.fit(chain, *pair) for pair in costs)):
            idle[rows] = False
    return idle


def _read(game: Game) -> tuple[list[Output], list[Ramp]]:
    market = game.market
    rows = np.flatnonzero((game.row_periods < 0) & (game.slacks >= 0) & (np.diff(game.on_rows.indptr) == 0))
    by_column = sparse.csc_array(market.matrix)
    by_column.sort_indices()
    alike = defaultdict(list)
    sizes = np.zeros(market.width)
    for column in np.setdiff1d(market.matrix[rows].indices, game.slacks):
        entries = slice(*by_column.indptr[column : column + 2])
        sizes[column] = by_column.data[entries][0]
        shape = np.round(by_column.data[entries] / sizes[column], 12)
        alike[by_column.indices[entries].tobytes(), shape.tobytes()].append(column)
    outputs = [_as_output(game, np.array(columns), sizes[columns]) for columns in alike.values()]
    first_columns = np.array([output.column for output in outputs], np.int64)
    terms = sparse.csr_array(market.matrix[rows] @ selector(first_columns, market.width, 1 / sizes[first_columns]).T)
    ramps = []
    for number, row in enumerate(rows):
        entries = slice(*terms.indptr[number : number + 2])
        pair = terms.indices[entries]
        weights = terms.data[entries]
        if len(pair) != 2 or weights.prod() > 0 or not all(np.isfinite(outputs[i].ends).all() for i in pair):
            continue
        slack = game.slacks[row]
        for side, limit in ((1, market.upper[slack]), (-1, -market.lower[slack])):
            low, high = np.argsort(side * weights)
            if np.isfinite(limit):
                factor = -weights[low] / weights[high]
                ramps.append(Ramp((int(row),), pair[low], pair[high], factor, limit / abs(weights[high])))
    return outputs, ramps


def _as_output(game: Game, columns: Indices, sizes: Floats) -> Output:
    market = game.market
    least, most = np.sort([market.lower[columns] * sizes, market.upper[columns] * sizes], axis=0)
    costs = market.cost[columns] / sizes
    order = np.argsort(costs)
    with np.errstate(invalid="ignore"):
        ends = least.sum() + np.append(0, np.cumsum((most - least)[order]))
    return Output(int(columns[0]), sizes[0], ends, costs[order])


def _chains(outputs: list[Output], ramps: list[Ramp]) -> Iterator[tuple[Ramp, list[tuple[float, float]]]]:
    """Each run of ramps that can all bind at once, short ones first, with the marginal costs at its two ends."""
    onwards = defaultdict(list)
    for ramp in ramps:
        onwards[ramp.low].append(ramp)
    chains = [(ramp, {ramp.low, ramp.high}) for ramp in ramps]
    for chain, visited in chains:
        low = outputs[chain.low]
        high = outputs[chain.high]
        starts = np.append(low.ends, (high.ends - chain.rise) / chain.factor)
        finishes = chain.factor * starts + chain.rise
        fits = (starts >= low.ends[0] - PRECISION) & (finishes <= high.ends[-1] + PRECISION)
        if fits.any():
            pairs = set(zip(low.cost_above(starts[fits]), high.cost_below(finishes[fits]), strict=True))
            yield chain, sorted(a for a in pairs if not any(b != a and b[0] >= a[0] and b[1] <= a[1] for b in pairs))
            further = [ramp for ramp in onwards[chain.high] if ramp.high not in visited]
            chains += [(chain.then(ramp), visited | {ramp.high}) for ramp in further]


class _Offers:
    """The market without the leader, with a closed supply and a closed demand beside each output."""

    def __init__(
        self, game: Game, competition: Competition, outputs: list[Output], is_ramp: Mask, engine: Engine
    ) -> None:
        market = game.market
        columns = np.array([output.column for output in outputs])
        copies = market.matrix @ selector(columns, market.width, [1 / output.size for output in outputs]).T
        copies = sparse.csr_array(sparse.diags_array(1.0 * ~is_ramp) @ copies)
        self._game = game
        self._form = market.with_columns(copies, 0, 0, 0)
        self._absent = np.append(competition.absent, np.zeros(len(columns)))
        self._periods = np.append(game.periods, game.periods[columns])
        self._prices = competition.taking.prices @ copies
        self._room = competition.room
        self._engine = engine
        self._parts: dict[tuple[int, ...], tuple[Indices, Form, Engine]] = {}

    def fit(self, chain: Ramp, supply_cost: float, demand_cost: float) -> bool:
        """Whether the price can be at most `supply_cost` at the chain's start and at least `demand_cost` at its end."""
        if self._prices[chain.low] <= supply_cost and self._prices[chain.high] >= demand_cost:
            return True
        columns = self._game.market.width + np.array([chain.low, chain.high])
        costs = np.array([supply_cost, demand_cost])
        # Those two periods alone often save too much already, and are far quicker to solve than all.
        if self._saving(self._periods[columns], columns, costs) > self._room:
            return False
        return self._saving((), columns, costs) <= self._room

    def _saving(self, periods: Iterable[int], columns: Indices, costs: Floats) -> float:
        moving, form, engine = self._part(tuple(sorted(periods)))
        at = np.searchsorted(moving, columns)
        is_open = np.isfinite(costs)
        form = form.within(at, np.where(is_open, [0, -np.inf], 0), np.where(is_open, [np.inf, 0], 0))
        cost = form.cost.copy()
        cost[at[is_open]] = costs[is_open]
        answer = engine.solve(form.but(cost=cost))
        return np.inf if answer.status == "unbounded" else -answer.objective

    def _part(self, periods: tuple[int, ...]) -> tuple[Indices, Form, Engine]:
        """The steps away from the market without the leader, in these periods or else in all."""
        if periods not in self._parts:
            form = self._form
            slacks = self._game.slacks
            moving = np.flatnonzero(np.isin(self._periods, periods) | (not periods))
            rows = np.flatnonzero(np.diff(form.matrix[:, moving].indptr))
            moving = np.union1d(moving, slacks[rows][slacks[rows] >= 0])
            part = form.part(rows, moving)
            start = self._absent[moving].clip(part.lower, part.upper)
            sides = np.zeros(len(rows))
            part = part.but(lower=part.lower - start, upper=part.upper - start, row_lower=sides, row_upper=sides)
            self._parts[periods] = moving, part, self._engine.spawn()
        return self._parts[periods]
