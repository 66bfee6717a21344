"""Unit commitment on a pglib-uc file. `python benchmarks/commitment.py FILE [HOURS [GAP]]` prints both ratios.

The baseline is the tight three-binary model of Knueven, Ostrowski and Watson (2020), given straight to HiGHS: output
above the minimum, limits on each cost segment near a start and a stop, ramp trajectories, and start-up types.
"""

import json
import sys
import time
from functools import cache
from itertools import pairwise
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

import walras

HOURS = 48
GAP = 1e-4


class Matrix:
    """A mixed-integer program, row by row. A row is a list of (column, coefficient)."""

    def __init__(self):
        self.columns = []
        self.limits = []
        self.entries = []

    def variables(self, count, upper, cost=0.0, lower=0.0, integer=False):
        first = len(self.columns)
        self.columns += zip(*(np.broadcast_to(each, count) for each in (cost, lower, upper, integer)), strict=True)
        return range(first, first + count)

    def row(self, terms, lower=-np.inf, upper=0.0):
        self.entries += [(weight, len(self.limits), column) for column, weight in terms if weight]
        self.limits.append((lower, upper))

    def solve(self, gap):
        """Returns the objective, and the CPU time of HiGHS alone, with its default options."""
        cost, lower, upper, integer = np.array(self.columns, float).T
        weights, rows, columns = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(self.limits), len(cost)))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.passModel(
            *(len(cost), len(self.limits), matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0),
            *(cost, lower, upper, *np.array(self.limits).T),
            *(matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32)),
        )
        _, seconds = cpu_timed(highs.run)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SystemExit(f"the baseline ended with {highs.getModelStatus()}")
        return highs.getObjectiveValue(), seconds


def add_status(model, unit, hours):
    """Returns the columns of being on, starting and stopping."""
    was_on = unit["unit_on_t0"]
    up, down = unit["time_up_minimum"], unit["time_down_minimum"]
    is_bound = np.arange(hours) < (up - unit["time_up_t0"] if was_on else down - unit["time_down_t0"])
    lower = np.maximum(is_bound * was_on, unit["must_run"])
    upper = np.maximum(~is_bound, was_on)
    on = model.variables(hours, upper, unit["piecewise_production"][0]["cost"], lower, integer=True)
    start = model.variables(hours, 1, unit["startup"][-1]["cost"], integer=True)
    may_stop = (np.arange(hours) > 0) | (unit["power_output_t0"] <= unit["ramp_shutdown_limit"])
    stop = model.variables(hours, may_stop, integer=True)
    for t in range(hours):
        before = 0 if t else was_on
        model.row([(on[t], 1), (on[t - 1], -(t > 0)), (start[t], -1), (stop[t], 1)], before, before)
        model.row([(start[s], 1) for s in range(max(t - up + 1, 0), t + 1)] + [(on[t], -1)])
        model.row([(stop[s], 1) for s in range(max(t - down + 1, 0), t + 1)] + [(on[t], 1)], upper=1)
        kinds = []
        for kind, colder in pairwise(unit["startup"]):
            (warm,) = model.variables(1, 1, kind["cost"] - unit["startup"][-1]["cost"])
            stops = [(stop[t - lag], -1) for lag in range(kind["lag"], min(colder["lag"], t + 1))]
            model.row([(warm, 1), *stops], upper=not was_on and unit["time_down_t0"] + t < colder["lag"])
            kinds.append((warm, 1))
        if kinds:
            model.row([*kinds, (start[t], -1)])
    return on, start, stop


def add_unit(model, unit, hours):
    """Returns the terms of its output in each hour, and the columns of its reserve."""
    on, start, stop = add_status(model, unit, hours)
    least = unit["power_output_minimum"]
    span = unit["power_output_maximum"] - least
    rise, fall, up = unit["ramp_up_limit"], unit["ramp_down_limit"], unit["time_up_minimum"]
    at_start = min(unit["ramp_startup_limit"] - least, rise)
    at_stop = min(unit["ramp_shutdown_limit"] - least, fall)
    reserve = model.variables(hours, span)
    segments = []
    for low, high in pairwise(unit["piecewise_production"]):
        size = high["mw"] - low["mw"]
        segments.append((model.variables(hours, size, (high["cost"] - low["cost"]) / size), size, low["mw"] - least))

    def above(t, sign=1):
        return [(columns[t], sign) for columns, _, _ in segments] if t >= 0 else []

    def limit(terms, t, size, below, starts, stops):
        """`starts` and `stops` are the largest outputs in the hours after a start and before a stop."""
        starting = [(start[t - i], size - np.clip(mw - below, 0, size)) for i, mw in enumerate(starts) if i <= t]
        stopping = [(stop[s], size - np.clip(mw - below, 0, size)) for s, mw in enumerate(stops, t + 1) if s < hours]
        for switches in [starting + stopping] if up > 1 else [starting, stopping]:
            model.row([*terms, (on[t], -size), *switches])

    trajectory = at_start + rise * np.arange(max(up - 1, 1))
    for t in range(hours):
        for columns, size, below in segments:
            limit([(columns[t], 1)], t, size, below, [at_start], [at_stop])
        limit([*above(t), (reserve[t], 1)], t, span, 0, trajectory, [unit["ramp_shutdown_limit"] - least])
        before = 0 if t else unit["unit_on_t0"] * (unit["power_output_t0"] - least)
        if rise < span:
            rising = [*above(t), (reserve[t], 1), *above(t - 1, -1)]
            model.row([*rising, (on[t], -rise), (start[t], rise - at_start)], upper=before)
        if fall < span:
            falling = [*above(t - 1), *above(t, -1)]
            model.row([*falling, (on[t], -fall), (start[t], fall), (stop[t], -at_stop)], upper=-before)
    return [[(on[t], least), *above(t)] for t in range(hours)], reserve


@cache
def straight_to_highs(path, hours, gap):
    data = json.loads(Path(path).read_text(encoding="utf-8"))
    model = Matrix()
    units = [add_unit(model, unit, hours) for unit in data["thermal_generators"].values()]
    least, most = (
        sum((np.array(plant[key][:hours]) for plant in data["renewable_generators"].values()), np.zeros(hours))
        for key in ("power_output_minimum", "power_output_maximum")
    )
    renewable = model.variables(hours, most, lower=least)
    for t in range(hours):
        supply = [term for output, _ in units for term in output[t]]
        model.row([*supply, (renewable[t], 1)], data["demand"][t], data["demand"][t])
        model.row([(reserve[t], 1) for _, reserve in units], data["reserves"][t], np.inf)
    return model.solve(gap)


def cpu_timed(work):
    started = time.process_time()
    result = work()
    return result, time.process_time() - started


def against_highs(path, hours, gap, changes=None):
    """Returns a whole run from the file to the certificate, and its time against the baseline's solve."""
    objective, baseline = straight_to_highs(path, hours, gap)
    settings = {"method": "kkt", "solver": "highs", "gap": gap, "changes": changes}
    result, ours = cpu_timed(lambda: walras.run(walras.scenario_from_pglib_uc(path, hours), **settings))
    if abs(result.objective - objective) > gap * max(result.objective, objective):
        raise SystemExit(f"the objectives differ: {result.objective} and {objective}")
    return result, f"{ours / baseline:.2f}x the time ({ours:.1f} s against {baseline:.1f} s)"


def schedule(path, hours=HOURS, gap=GAP):
    result, times = against_highs(path, hours, gap)
    return f"{times}, at {result.objective:.0f} with a gap of {result.gap:.4%}"


def hull_prices(path, hours=HOURS, gap=GAP):
    changes = {"markets.pool.pricing": "convex_hull", "markets.pool.side_payments": "lost_opportunity"}
    result, times = against_highs(path, hours, gap, changes)
    return f"{times}, uplift {result.uplift.paid.sum():.0f}, {result.certificate.equilibrium=}"


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        raise SystemExit(__doc__)
    options = [kind(text) for kind, text in zip((int, float), sys.argv[2:], strict=False)]
    for row in (schedule, hull_prices):
        print(f"{row.__name__}: {row(sys.argv[1], *options)}", flush=True)
