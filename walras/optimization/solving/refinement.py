"""Iterative refinement, for a program whose smallest parts lie below a solver's tolerance.

The program is shifted to the last answer, magnified until that answer's errors are of ordinary size, and solved again
(Gleixner, Steffy and Wolter 2016). Only limits and costs change, so the solver starts from where it ended.
"""

from collections.abc import Callable

import numpy as np

from walras.arrays import Floats
from walras.errors import SolverError
from walras.optimization.modelling.form import Answer, Form
from walras.optimization.modelling.units import PRECISION, TYPICAL, power_of_two

#: Of a row's terms: what adding them up can get wrong.
_ROUNDING = 2e-15
#: A reduced cost below this share of a typical price, or of its column's cost, is none.
_NO_PRICE = 1e-8
#: A step of an iteration may be so many times less accurate than a final answer.
_FOR_STEPS = 1000.0
#: A correction may be so many times as large as the error that it mends. Beyond that, rounding would spoil it.
_REACH = 2.0**20
_MOST_PASSES = 4


def refined(form: Form, answer: Answer, solve: Callable[[Form], Answer]) -> Answer:
    """Returns an optimum of the continuous `form` that is accurate down to `form.finest`, if it finds one."""
    if answer.x is None or answer.duals is None:
        return answer
    # A backstop that is below zero by the solver's tolerance would earn its price cap on that.
    x = np.minimum(np.maximum(answer.x, form.lower), form.upper)
    if form.finest == 1 and np.array_equal(x, answer.x):
        return answer
    duals = answer.duals
    tolerance = PRECISION * form.finest * (_FOR_STEPS if form.is_step else 1)
    for _ in range(_MOST_PASSES * (form.finest < 1)):
        steps = _steps_from(form, x, tolerance)
        error = max(steps.row_lower.max(initial=0), -steps.row_upper.min(initial=0), _gap(steps, duals, tolerance))
        if not error:
            break
        unit = float(power_of_two(error))
        try:
            correction = solve(_magnified(steps, unit))
        except SolverError:
            break
        if correction.x is None or correction.duals is None:
            break
        x = np.clip(x + correction.x * unit, form.lower, form.upper)
        duals = correction.duals
    return Answer(answer.status, x, form.value(x), form.value(x), duals)


def _steps_from(form: Form, x: Floats, tolerance: float) -> Form:
    """Returns the form in steps away from `x`. A row that is within the tolerance of a limit is put exactly there."""
    activity = form.matrix @ x
    near = tolerance + _ROUNDING * (abs(form.matrix) @ np.abs(x))
    row_lower, row_upper = (limits - activity for limits in (form.row_lower, form.row_upper))
    return form.but(
        row_lower=np.where(np.abs(row_lower) <= near, 0, row_lower),
        row_upper=np.where(np.abs(row_upper) <= near, 0, row_upper),
        lower=form.lower - x,
        upper=form.upper - x,
        cost=form.cost + form.curvature * x,
        offset=0.0,
    )


def _gap(steps: Form, duals: Floats, tolerance: float) -> float:
    """Returns how far the point is from the limits that have a price, weighted by that price, or 0 if it is near."""
    prices = np.concatenate((duals, steps.cost - steps.matrix.T @ duals))
    costs = np.concatenate((np.zeros(steps.height), abs(steps.matrix).T @ np.abs(duals)))
    lower = np.concatenate((steps.row_lower, steps.lower))
    upper = np.concatenate((steps.row_upper, steps.upper))
    slack = np.where(prices > 0, -lower, upper)
    counts = (np.abs(prices) > _NO_PRICE * (TYPICAL + costs)) & np.isfinite(slack)
    gap = (np.minimum(np.abs(prices[counts]) / TYPICAL, 1) * slack[counts]).max(initial=0)
    return float(gap) if gap > tolerance else 0.0


def _magnified(steps: Form, unit: float) -> Form:
    """Returns the steps counted in this unit, which leaves their prices as they are."""

    def limits(values: Floats) -> Floats:
        return np.where(np.isfinite(values), np.clip(values / unit, -_REACH, _REACH), values)

    return steps.but(
        row_lower=limits(steps.row_lower),
        row_upper=limits(steps.row_upper),
        lower=limits(steps.lower),
        upper=limits(steps.upper),
        curvature=steps.curvature * unit,
    )
