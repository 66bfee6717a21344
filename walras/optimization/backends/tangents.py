"""Integers together with squares, which HiGHS cannot take at once: each square is held up by its tangents."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.optimization.backends.highs import Highs
from walras.optimization.backends.piqp import Piqp
from walras.optimization.form import Answer, Effort, Form, selector


class Tangents:
    """Each choice is solved with the true squares. Tangents there make it exact, so no choice is tried twice."""

    name = "highs"

    def solve(self, form: Form, effort: Effort, start: Floats | None) -> Answer:
        curved, exact = np.flatnonzero(form.curvature), Piqp()
        bend, heights = form.curvature[curved], form.width + np.arange(len(curved))
        master = form.but(curvature=np.zeros(form.width)).with_columns(sparse.csr_array((form.height, len(curved))), 1)
        latest, best, tried = exact.solve(form.relaxed(), effort, None), Answer("infeasible"), set[bytes]()
        if latest.x is None:
            return latest
        while True:
            if latest.x is not None:
                slope = bend * latest.x[curved]
                rows = selector(heights, master.width) - selector(curved, master.width, slope)
                master = master.with_rows(rows, -slope * latest.x[curved] / 2, np.inf)
            found = Highs().solve(master, effort, None)
            if found.x is None:
                return best
            choice = (form.choices(found.x)[1] + 0.0).tobytes()
            if choice not in tried:
                latest = exact.solve(form.held(found.x), effort, None)
                best = min(best, latest, key=lambda answer: answer.objective)
            if (
                choice in tried
                or found.status == "limit"
                or found.bound >= best.objective - effort.allowance(best.objective)
            ):
                return replace(best, status=found.status, bound=min(found.bound, best.objective), duals=None)
            tried.add(choice)
