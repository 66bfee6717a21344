"""The papers' formulation, as a baseline: every optimality condition, each pair behind a binary and a guessed bound."""

import time

import highspy
import numpy as np
from scipy import sparse

import walras
from walras.clearing.structure import merged
from walras.optimization.modelling.form import selector

#: The guess, for multipliers and for the slacks that have no range of their own. The benchmarks check the optimum.
BIG_M = 2500.0


def solve(scenario, time_limit, own_ranges=False):
    """Returns the objective, its proven bound, and the seconds in HiGHS.

    With `own_ranges` each slack is bounded by its range. That is tighter, but HiGHS is not always faster for it.
    """
    model = walras.MarketModel(scenario, method="kkt", solver="highs", price_making="kkt")
    model.search.announce_fixed_prices()
    model.search.led.open()
    top = merged(model.search.structure.negotiated)
    problem = model.markets.problem(top.members, model.markets.places_of(top.markets))
    if problem.networks:  # The baseline gets its loss cuts for free.
        while problem.refine(problem.solver.solve(problem.pinned(problem.form, 0).relaxed())):
            pass
    form = problem.pinned(problem.form, 0)
    (slacks, multipliers), count = form.pairs.T, len(form.pairs)
    ranges = np.where(np.isfinite(form.upper[slacks]), form.upper[slacks], BIG_M)
    if not own_ranges:
        ranges = np.full(count, max(BIG_M, ranges.max()))
    width, binaries = form.width + count, form.width + np.arange(count)
    form = form.with_columns(sparse.csr_array((form.height, count)), 0, 0, 1, integer=True)
    form = form.with_rows(selector(slacks, width) - selector(binaries, width, ranges), -np.inf, 0)
    form = form.with_rows(selector(multipliers, width) + selector(binaries, width, BIG_M), -np.inf, BIG_M)

    highs, matrix = highspy.Highs(), form.matrix
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(time_limit))
    highs.passModel(
        *(form.width, form.height, matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, form.offset),
        *(form.cost, form.lower, form.upper, form.row_lower, form.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, form.integer.astype(np.int32)),
    )
    started = time.perf_counter()
    highs.run()
    return highs.getObjectiveValue(), highs.getInfo().mip_dual_bound, time.perf_counter() - started
