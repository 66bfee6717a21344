"""Solves a quadratic program accurately although some of its costs are huge, as a price cap's may be.

An interior-point method is accurate only to a share of the largest cost. So the prices that it has found are taken out
of the costs, what is still huge is cut down, and the problem is solved again. Its optimum stays the same.
"""

from collections.abc import Callable

import numpy as np

from walras.optimization.modelling.form import Answer, Form

#: Up to this size in the solvers' units, a cost leaves the other prices accurate.
ORDINARY = 2.0**14
#: Each solve cuts the costs down by this factor, which leaves them far above the errors of the one before.
_SHRINK = 1e-3


def refined_prices(form: Form, answer: Answer, solve: Callable[[Form], Answer]) -> Answer:
    """Returns the answer to a continuous form, with errors that go by ordinary prices."""
    if not form.is_quadratic or form.is_step or answer.duals is None:
        return answer
    largest = np.abs(answer.duals).max(initial=0)
    while largest > ORDINARY and answer.x is not None and answer.duals is not None:
        largest = max(_SHRINK * largest, ORDINARY)
        is_held = (form.row_lower == form.row_upper) | (np.abs(answer.duals) > largest)
        limits = np.where(answer.duals > 0, form.row_lower, form.row_upper)
        known = np.where(is_held, answer.duals, 0)
        margins = form.cost + form.curvature * answer.x - form.matrix.T @ answer.duals
        excess = margins - margins.clip(-largest, largest)
        correction = solve(
            form.but(
                cost=form.cost - form.matrix.T @ known - excess,
                row_lower=np.where(is_held, limits, form.row_lower),
                row_upper=np.where(is_held, limits, form.row_upper),
            )
        )
        if correction.x is None or correction.duals is None:
            break
        objective = form.value(correction.x)
        answer = Answer(answer.status, correction.x, objective, objective, known + correction.duals)
    return answer
