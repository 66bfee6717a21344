"""Squares where HiGHS cannot take them, as beside integers: each square is held up by its tangents."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.errors import SolverError
from walras.optimization.modelling.form import Answer, Form, SearchLimits, selector
from walras.optimization.modelling.units import PRECISION
from walras.optimization.solving.backends.highs import Highs
from walras.optimization.solving.backends.piqp import Piqp
from walras.optimization.solving.backends.polish import polished

#: Where the first tangents touch: as shares of a variable's range, or else as steps away from a point.
_ACROSS = (0.25, 0.5, 0.75, 1.0)
_AROUND = (-1.0, -0.125, 0.125, 1.0)
#: Each new tangent halves the distance from the optimum, so this many leave only rounding.
_MOST_TANGENTS = 60


class Relaxation:
    """A linear form with one more column for each square, which lies below the quadratic one."""

    def __init__(self, quadratic: Form, point: Floats) -> None:
        self._curved = curved = np.flatnonzero(quadratic.curvature)
        self._curvature = quadratic.curvature[curved]
        self._heights = quadratic.width + np.arange(len(curved))
        linear = quadratic.but(curvature=np.zeros(quadratic.width))
        self.form = linear.with_columns(sparse.csr_array((quadratic.height, len(curved))), 1)
        self.touch(point)
        lower = quadratic.lower[curved]
        upper = quadratic.upper[curved]
        centre = point[curved]
        reach = 1 + np.abs(centre)
        narrow = upper - lower <= 4 * reach
        for share, step in zip(_ACROSS, _AROUND, strict=True):
            across = np.where(narrow, lower, 0) * (1 - share) + np.where(narrow, upper, 0) * share
            self._add(np.where(narrow, across, np.clip(centre + step * reach, lower, upper)))

    def touch(self, point: Floats) -> None:
        self._add(point[self._curved])

    def _add(self, values: Floats) -> None:
        slope = self._curvature * values
        kept = np.abs(slope) > 1e-9
        width = self.form.width
        rows = selector(self._heights[kept], width) - selector(self._curved[kept], width, slope[kept])
        self.form = self.form.with_rows(rows, -(slope * values)[kept] / 2, np.inf)

    def lifted(self, point: Floats) -> Floats:
        return np.append(point, self._curvature * point[self._curved] ** 2 / 2)


class Simplex:
    """Solves a continuous program by linear ones. It is slow, but takes costs that differ too much for PIQP."""

    name = "highs"

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        point = np.zeros(form.width).clip(form.lower, form.upper)
        relaxation = Relaxation(form, point)
        curved = form.curvature > 0
        for _ in range(_MOST_TANGENTS):
            found = Highs().solve(relaxation.form, limits, None)
            if found.x is None or found.duals is None:
                break
            has_settled = np.allclose(found.x[: form.width][curved], point[curved], PRECISION, PRECISION)
            point = found.x[: form.width]
            if has_settled:
                point, duals = polished(form, point, found.duals[: form.height])
                return Answer("optimal", point, form.value(point), form.value(point), duals)
            relaxation.touch(point)
        raise SolverError("the tangents did not reach an optimum")


class Tangents:
    """Each choice is solved with the true squares. Tangents there make it exact, so no choice is tried twice."""

    name = "highs"

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        exact = Piqp()
        root = exact.solve(form.relaxed(), limits, None)
        if root.x is None:
            return root
        relaxation = Relaxation(form, root.x)
        inner = replace(limits, relative_gap=limits.relative_gap / 2, absolute_gap=limits.absolute_gap / 2)
        best = Answer("infeasible")
        bound = root.objective
        tried = set[bytes]()
        point = start
        finished = True
        while True:
            if point is not None:
                choice = (form.choices(point)[1] + 0.0).tobytes()
                if choice in tried:
                    break
                tried.add(choice)
                held = exact.solve(form.held(point), limits, None)
                if held.x is not None:
                    relaxation.touch(held.x)
                    best = min(best, held, key=lambda answer: answer.objective)
            if not finished or bound >= best.objective - limits.allowance(best.objective):
                break
            found = Highs().solve(relaxation.form, inner, None if best.x is None else relaxation.lifted(best.x))
            if found.x is None:
                break
            point = found.x
            bound = max(bound, found.bound)
            finished = found.status == "optimal"
            relaxation.touch(point)
        if best.x is None:
            return best
        return replace(best, status="optimal" if finished else "limit", bound=min(bound, best.objective), duals=None)
