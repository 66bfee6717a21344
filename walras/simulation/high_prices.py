"""Solves a quadratic clearing accurately although some of its costs are huge, as a price cap's may be.

An interior-point method is accurate only to a share of the largest cost. So the prices that it has found are taken out
of the costs, what is still huge is cut down, and the problem is solved again. Its optimum stays the same.
"""

from dataclasses import replace

import numpy as np

from walras.errors import SolverError
from walras.optimization.modelling.form import Answer, Form
from walras.optimization.solving.engine import Engine

#: Up to so many units of price, a cost leaves the other prices accurate.
_ORDINARY = 2.0**14
#: Each solve cuts the costs down by this factor, which leaves them far above the errors of the one before.
_SHRINK = 1e-3


def refined_prices(form: Form, answer: Answer, engine: Engine, price_unit: float) -> Answer:
    """Returns the answer to a continuous form, with errors that go by ordinary prices."""
    ordinary = _ORDINARY * price_unit
    largest = np.abs(form.cost).max(initial=0)
    while form.is_quadratic and largest > ordinary and answer.x is not None and answer.duals is not None:
        largest = max(_SHRINK * largest, ordinary)
        is_held = (form.row_lower == form.row_upper) | (np.abs(answer.duals) > largest)
        limits = np.where(answer.duals > 0, form.row_lower, form.row_upper)
        known = np.where(is_held, answer.duals, 0)
        margins = form.cost + form.curvature * answer.x - form.matrix.T @ answer.duals
        excess = margins - margins.clip(-largest, largest)
        correction = engine.solve(
            form.but(
                cost=form.cost - form.matrix.T @ known - excess,
                row_lower=np.where(is_held, limits, form.row_lower),
                row_upper=np.where(is_held, limits, form.row_upper),
            )
        )
        if correction.x is None or correction.duals is None:
            raise SolverError("the offers could not be cleared accurately beside so high a price. Lower price_cap")
        answer = replace(answer, x=correction.x, duals=known + correction.duals)
    return answer
