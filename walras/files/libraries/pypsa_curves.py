"""PyPSA's piecewise attributes, as segments that a dispatch fills one after another."""

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.files.libraries.pypsa_components import Component
from walras.optimization import Expression, Program


def cost_along(program: Program, unit: Component, dispatch: Expression, status: Expression | float) -> Expression:
    """Returns the cost per hour. Each breakpoint has the marginal cost of the segment that ends there."""
    prices = unit.curves["marginal_cost"].values[1:]
    is_convex = bool((np.diff(prices) >= 0).all())
    return Expression.of(
        prices @ _segments(program, unit, "marginal_cost", dispatch, status, needs_order=not is_convex)
    )


def product_along(program: Program, unit: Component, key: str, dispatch: Expression, status: Expression) -> Expression:
    """Returns the dispatch times an efficiency or rate, or a generator's fuel. It is linear between breakpoints."""
    mw = unit.breakpoints_mw(key)
    ratios = unit.curves[key].values
    if unit.kind == "generators":
        if ((ratios == 0) & (mw != 0)).any():
            raise InputError(f"{unit} has a piecewise efficiency of 0 at an output that is not")
        ratios = 1 / np.where(ratios == 0, np.inf, ratios)
    slopes: Floats = np.diff(mw * ratios) / np.diff(mw)
    segments = _segments(program, unit, key, dispatch, status, needs_order=not np.allclose(slopes, slopes[0], atol=0))
    return Expression.of(mw[0] * ratios[0] * status + slopes @ segments)


def _segments(
    program: Program, unit: Component, key: str, dispatch: Expression, status: Expression | float, needs_order: bool
) -> Expression:
    """Returns the MW in each segment, by snapshot. Where no cost keeps their order, on/off decisions do."""
    mw = unit.breakpoints_mw(key)
    widths = np.diff(mw)[:, None]
    filled = program.variable(f"{key}_segment", (len(widths), unit.periods), lower=0, upper=widths)
    program.require(f"{key}_curve", dispatch == mw[0] * status + filled.sum(0))
    if unit.static.get("committable"):
        program.require(f"{key}_when_on", filled <= widths * status)
    if needs_order:
        is_full = program.variable(f"{key}_is_full", (len(widths) - 1, unit.periods), lower=0, upper=1, integer=True)
        program.require(f"{key}_earlier_is_full", filled[:-1] >= widths[:-1] * is_full)
        program.require(f"{key}_later_waits", filled[1:] <= widths[1:] * is_full)
    return filled
