"""Which solver gets which problem, and the fallback from Gurobi to the open ones."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from walras.arrays import Floats, Matrix
from walras.errors import InputError, SolverError, did_you_mean
from walras.optimization.modelling.form import Answer, Form, SearchLimits, Solve
from walras.optimization.modelling.units import Units
from walras.optimization.solving import inspection, outer, pieces
from walras.optimization.solving.backends import Backend
from walras.optimization.solving.backends.gurobi import Gurobi, Licence
from walras.optimization.solving.backends.highs import Highs, SharedHighs
from walras.optimization.solving.backends.piqp import Piqp
from walras.optimization.solving.backends.tangents import Simplex, Tangents
from walras.optimization.solving.complementarity import PairSearch
from walras.optimization.solving.high_prices import refined_prices
from walras.optimization.solving.journal import Entry, Journal, digest, fingerprint
from walras.optimization.solving.lazy import WorkingRows
from walras.optimization.solving.refinement import refined
from walras.optimization.solving.retrying import confirmed, retried
from walras.optimization.solving.scaling import Scaling
from walras.optimization.solving.spares import MatrixKey, Spares, matrix_key

SolverName: TypeAlias = Literal["auto", "gurobi", "highs"]
log = logging.getLogger("walras")
_EXACT = SearchLimits()


class Solvers:
    """The choice of solver for one run, and what the run has learnt about Gurobi's licence."""

    def __init__(self, choice: str = "auto") -> None:
        if choice not in get_args(SolverName):
            raise InputError(f"there is no solver '{choice}'{did_you_mean(choice, get_args(SolverName))}")
        self.choice = choice
        self.licence = Licence()
        self.notice = ""
        self.units = Units()
        #: When the run's searches over discrete choices may stop.
        self.limits = SearchLimits()
        #: When every solve is given up, on the clock of `time.monotonic`.
        self.stop = np.inf
        self.journal: Journal | None = None
        self.spares = Spares()

    @cached_property
    def shared_highs(self) -> Highs:
        return Highs()

    def fall_back(self, cause: SolverError) -> None:
        if self.choice == "gurobi":
            raise SolverError(f"{cause}. Choose the solver 'auto' or 'highs' instead.") from None
        if not self.notice:
            self.notice = f"{cause}; HiGHS and PIQP take what it cannot."
            log.info(self.notice)


class Engine:
    """Solves one problem over and over as it changes, keeping a live back end for each kind that it turns into."""

    def __init__(
        self,
        solvers: Solvers,
        used: set[str] | None = None,
        journaled: bool = True,
        shared: bool = False,
        many_steps: bool = False,
    ) -> None:
        """With `many_steps`, `auto` leaves continuous programs to HiGHS and PIQP, which take small changes faster."""
        self._many_steps = many_steps
        #: The units of the problems that are laid out for it. By default they are the run's.
        self.units = solvers.units
        self.solvers = solvers
        self._journaled = journaled
        self._shared = shared
        #: The names of the solvers that have answered.
        self.used = set() if used is None else used
        self._live: dict[tuple[bool, bool], Backend] = {}
        self._scaling = Scaling()
        self._working = WorkingRows()
        self._by_matrix: dict[MatrixKey, Engine] = {}
        self._pieces: pieces.Pieces | None = None

    def spawn(self, shared: bool = False) -> "Engine":
        """An engine for a different matrix, on the same account. If `shared`, it shares a HiGHS if this one does."""
        engine = Engine(self.solvers, self.used, self._journaled, shared and self._shared, self._many_steps)
        engine.units = self.units
        return engine

    def for_matrix(self, matrix: Matrix) -> "Engine":
        """A spawned engine, kept for all problems with an equal matrix, so that each starts from the last optimum."""
        key = matrix_key(matrix)
        if key not in self._by_matrix:
            self._by_matrix[key] = self.spawn()
        return self._by_matrix[key]

    @cached_property
    def _outer(self) -> outer.OuterSearch:
        return outer.OuterSearch(self._solve, self._helper)

    def _helper(self) -> Solve:
        """For the steps within one solve, which the journal does not need."""
        return Engine(self.solvers, self.used, journaled=False).solve

    def solve(self, form: Form, limits: SearchLimits | None = None, start: Floats | None = None) -> Answer:
        return self._scaling.solve(form, limits, start, self._recall_or_solve)

    def _recall_or_solve(self, form: Form, limits: SearchLimits | None = None, start: Floats | None = None) -> Answer:
        limits = limits or _EXACT
        journal = self.solvers.journal
        if journal is None or not self._journaled:
            return self._solve_accurately(form, limits, start)
        key = digest(fingerprint(form), limits.relative_gap, limits.absolute_gap)
        if earlier := journal.recall(key):
            self.used.update(earlier.used)
            if earlier.answer.status != "limit":
                return earlier.answer
            start = earlier.answer.x
        answer = self._solve_accurately(form, limits, start)
        journal.record(key, Entry(answer, self.used))
        return answer

    def _solve_accurately(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        if form.is_discrete:
            return self._solve(form, limits, start)

        def solve(variation: Form) -> Answer:
            return refined(variation, self._solve(variation, limits), lambda steps: self._solve(steps, limits))

        return refined_prices(form, solve(form), solve)

    def solve_cleanly(self, form: Form, limits: SearchLimits | None = None, start: Floats | None = None) -> Answer:
        """Discrete choices are then held for a second solve, which cleans the point and gives prices.

        The search's own point stands if that solve finds none, or fails because the choices leave almost no room.
        """
        answer = self.solve(form, limits, start)
        with suppress(SolverError):
            if form.is_discrete and answer.x is not None and (held := self.solve(form.held(answer.x))).x is not None:
                return Answer(answer.status, held.x, held.objective, min(answer.bound, held.objective), held.duals)
        return answer

    def _solve(self, form: Form, limits: SearchLimits | None = None, start: Floats | None = None) -> Answer:
        limits = limits or _EXACT
        if not form.width:
            if (form.row_lower > 1e-9).any() or (form.row_upper < -1e-9).any():
                return Answer("infeasible")
            return Answer("optimal", np.empty(0), form.offset, form.offset, np.zeros(form.height))
        if len(form.pairs):
            return self._solve_paired(form, limits, start)
        is_linear = not form.is_discrete and not form.is_quadratic
        if is_linear and form.width >= inspection.SMALLEST and (answer := inspection.solve_by_inspection(form)):
            return answer
        if form.is_discrete:
            if form.bulk.sum() >= outer.SMALLEST:
                return self._outer.search(form, limits, start)
            if form.lazy.any():
                self._solve(form.relaxed())  # A cheap way to find most of the rows that matter.
        elif form.width >= pieces.SMALLEST and is_linear:
            if self._pieces is None or self._pieces.matrix is not form.matrix:
                self._pieces = pieces.Pieces(form.matrix, self._helper)
            if self._pieces.are_alike:
                return self._pieces.solve(form)
        if self._working.is_cluttered(form):
            self._live = {}
            self._working = WorkingRows()
        if form.is_discrete and form.lazy.any():
            return self._search_lazily(form, limits, start)
        return self._working.solve(form, lambda part: self._solve_directly(part, limits, start))

    def _search_lazily(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        """A search starts cold, so where its answer breaks lazy rows, warm solves with its choices held find them.

        Its bound holds for the whole program, and often proves that mended point good enough.
        """
        best = Answer("infeasible")

        def mend(found: Answer) -> Answer | None:
            nonlocal best
            assert found.x is not None
            best = min(best, self._solve(form.held(found.x)), key=lambda answer: answer.objective)
            if best.x is None:
                return None
            if found.status == "optimal" and best.objective - found.bound > limits.allowance(best.objective):
                return None
            return Answer(found.status, best.x, best.objective, min(found.bound, best.objective))

        def search(part: Form) -> Answer:
            return self._solve_directly(part, limits, start if best.x is None else best.x)

        return self._working.solve(form, search, mend)

    def _timed(self, limits: SearchLimits) -> SearchLimits:
        if np.isinf(self.solvers.stop):
            return limits
        limits = replace(limits, stop=min(limits.stop, self.solvers.stop))
        limits.seconds_left()
        return limits

    def _solve_directly(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        kind = (form.is_discrete, form.is_quadratic)
        limits = self._timed(limits)
        can_pass_on = not any(kind) and not self._shared
        if kind not in self._live and can_pass_on and (spare := self.solvers.spares.take(form.matrix)):
            self._live[kind] = spare
        if kind not in self._live:
            is_open = self.solvers.choice == "highs" or (
                self.solvers.choice == "auto" and self._many_steps and not form.is_discrete
            )
            self._live[kind] = self._open(*kind) if is_open else Gurobi(self.solvers.licence)
        try:
            answer = confirmed(form, self._live[kind].solve(form, limits, start), limits)
        except SolverError as error:
            if isinstance(self._live.pop(kind), Gurobi):
                self.solvers.fall_back(error)
                self._live[kind] = self._open(*kind)
                return self._solve_directly(form, limits, start)
            answer, name = retried(form, limits, start, self._second_choices(*kind), error)
            self.used.add(name)
            return answer
        self.used.add(self._live[kind].name)
        if can_pass_on:
            self.solvers.spares.note(self._live[kind], form.matrix)
        return answer

    def _solve_paired(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        if form.shortcuts:
            engine = Engine(self.solvers, self.used, journaled=False, many_steps=True)
            shortcut = form.shortcuts[0][0]
            answer = shortcut.search(form, form.shortcuts, engine, limits, start)
            can_prove = all(each.can_prove for each, _ in form.shortcuts)
            if answer and (shortcut.is_local or can_prove or answer.status == "optimal"):
                return answer
            if answer and answer.x is not None and (start is None or answer.objective < form.value(start)):
                start = answer.x
            if shortcut.is_local:
                return PairSearch(form, self._helper, limits).run(start, is_local=True)
        if self.solvers.choice != "highs":
            try:
                answer = Gurobi(self.solvers.licence).solve(form, self._timed(limits), start)
            except SolverError as error:
                self.solvers.fall_back(error)
            else:
                # Gurobi calls a problem unbounded as soon as it is so without its pairs, and can be wrong to call
                # it infeasible. Branching settles both.
                if answer.x is not None:
                    self.used.add(Gurobi.name)
                    return answer
        return PairSearch(form, self._helper, limits).run(start)

    def _second_choices(self, discrete: bool, quadratic: bool) -> list[Callable[[], Backend]]:
        """Returns the back ends to try after an open solver has failed. An interior-point method fails elsewhere."""
        backends: list[Callable[[], Backend]] = [Tangents if quadratic else Highs] if discrete else [Highs, Piqp]
        if self.solvers.choice != "highs":
            backends.append(lambda: Gurobi(self.solvers.licence))
        if quadratic and not discrete:
            backends.append(Simplex)
        return backends

    def _open(self, discrete: bool, quadratic: bool) -> Backend:
        if quadratic:
            return Tangents() if discrete else Piqp()
        return SharedHighs(self.solvers.shared_highs) if self._shared and not discrete else Highs()
