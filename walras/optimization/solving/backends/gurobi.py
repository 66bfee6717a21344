"""Gurobi, for every kind of program. Pairs become SOS1 constraints."""

import os
import time
import weakref
from typing import Any

import numpy as np
from scipy import sparse

from walras.arrays import Floats
from walras.errors import OutOfTimeError, SolverError
from walras.optimization.modelling.form import Answer, Form, SearchLimits

_SIZE_LIMIT_EXCEEDED = 10010
_SIMPLEX = 1
_AUTOMATIC = -1
#: Up to so many variables, a quadratic program goes to the simplex method, which restarts warm and ends on exact
#: bounds. A larger one is left to Gurobi's own choice, the barrier method, whose steps do not grow with the size.
_SMALL_QUADRATIC = 2000


class GurobiRefusedError(SolverError):
    """Gurobi is missing, unlicensed, or licensed only for smaller problems."""


class Licence:
    """Gurobi's environment, opened at first use, and what its licence has been found to refuse."""

    def __init__(self) -> None:
        self._environment: Any = None
        self._unusable = ""
        self.size_limited = False
        #: How many threads each solve may use, or 0 for all cores. Gurobi does not read the usual variable itself.
        given = os.environ.get("OMP_NUM_THREADS", "")
        self.threads = int(given) if given.isdecimal() else 0
        #: The back ends that may hold a model. Gurobi keeps an environment until its last model is gone.
        self.users: weakref.WeakSet[Gurobi] = weakref.WeakSet()

    def release(self) -> None:
        """Frees the models and the environment, and with it a floating licence's token. The next use opens anew."""
        for user in list(self.users):
            user.unload()
        if self._environment is not None:
            self._environment.dispose()
            self._environment = None

    def library(self) -> Any:
        """Returns the module gurobipy, unless it has been found to be missing or unlicensed."""
        if self._unusable:
            raise GurobiRefusedError(self._unusable)
        try:
            import gurobipy
        except ImportError:
            self._unusable = "Gurobi is not installed"
            raise GurobiRefusedError(self._unusable) from None
        return gurobipy

    def model(self, form: Form) -> Any:
        # Once the bundled licence has shown itself, its published limits spare us building models in vain.
        if self.size_limited and (form.height > 2000 or form.width > (200 if form.is_quadratic else 2000)):
            raise self.too_large(form)
        gurobipy = self.library()
        try:
            # With no limit of ours, one in the user's gurobi.env holds.
            options = {"OutputFlag": 0} | ({"Threads": self.threads} if self.threads else {})
            self._environment = self._environment or gurobipy.Env(params=options)
        except gurobipy.GurobiError as error:
            self._unusable = f"Gurobi has no usable licence ({error})"
            raise GurobiRefusedError(self._unusable) from None
        return gurobipy.Model(env=self._environment)

    def too_large(self, form: Form) -> GurobiRefusedError:
        self.size_limited = True
        kind = "quadratic problem" if form.is_quadratic else "problem"
        return GurobiRefusedError(
            f"Gurobi's licence is too small for a {kind} of {form.width:,} variables and {form.height:,} constraints"
        )


def _has_rows_of(old: Form, form: Form) -> bool:
    """Says whether a program has the same variables as an earlier one, and begins with that one's rows."""
    if form.width != old.width or form.height < old.height:
        return False
    return form.height == old.height or not (form.matrix[: old.height] != old.matrix).nnz


class Gurobi:
    name = "gurobi"

    def __init__(self, licence: Licence) -> None:
        self._licence = licence
        self._loaded: Form | None = None
        self._model: Any = None
        self._was_timed = False
        licence.users.add(self)

    def unload(self) -> None:
        if self._model is not None:
            self._model.dispose()
        self._model = None
        self._loaded = None

    def _load(self, form: Form) -> None:
        old = self._loaded
        if old is None or form.is_discrete or not _has_rows_of(old, form):
            old = None
            self.unload()
            self._model = self._licence.model(form)
            self._x = self._model.addMVar(form.width, vtype=np.where(form.integer, "I", "C"))
            self._columns = self._x.tolist()
            self._rows: list[Any] = []
            for pair in form.pairs:
                self._model.addSOS(1, self._x[pair].tolist())
        if added := form.height - len(self._rows):
            # Gurobi goes on from its last basis if rows are added to the model that it has solved.
            self._rows += self._model.addMConstr(form.matrix[-added:], self._x, "=", np.zeros(added)).tolist()
        if old is None or old.lower is not form.lower or old.upper is not form.upper:
            self._x.LB = form.lower
            self._x.UB = form.upper
        if form.height and (old is None or old.row_lower is not form.row_lower or old.row_upper is not form.row_upper):
            floored = np.isfinite(form.row_lower)
            senses = np.where(form.row_lower == form.row_upper, "=", np.where(floored, ">", "<"))
            self._model.setAttr("Sense", self._rows, senses.tolist())
            self._model.setAttr("RHS", self._rows, np.where(floored, form.row_lower, form.row_upper).tolist())
        # The offset counts only towards a search's gap, and a search is always loaded afresh.
        if old is None or not np.array_equal(old.curvature, form.curvature):
            squares = sparse.csr_array(sparse.diags_array(form.curvature / 2)) if form.is_quadratic else None
            self._model.setMObjective(squares, form.cost, form.offset, self._x, self._x, self._x)
        else:
            self._model.setAttr("Obj", self._columns, form.cost.tolist())
        self._loaded = form

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        gurobipy = self._licence.library()
        try:
            self._load(form)
            return self._solve(form, limits, start)
        except gurobipy.GurobiError as error:
            self.unload()
            if error.errno == _SIZE_LIMIT_EXCEEDED:
                raise self._licence.too_large(form) from None
            raise SolverError(f"Gurobi failed: {error}") from None

    def _solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer:
        from gurobipy import GRB

        model = self._model
        options = self._model.Params
        if form.is_discrete:
            options.MIPGap = limits.relative_gap
            options.MIPGapAbs = limits.absolute_gap
            options.IntFeasTol = 1e-8
            if form.finest < 1:
                # A search's answer is not refined afterwards, and a small unit's limits lie near the usual tolerance.
                options.FeasibilityTol = 1e-9
            options.TimeLimit = max(min(limits.deadline, limits.stop) - time.monotonic(), 0.01)
            if len(form.pairs):
                # With its presolve, or less care, Gurobi 14 cuts off feasible points of unbounded pairs.
                options.NumericFocus = 2
                options.Presolve = 0
            if start is not None:
                self._x.Start = start
        elif form.is_quadratic:
            options.Method = _SIMPLEX if form.width <= _SMALL_QUADRATIC else _AUTOMATIC
        if not form.is_discrete and (self._was_timed or np.isfinite(limits.stop)):
            options.TimeLimit = limits.seconds_left()
            self._was_timed = True
        model.optimize()
        if form.is_discrete and model.Status == GRB.TIME_LIMIT and not model.SolCount:
            options.TimeLimit = limits.seconds_left()
            options.SolutionLimit = 1
            model.optimize()
        if model.Status == GRB.TIME_LIMIT and not (form.is_discrete and model.SolCount):
            raise OutOfTimeError
        if model.Status == GRB.INTERRUPTED:  # Gurobi catches Ctrl-C itself.
            raise KeyboardInterrupt
        if model.Status == GRB.INFEASIBLE:
            return Answer("infeasible")
        if model.Status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
            aimless = form.aiming([], [])
            feasible = form.cost.any() and Gurobi(self._licence).solve(aimless, limits, None).x is not None
            return Answer("unbounded" if feasible else "infeasible")
        if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.SOLUTION_LIMIT):
            raise SolverError(f"Gurobi stopped with status {model.Status}")
        x = np.array(model.getAttr("X", self._columns), float)
        objective = form.value(x)
        if form.is_discrete:
            status = model.Status == GRB.OPTIMAL
            return Answer("optimal" if status else "limit", x, objective, min(model.ObjBound, objective))
        return Answer("optimal", x, objective, objective, np.array(model.getAttr("Pi", self._rows), float))
