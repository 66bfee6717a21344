"""What a price-maker takes as given of an operator that makes choices, and that may itself make prices upstream."""

import numpy as np
from scipy import sparse

from walras.agents.problem import Problem
from walras.arrays import Indices
from walras.clearing.markets import Markets
from walras.clearing.structure import Group
from walras.optimization import Solution
from walras.optimization.modelling.form import Form, selector


def held_choices(
    markets: Markets, group: Group, problem: Problem, cleared: Solution, form: Form, may_switch: bool
) -> tuple[Form, Indices]:
    """Returns a variation of the problem with the choices of a clearing held, and the period of each of its columns.

    A price step that is held would make the operator buy at least as much as that step begins with. The local price
    would seem to collapse there, whereas the operator would just buy less. So it may also trade less, down to
    nothing, at the step's price. If it `may_switch`, its own on/off choices are relaxed to fractions instead of held.
    """
    free = form
    form = problem.held(form, cleared)
    if may_switch:
        parts = [part for member in group.members for _, part in member.program.walk()]
        for variable in (each for part in parts for each in part.variables.values() if each.integer.any()):
            own = problem.solver.columns(variable)
            form = form.within(own, free.lower[own], free.upper[own])
    count = markets.horizon.periods
    periods = problem.solver.layout.periods(count)
    for operator in group.members:
        for places in operator.expectations.anticipations:
            upstream = operator.expectations.payments[places]
            constraint = upstream.constraints["quantity"]
            sold = cleared[upstream.variables["quantity"]]
            less = -np.sign(sold)
            earned = less * (markets.prices_at(places) * markets.horizon.counted_hours).ravel()
            # Trading less must not pay at once, or the clearing itself would no longer be optimal.
            cost = np.maximum(-earned, less * cleared.price(constraint))
            columns = selector(problem.solver.rows(constraint), form.height).T @ sparse.diags_array(less)
            form = form.with_columns(sparse.csr_array(columns), cost, 0, np.abs(sold))
            periods = np.append(periods, np.arange(len(sold)) % count)
    return form, periods
