"""A period's prices as a function of what the leader and the linked agents put in.

However many nodes they trade at, the curve has one dimension, and one more for each line that can bind. So the limits
of the lines start out lifted. What is put in anywhere then moves to a few reference nodes at no cost, and the curve is
traced at those. If the flows that this takes could break a limit, it comes back and the curve is traced again.

Only the part of the curve is traced where the period alone does not waste all the room.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.optimization.bilevel.curves import Curve, TraceLimits, trace
from walras.optimization.bilevel.flat import PRECISION
from walras.optimization.bilevel.follower import Follower
from walras.optimization.bilevel.linked.game import Competition, Game
from walras.optimization.bilevel.linked.periods import Period
from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.form import Form, selector
from walras.optimization.solving.engine import Engine

MAX_DIMENSIONS = 6
#: For each of a period's columns. With more, its optimality conditions are the smaller problem.
_CORNERS_A_COLUMN = 25
_STEPS_A_COLUMN = 1


@dataclass(frozen=True, eq=False)
class PeriodSupply:
    """Injections `z` at the `rows` amount to `merging @ z` at the reference nodes.

    Step k holds between the corners that `touches[k]` marks. There the rows' prices are `base + steps[k] @ merging`.
    Where steps meet, any mix of their prices holds.
    """

    period: Period
    merging: Floats
    base: Floats
    steps: Floats
    corners: Floats
    touches: Mask
    #: For each limit of a plant or a line that binds on some steps: on which.
    binding: Mask

    @property
    def rows(self) -> Indices:
        return self.period.rows[self.period.nodes]

    @property
    def prices(self) -> Floats:
        return np.asarray(self.base + self.steps @ self.merging)

    def keeping(self, steps: Mask, corners: Mask) -> PeriodSupply:
        touches = self.touches & steps[:, None] & corners
        steps = np.asarray(touches.any(axis=1))
        corners = np.asarray(touches.any(axis=0))
        kept = replace(self, steps=self.steps[steps], binding=self.binding[:, steps])
        return replace(kept, corners=self.corners[corners], touches=touches[steps][:, corners])

    def within_prices(self, lowest: Floats, highest: Floats) -> PeriodSupply:
        """Without the corners at which no mix of steps has prices in this range."""
        possible = np.ones(len(self.corners), bool)
        for prices, low, high in zip(self.prices.T, lowest, highest, strict=True):
            possible &= self.touches[prices >= low].any(axis=0) & self.touches[prices <= high].any(axis=0)
        return self.keeping(np.ones(len(self.steps), bool), possible)

    def within_loss(self, losses: Floats, room: float) -> PeriodSupply:
        """Without what lies only on faces that lose more than `room`. `losses` are by pair of step and corner."""
        affordable = np.zeros(self.touches.shape, bool)
        affordable[self.touches] = losses <= room
        steps = self.touches[:, affordable.any(axis=0)].any(axis=1)
        corners = self.touches[affordable.any(axis=1)].any(axis=0)
        return self.keeping(np.asarray(steps), np.asarray(corners))


@dataclass(frozen=True, eq=False)
class _Transport:
    """How injections move to the reference nodes over the lines whose limits are lifted."""

    references: Indices
    merging: Floats
    #: By line and node: the flow that moves one unit.
    flows: Floats

    @staticmethod
    def over(lines: Matrix, nodes: Indices) -> _Transport:
        height, count = lines.shape
        units = selector(nodes, height).T.toarray()
        # Least squares, by its augmented system. What the lines cannot carry away is left over.
        system = sparse.block_array([[sparse.eye_array(height), lines], [lines.T, -1e-12 * sparse.eye_array(count)]])
        factors = splu(system.tocsc())
        carried = np.zeros((count, len(nodes)))
        for _ in range(3):
            carried += factors.solve(np.vstack((units - lines @ carried, np.zeros(carried.shape))))[height:]
        triangle, order = linalg.qr(units - lines @ carried, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)
        merging = np.zeros((rank, len(nodes)))
        merging[:, order] = np.linalg.solve(triangle[:rank, :rank], triangle[:rank])
        merging[np.abs(merging) < 1e-11] = 0
        return _Transport(order[:rank], merging, carried[:, order[:rank]] @ merging - carried)


def trace_supply(
    game: Game, competition: Competition, period: Period, engine: Engine, is_late: Callable[[], bool]
) -> PeriodSupply | None:
    """None where that is not practical."""
    if not np.isfinite(period.most - period.least).all():
        return None
    taking = competition.taking
    answer = taking.answer[period.columns]
    wastes = game.reduced_costs(taking.prices)[period.columns]
    wastes[np.abs(wastes) <= PRECISION] = 0
    form = game.market.part(period.rows, period.columns).but(cost=wastes, offset=-wastes @ answer)
    # A price beyond a kink may count, so no wall of the traced part may run along one.
    margin = 1e-3 * (period.most - period.least).max() + 1e-4
    period = replace(period, least=period.least - margin, most=period.most + margin)
    ceiling = 1.01 * competition.room + 1e-3 * margin
    is_lifted = (np.bincount(form.matrix.indices, minlength=form.width) > 1) & (wastes == 0)
    is_lifted &= np.minimum(answer - form.lower, form.upper - answer) > PRECISION
    while True:
        lines = np.flatnonzero(is_lifted)
        transport = _Transport.over(form.matrix[:, lines], period.nodes)
        rank = len(transport.references)
        if rank > MAX_DIMENSIONS:
            return None
        if rank == len(period.nodes):
            lines = lines[:0]
        on_rows = sparse.csr_array(selector(period.nodes[transport.references], form.height).T)
        lifted = form.within(lines, -np.inf, np.inf)
        follower = Follower(lifted, Expression.of(np.zeros(rank)), on_rows, sparse.csr_array((form.width, rank)))
        lower, upper = _span(transport.merging, period)
        limits = TraceLimits(MAX_DIMENSIONS, _CORNERS_A_COLUMN * form.width, ceiling, is_late)
        curve = trace(follower, lower, upper, engine, limits)
        if curve is None or (rank > 1 and curve.steps > _STEPS_A_COLUMN * form.width):
            return None
        broken = _worst_line(form, lines, transport, curve, period, engine)
        if broken is None:
            return _as_supply(game, competition, period, transport.merging, curve)
        is_lifted[broken] = False


def _span(matrix: Floats, period: Period) -> tuple[Floats, Floats]:
    ends = np.sort([matrix * period.least, matrix * period.most], axis=0).sum(axis=2)
    return ends[0], ends[1]


def _worst_line(
    form: Form, lines: Indices, transport: _Transport, curve: Curve, period: Period, engine: Engine
) -> int | None:
    """The one whose lifted limit could be broken by most, in any mix of the corners' answers with their transport."""
    if not len(lines):
        return None
    at_corners = np.hstack((curve.answers[:, lines], -curve.answers[:, lines])).T
    moved = np.vstack((transport.flows, -transport.flows))
    limits = np.append(form.upper[lines], -form.lower[lines])
    at_most = at_corners.max(axis=1) + _span(moved, period)[1] - limits
    count, rank = curve.corners.shape
    matrix = np.block([[curve.corners.T, -transport.merging], [np.ones(count), np.zeros(len(period.nodes))]])
    sides = np.append(np.zeros(rank), 1)
    lower = np.append(np.zeros(count), period.least)
    mixes = Form.linear(sparse.csr_array(matrix), sides, sides, lower, np.append(np.ones(count), period.most))
    engine = engine.spawn()
    worst = None
    excess = PRECISION
    for number in np.argsort(-at_most):
        if at_most[number] <= excess:
            break
        highest = -engine.solve(mixes.but(cost=-np.append(at_corners[number], moved[number]))).bound
        if highest - limits[number] > excess:
            worst = int(lines[number % len(lines)])
            excess = highest - limits[number]
    return worst


def _as_supply(
    game: Game, competition: Competition, period: Period, merging: Floats, curve: Curve
) -> PeriodSupply | None:
    """Where the period can take no more, prices run off. They get a step for as far as the room lets them go."""
    market = game.market
    rows = period.rows[period.nodes]
    touches = np.zeros((curve.steps, len(curve.corners)), bool)
    for step, cell in enumerate(curve.cells):
        touches[step, cell] = True
    steps = [curve.prices]
    reached = [touches]
    own = market.matrix[rows][:, period.columns] @ competition.absent[period.columns]
    absent = merging @ (market.row_lower[rows] - own)
    for edge in curve.edges:
        normal = edge[:-1]
        on_edge = touches & (curve.corners @ normal >= edge[-1] - 1e-8 * (1 + np.ptp(curve.corners @ normal)))
        beside = on_edge.any(axis=1)
        distance = edge[-1] - normal @ absent
        if beside.any() and distance <= 1e-4 * np.ptp(curve.corners @ normal):
            return None
        if beside.any():
            steps.append(curve.prices[beside] - normal * competition.room / distance)
            reached.append(on_edge[beside])
    touches = np.vstack(reached)
    slacks = np.hstack((curve.answers - market.lower[period.columns], market.upper[period.columns] - curve.answers))
    binding = np.unique((touches.astype(float) @ (slacks > PRECISION) == 0).T, axis=0)
    return PeriodSupply(
        period, merging, competition.taking.prices[rows], np.vstack(steps), curve.corners, touches, binding
    )
