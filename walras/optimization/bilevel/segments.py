"""The exact price curve of a follower with quadratic costs, in one given quantity: straight segments, not steps.

With the binding limits fixed, the optimality conditions are linear. Two linear programs then give the least and the
most quantity at which those limits bind, and the price is a straight line between the two.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from walras.arrays import Floats
from walras.optimization.bilevel.conditions import Conditions
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.expression import Expression, Quadratic
from walras.optimization.modelling.program import Program
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.solver import Solver

MAX_SEGMENTS = 2000
#: Where a stretch is tried, as shares of its length. Round shares would often hit a kink.
_PROBES = (0.4721, 0.7639, 0.1459, 0.9443)


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment k runs from `quantities[k, 0]` at `prices[k, 0]` to `quantities[k, 1]` at `prices[k, 1]`."""

    quantities: Floats
    prices: Floats
    #: The follower's optimal answers at the segments' ends.
    answers: Floats
    #: Rows `[normal, limit]`: the follower is feasible only where `normal * quantity <= limit`.
    edges: Floats

    @property
    def steps(self) -> int:
        return len(self.prices)

    def choose(self, program: Program, quantity: Expression, price: Expression | None = None) -> Quadratic:
        """Lets `program` pick a point of one segment. Returns the revenue, which is concave along each."""
        first_quantity = self.quantities[:, 0]
        first_price = self.prices[:, 0]
        length = self.quantities[:, 1] - first_quantity
        fall = first_price - self.prices[:, 1]
        chosen = program.variable("step", self.steps, lower=0, upper=1, integer=self.steps > 1)
        along = program.variable("share of the step", self.steps, lower=0, upper=1)
        program.require("one step", chosen.sum() == 1)
        program.require("within the step", along <= chosen)
        program.require("quantity that the market can take", first_quantity @ chosen + length @ along == quantity)
        if price is not None:
            program.require("price", first_price @ chosen - fall @ along == price)
        linear = (first_quantity * first_price) @ chosen + (first_price * length - first_quantity * fall) @ along
        return (along * along * -np.maximum(length * fall, 0)).sum() + linear


class CurvePoint(NamedTuple):
    given: float
    response: float
    answer: Floats

    def towards(self, other: CurvePoint, given: float) -> CurvePoint:
        share = (given - self.given) / (other.given - self.given)
        response = self.response + share * (other.response - self.response)
        return CurvePoint(given, response, self.answer + share * (other.answer - self.answer))


class _Tracer:
    """The response is the price to a given quantity, or the quantity bought to a given price."""

    def __init__(self, follower: Follower, lower: float, upper: float, engine: Engine) -> None:
        program = Program()
        given = program.variable("given", 1, lower=lower, upper=upper)
        self.follower = follower
        self.engine = engine.spawn()
        self.conditions = Conditions(replace(follower, given=given), program.variable("answers", follower.form.width))
        program.include(self.conditions.program)
        self.response = follower.on_rows.T @ self.conditions.prices + follower.on_costs.T @ self.conditions.answers
        self.solver = Solver(program, engine.spawn(), scaled=False)

    def _ends(self, zeros: np.ndarray) -> tuple[CurvePoint, CurvePoint] | None:
        form = self.solver.form.unpaired().within(zeros, 0, 0)
        ends = []
        for sign in (1, -1):
            solution = self.solver.solve(form.aiming([0], sign))
            if solution.answer.x is None:
                return None
            ends.append(CurvePoint(solution.x[0], solution[self.response][0], solution[self.conditions.answers]))
        return ends[0], ends[1]

    def feasible_range(self) -> tuple[float, float] | None:
        ends = self._ends(np.empty(0, np.int64))
        return ends and (ends[0].given, ends[1].given)

    def segment_at(self, given: float) -> tuple[CurvePoint, CurvePoint] | None:
        form = self.follower.at(np.array([given]))
        answer = self.engine.solve(form)
        if answer.x is None or answer.duals is None:
            return None
        binding = self.conditions.binding(form, answer.x, answer.duals)
        slacks, multipliers = self.solver.form.pairs.T
        return self._ends(np.where(binding, slacks, multipliers))

    def cover(self, lower: float, upper: float) -> list[tuple[CurvePoint, CurvePoint]] | None:
        """Segments from `lower` to `upper`, in order."""
        rounding = 1e-9 * (1 + upper - lower)
        stretches = [(lower, upper)]
        found: list[tuple[CurvePoint, CurvePoint]] = []
        while stretches:
            start, end = stretches.pop()
            for share in _PROBES:
                segment = self.segment_at(start + share * (end - start))
                if segment and min(segment[1].given, end) - max(segment[0].given, start) > rounding / 2:
                    break
            else:
                if end - start > 1000 * rounding:
                    return None
                continue
            first, last = segment
            found.append((first.towards(last, max(first.given, start)), first.towards(last, min(last.given, end))))
            rest = (start, first.given), (last.given, end)
            stretches += [stretch for stretch in rest if stretch[1] - stretch[0] > rounding]
            if len(found) > MAX_SEGMENTS:
                return None
        return sorted(found, key=lambda segment: segment[0].given)


def _joined(segments: list[tuple[CurvePoint, CurvePoint]]) -> list[tuple[CurvePoint, CurvePoint]]:
    """Neighbours that lie on one line become one segment."""
    joined = segments[:1]
    for start, end in segments[1:]:
        first, last = joined[-1]
        off_line = max(abs(first.towards(end, each.given).response - each.response) for each in (last, start))
        if off_line <= 1e-10 * (1 + abs(start.response)):
            joined[-1] = first, end
        else:
            joined.append((start, end))
    return joined


def trace_prices(follower: Follower, lower: float, upper: float, engine: Engine) -> Segments | None:
    """The price against a quantity that is put into the follower's rows. None where that is not practical."""
    tracer = _Tracer(follower, lower, upper, engine)
    feasible = tracer.feasible_range()
    found = feasible and tracer.cover(*feasible)
    if not feasible or not found:
        return None
    ends = np.array([[point[:2] for point in segment] for segment in _joined(found)])
    walls = np.array([[-1, -feasible[0]], [1, feasible[1]]])
    inside = walls[:, 1] < np.array([-lower, upper]) - 1e-9
    answers = np.array([point.answer for segment in found for point in segment])
    return Segments(ends[:, :, 0], ends[:, :, 1], answers, walls[inside])


def trace_demand(follower: Follower, lowest: float, highest: float, engine: Engine) -> Segments | None:
    """What the follower buys against a price in its costs. Where it is indifferent, a segment is level."""
    beyond = 1e-3 * (1 + highest - lowest)  # So that a tie exactly at an end is seen from both sides.
    found = _Tracer(follower, lowest - beyond, highest + beyond, engine).cover(lowest - beyond, highest + beyond)
    if not found:
        return None
    corners = np.array([point[:2] for segment in _joined(found) for point in segment])
    ends = []
    for (cheap, more), (dear, less) in itertools.pairwise(corners):
        if cheap > highest + 1e-9 or dear < lowest - 1e-9 or dear - cheap + more - less <= 1e-9:
            continue
        prices = np.clip([dear, cheap], lowest, highest)
        bought = np.interp(prices, [cheap, dear], [more, less]) if dear - cheap > 1e-9 else [less, more]
        ends.append((bought, prices))
    quantities, prices = np.array(ends).transpose(1, 0, 2)
    return Segments(quantities, prices, np.empty(0), np.empty(0))
