"""HiGHS, for linear and mixed-integer programs, and once in a while a quadratic one that PIQP cannot finish."""

import itertools
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from walras.arrays import Floats, Mask
from walras.errors import OutOfTimeError, SolverError
from walras.optimization.modelling.form import Answer, Form, SearchLimits
from walras.optimization.solving.backends.bases import Bases
from walras.optimization.solving.backends.estimated_sizes import with_sizes_held
from walras.optimization.solving.backends.first_basis import Vertex, first_basis, has_many_stores
from walras.optimization.solving.scaling import Scaling, equilibrated

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)
_DECIDED = (_Status.kOptimal, _Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible, *_STOPPED)
_DUAL = 1
_PRIMAL = 4
#: Below this count a search is short anyway. A day's commitment of thirty plants has more.
_MANY_INTEGERS = 2000
#: In a commitment with reserve and stepped costs, about a quarter of the variables are integers.
_SHARE_OF_INTEGERS = 0.15
#: From this relative gap on, a search ends with its first good points and needs few cuts.
_LOOSE_GAP = 1e-3
_FEW_CUTS = {"mip_pool_soft_limit": 1, "mip_pool_age_limit": 1}
_DEFAULT_CUTS = {"mip_pool_soft_limit": 10_000, "mip_pool_age_limit": 30}
_UNLIMITED = 2**31 - 1
#: HiGHS drops entries of a matrix up to this size, and only warns. Below the second, an entry is only rounding.
_DROPPED = 1e-9
_ROUNDING = 1e-15
#: With fewer rows than this, even a stalled solve is short.
_LARGE = 1000


def _is_flooded(old: Form | None, form: Form) -> bool:
    """A wide program with a new column for nearly every row, such as the mix of many agents' answers.

    The last basis is then of little use, and an interior-point method is many times faster than the simplex method.
    """
    new = form.width - (0 if old is None else old.width)
    return form.width >= 4 * form.height and new >= 0.8 * form.height >= 160 and not form.is_quadratic


def _only_widens(old: Form, form: Form) -> bool:
    """Whether a large program has new columns, and still allows its last point."""
    width = old.width
    if form.width == width or form.height != old.height or form.height < _LARGE:
        return False
    has_same_rows = np.array_equal(form.row_lower, old.row_lower) and np.array_equal(form.row_upper, old.row_upper)
    return has_same_rows and bool((form.lower[:width] <= old.lower).all() and (form.upper[:width] >= old.upper).all())


def _patience(form: Form) -> int:
    """A warm start that takes far more steps than a cold one would has stalled."""
    return 10 * form.height + 2 * form.width + 1000


def _runaway(form: Form) -> float:
    """An objective far above what the program's numbers suggest.

    On an infeasible program the dual simplex method's objective grows without end. Where rounding spoils its proof of
    that, each step takes a new factorisation, for minutes on end. So it is stopped here, and another method decides.
    """
    if form.height < _LARGE or form.is_quadratic:
        return np.inf
    limits = np.abs(np.concatenate((form.lower, form.upper, form.row_lower, form.row_upper)))
    return float(1 + 10 * np.abs(form.cost).sum() * limits[np.isfinite(limits)].max(initial=1))


def _rests_on_dropped_entries(form: Form, answer: Answer) -> bool:
    """Whether entries that HiGHS dropped could move a row, at this answer or within their columns' bounds."""
    sizes = np.abs(form.matrix.data)
    dropped = np.flatnonzero((sizes <= _DROPPED) & (sizes > _ROUNDING))
    if answer.x is None:
        return bool(len(dropped))
    columns = form.matrix.indices[dropped]
    values = np.abs([answer.x[columns], form.lower[columns], form.upper[columns]])
    reach = np.where(np.isfinite(values), values, 0).max(axis=0)
    return bool((sizes[dropped] * reach > 1e-6).any())


@contextmanager
def _watched(highs: Any, limits: SearchLimits) -> Iterator[None]:
    """Reports a search's bound, and ends it if it gives up or on Ctrl-C, which Python would act on only afterwards."""
    pressed: list[bool] = []
    is_main = threading.current_thread() is threading.main_thread()
    hears_keys = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler

    def look(event: Any) -> None:
        if limits.watch:
            limits.watch(event.data_out.mip_dual_bound)
        gives_up = limits.gives_up and limits.gives_up() and np.isfinite(event.data_out.mip_primal_bound)
        event.interrupt(bool(pressed or gives_up))

    if hears_keys:
        signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    highs.cbMipInterrupt.subscribe(look)
    try:
        yield
    finally:
        highs.cbMipInterrupt.clear()
        if hears_keys:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


class Highs:
    name = "highs"

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        self._options: dict[str, object] = {}
        # Devex pricing: exact steepest-edge weights cost more to rebuild after each change than they save.
        self._set(output_flag=False, simplex_dual_edge_weight_strategy=1)
        self._loaded: Form | None = None
        self._bases = Bases()
        self._warned = False

    def _heed(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a problem: it holds a number that is too large")
        self._warned |= status == highspy.HighsStatus.kWarning

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                self._highs.setOptionValue(name, value)
                self._options[name] = value

    def _load(self, form: Form) -> None:
        matrix = form.matrix
        status = self._highs.passModel(
            *(form.width, form.height, matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0),
            *(form.cost, form.lower, form.upper, form.row_lower, form.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, form.integer.astype(np.int32)),
        )
        self._heed(status)
        if (curved := np.flatnonzero(form.curvature)).size:
            starts = np.searchsorted(curved, np.arange(form.width + 1))
            self._highs.passHessian(form.width, curved.size, 1, starts, curved, form.curvature[curved])
            self._set(qp_iteration_limit=50 * (form.width + form.height) + 1000)

    def _update(self, old: Form, form: Form) -> None:
        highs = self._highs
        width = old.width
        height = old.height
        if (at := np.flatnonzero(form.cost[:width] != old.cost)).size:
            highs.changeColsCost(at.size, at, form.cost[at])
        # After a change of costs alone the last point is still feasible, and the primal method starts from it.
        if form.has_limits_of(old):
            self._set(simplex_strategy=_PRIMAL)
            return
        self._set(simplex_strategy=_PRIMAL if _only_widens(old, form) else _DUAL)
        if form.width > width:
            new = sparse.csc_array(form.matrix[:height, width:])
            vectors = form.cost[width:], form.lower[width:], form.upper[width:]
            self._heed(highs.addCols(new.shape[1], *vectors, new.nnz, new.indptr, new.indices, new.data))
        if form.height > height:
            rows = form.matrix[height:]
            limits = form.row_lower[height:], form.row_upper[height:]
            self._heed(highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr, rows.indices, rows.data))
        if (at := np.flatnonzero((form.lower[:width] != old.lower) | (form.upper[:width] != old.upper))).size:
            highs.changeColsBounds(at.size, at, form.lower[at], form.upper[at])
        moved = (form.row_lower[:height] != old.row_lower) | (form.row_upper[:height] != old.row_upper)
        if (at := np.flatnonzero(moved)).size:
            highs.changeRowsBounds(at.size, at, form.row_lower[at], form.row_upper[at])

    def _prepare(self, form: Form, limits: SearchLimits) -> None:
        self._set(solver="ipm" if _is_flooded(self._loaded, form) else "choose")
        if self._loaded is None:
            self._load(form)
            if has_many_stores(form):
                self._set(solver="ipm")
            elif basis := first_basis(form, lambda: partial(Highs()._optimal_vertex, limits=limits)):
                self._set(solver="choose")  # An interior-point method would ignore it.
                self._highs.setBasis(basis)
        else:
            self._set(simplex_iteration_limit=_patience(form))
            is_large = form.height >= _LARGE
            basis = self._bases.nearer_than_last(self._loaded, form, self._highs) if is_large else None
            self._update(self._loaded, form)
            if basis:
                self._highs.setBasis(basis)
            elif _frees_many_choices(self._loaded, form):
                self._highs.clearSolver()
                self._set(simplex_strategy=_DUAL)

    def _optimal_vertex(self, form: Form, limits: SearchLimits) -> Vertex | None:
        x = self._solve(form, limits, None).x
        if x is None:
            return None
        info = self._highs.getInfo()
        steps = info.simplex_iteration_count + info.ipm_iteration_count
        status, basic = self._highs.getBasicVariables()
        return Vertex(x, basic, steps) if status == highspy.HighsStatus.kOk else None

    def _run(self) -> Any:
        self._highs.run()
        return self._highs.getModelStatus()

    def _retry(self, ran_away: bool) -> Any:
        """A stale basis can stall the simplex method, and presolve can lose the accuracy of nearly parallel columns."""
        presolve = self._options.get("presolve", "choose")
        self._set(objective_bound=np.inf)
        methods = ("ipm", "simplex") if ran_away else ("simplex", "ipm")
        for method, presolving in itertools.product(methods, (presolve, "off")):
            self._highs.clearSolver()
            self._set(solver=method, presolve=presolving, simplex_strategy=_DUAL)
            if method == "ipm":
                self._set(simplex_iteration_limit=_UNLIMITED)
            if (status := self._run()) in _DECIDED:
                break
        self._set(solver="choose", presolve=presolve)
        return status

    def _search(self, form: Form, limits: SearchLimits, start: Floats | None) -> Any:
        self._load(form)
        self._highs.changeObjectiveOffset(form.offset)
        # Among many integers, a good point lets a restart drop most. With few, sub-searches only repeat work.
        is_thorough = _are_many(form.integer) and not limits.is_shallow
        self._set(mip_heuristic_run_rens=is_thorough, mip_heuristic_run_rins=is_thorough)
        self._set(mip_heuristic_run_root_reduced_cost=is_thorough, mip_allow_restart=is_thorough)
        is_loose = is_thorough and limits.relative_gap >= _LOOSE_GAP
        self._set(mip_find_analytic_centre=not is_loose)
        self._set(**(_FEW_CUTS if is_loose or limits.is_shallow else _DEFAULT_CUTS))
        if limits.is_shallow:
            self._set(mip_pscost_minreliable=0, mip_allow_cut_separation_at_nodes=False, mip_detect_symmetry=False)
            self._set(mip_heuristic_run_feasibility_jump=False, mip_lp_age_limit=1)
        self._set(mip_rel_gap=limits.relative_gap, mip_abs_gap=limits.absolute_gap, mip_feasibility_tolerance=1e-7)
        seconds = min(limits.deadline, limits.stop) - time.monotonic()
        self._set(time_limit=max(seconds, 0.01), mip_max_improving_sols=_UNLIMITED)
        if start is not None:
            self._highs.setSolution(form.width, np.arange(form.width), start)
        with _watched(self._highs, limits):
            status = self._run()
            if status == _Status.kTimeLimit and not np.isfinite(self._highs.getObjectiveValue()):
                self._set(time_limit=limits.seconds_left(), mip_max_improving_sols=1)
                status = self._run()
        if status == _Status.kTimeLimit and not np.isfinite(self._highs.getObjectiveValue()):
            raise OutOfTimeError
        return status

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        if self._loaded is None and (held := with_sizes_held(form)):
            self._solve(held, limits, None)  # Its basis is the start.
        answer = self._solve(form, limits, start)
        is_refined_later = form.finest < 1 and answer.x is not None
        if self._warned and not is_refined_later and _rests_on_dropped_entries(form, answer):
            return _solve_rescaled(form, limits, start, answer)
        return answer

    def _solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        highs = self._highs
        mixed = form.is_discrete
        if mixed:
            status = self._search(form, limits, start)
        else:
            self._prepare(form, limits)
            self._set(objective_bound=_runaway(form))
            # For a linear program, HiGHS counts the time of all its earlier solves too.
            self._set(time_limit=np.inf if np.isinf(limits.stop) else highs.getRunTime() + limits.seconds_left())
            self._loaded = form
            status = self._run()
        if status not in _DECIDED and not form.is_quadratic:
            status = self._retry(ran_away=status == _Status.kObjectiveBound)
        if status == _Status.kTimeLimit and not mixed:
            raise OutOfTimeError
        if status == _Status.kInfeasible and (mixed or not form.cost.any()):
            return Answer("infeasible")
        if status in (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            # Presolve cannot always tell the two apart; the same constraints with no objective can.
            feasible = form.cost.any() and _is_feasible(form, limits)
            return Answer("unbounded" if feasible else "infeasible")
        if status not in _DECIDED:
            raise SolverError(f"HiGHS stopped with status '{highs.modelStatusToString(status)}'")
        found = highs.getSolution()
        x = np.array(found.col_value)
        objective = form.value(x)
        if mixed:
            bound = min(highs.getInfo().mip_dual_bound, objective)
            return Answer("limit" if status in _STOPPED else "optimal", x, objective, bound)
        return Answer("optimal", x, objective, objective, np.array(found.row_dual))


def _are_many(choices: Mask) -> bool:
    """Says whether these columns are as many as the on/off decisions in the commitment of many plants."""
    return bool(choices.sum() >= max(_MANY_INTEGERS, _SHARE_OF_INTEGERS * len(choices)))


def _frees_many_choices(old: Form, form: Form) -> bool:
    """From a held commitment's basis, its relaxation takes four times as long as from no basis, with presolve."""
    return _are_many((old.lower == old.upper) & (form.lower < form.upper)[: old.width])


def _is_feasible(form: Form, limits: SearchLimits) -> bool:
    highs = Highs()
    if not form.is_discrete:
        # After presolve, the simplex method can hang on a nearly feasible program, at a step that no limit ends.
        highs._set(presolve="off")
    return highs.solve(form.aiming([], []), limits, None).x is not None


def in_balanced_units(
    form: Form, limits: SearchLimits, start: Floats | None, solve: Callable[[Form, SearchLimits, Floats | None], Answer]
) -> Answer | None:
    """Solves in units that bring the matrix's entries near 1. Returns None if the point breaks the original rows."""

    def solve_scaled(form: Form, limits: SearchLimits | None = None, start: Floats | None = None) -> Answer:
        return solve(form, limits or SearchLimits(), start)

    answer = Scaling().solve(equilibrated(form, _ROUNDING), limits, start, solve_scaled)
    if answer.x is None:
        return answer
    levels = form.matrix @ answer.x
    broken = np.maximum(form.row_lower - levels, levels - form.row_upper)
    return answer if (broken <= 1e-6 * (1 + abs(form.matrix) @ np.abs(answer.x))).all() else None


def _solve_rescaled(form: Form, limits: SearchLimits, start: Floats | None, without: Answer) -> Answer:
    """In units in which no entry is dropped. `without` is the answer with them dropped."""
    if answer := in_balanced_units(form, limits, start, Highs()._solve):
        return answer
    if without.x is None:
        return without
    raise SolverError("HiGHS cannot hold a problem whose coefficients differ so much in size: change its units")


class SharedHighs(Highs):
    """For one linear program among thousands. A live HiGHS takes 250 kB at least, so it keeps only its last basis."""

    def __init__(self, shared_highs: Highs) -> None:
        self._highs = shared_highs._highs
        self._options = shared_highs._options
        self._loaded = None
        self._warned = False
        self._basis: Any = None

    def _prepare(self, form: Form, limits: SearchLimits) -> None:
        old = self._loaded
        basis = self._basis
        primal = old is not None and form.has_limits_of(old)
        self._set(solver="choose", simplex_strategy=_PRIMAL if primal else _DUAL, presolve="off")
        self._set(simplex_iteration_limit=_patience(form))
        self._load(form)
        if old is not None and old.width == form.width and basis.valid:
            if form.height > old.height:
                basis.row_status += [highspy.HighsBasisStatus.kBasic] * (form.height - old.height)
            self._highs.setBasis(basis)

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        try:
            return super().solve(form, limits, start)
        finally:
            self._basis = self._highs.getBasis()
