"""The papers' formulation, as a baseline: every optimality condition, each pair behind a binary and a guessed bound."""

import time

import highspy
import numpy as np
from scipy import sparse

import walras
from walras.clearing.structure import merged
from walras.optimization.modelling.form import selector

#: The guess, for slacks and for multipliers, unless a slack is known to be larger. The benchmarks check the optimum.
BIG_M = 2500.0


def solve(scenario, time_limit):
    """Returns the objective, its proven bound, and the seconds in HiGHS with its default options."""
    model = walras.MarketModel(scenario, method="kkt", solver="highs", price_making="kkt")
    model.search.announce_fixed_prices()
    model.led.open()
    top = merged(model.structure.negotiated)
    problem = model.markets.problem(top.members, model.markets.places_of(top.markets))
    if problem.networks:  # The baseline gets its loss cuts for free.
        while problem.refine(problem.solver.solve(problem.pinned(problem.form, 0).relaxed())):
            pass
    form = problem.pinned(problem.form, 0)
    (slacks, multipliers), count = form.pairs.T, len(form.pairs)
    big = max(BIG_M, form.upper[slacks][np.isfinite(form.upper[slacks])].max(initial=0))
    width, binaries = form.width + count, form.width + np.arange(count)
    form = form.with_columns(sparse.csr_array((form.height, count)), 0, 0, 1, integer=True)
    form = form.with_rows(selector(slacks, width) - selector(binaries, width, big), -np.inf, 0)
    form = form.with_rows(selector(multipliers, width) + selector(binaries, width, big), -np.inf, big)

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
