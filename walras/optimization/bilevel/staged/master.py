"""The cheapest mix of options on which all stages agree, by column generation (Dantzig and Wolfe 1960)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask
from walras.errors import SolverError
from walras.optimization.bilevel.staged.options import PriceOptions
from walras.optimization.modelling.form import Form
from walras.optimization.solving.engine import Engine

_ZERO = 1e-9
#: With this many columns for each row, the program starts again from those in use.
_CLUTTER = 10


@dataclass(frozen=True, eq=False)
class OptionMix:
    cost: float
    #: Nothing that can truly happen with the allowed items costs less.
    bound: float
    used: Indices
    weights: Floats
    duals: Floats


class Master:
    def __init__(self, options: PriceOptions, engine: Engine) -> None:
        self.options = options
        self._first_engine = engine
        self._height = options.columns.shape[1]
        self._noise = 1e-9 * (1 + np.abs(options.costs).max())
        # Rows may be missed at a penalty. Any penalty gives a valid bound, and it rises until none is missed.
        self._penalty = 1 + np.abs(options.costs).max()
        self._restart(np.empty(0, np.int64))

    def _restart(self, kept: Indices) -> None:
        eye = sparse.eye_array(self._height)
        whole = np.arange(self._height) < len(self.options.stages)
        self._engine = self._first_engine.spawn()
        self._form = Form.linear(sparse.csr_array(sparse.hstack((eye, -eye))), whole, whole, 0, np.inf)
        self._held = np.empty(0, np.int64)
        self._add(kept)

    def _add(self, new: Indices) -> None:
        self._form = self._form.with_columns(sparse.csr_array(self.options.columns[new].T), self.options.costs[new])
        self._held = np.append(self._held, new)

    def reduced_costs(self, duals: Floats, allowed: Mask) -> tuple[Floats, Floats]:
        """Of each option, and the least of each stage."""
        options = self.options
        reduced = np.where(allowed, options.costs - options.columns @ duals, np.inf)
        return reduced, np.minimum.reduceat(reduced, options.starts)

    def solve(self, allowed: Mask, cutoff: float) -> OptionMix | None:
        """Among the `allowed` options. None once nothing can cost less than `cutoff`."""
        options = self.options
        misses = 2 * self._height
        penalty = self._penalty
        if len(self._held) > _CLUTTER * self._height:
            self._restart(self._held[-3 * self._height :])
        while True:
            self._form = self._form.but(
                cost=np.append(np.full(misses, penalty), options.costs[self._held]),
                upper=np.append(np.full(misses, np.inf), np.where(allowed[self._held], np.inf, 0)),
            )
            answer = self._engine.solve(self._form)
            if answer.x is None or answer.duals is None:
                raise SolverError(f"the mix of the stages' options is {answer.status}")
            reduced, least = self.reduced_costs(answer.duals, allowed)
            bound = float(answer.duals[: len(least)].sum() + least.sum())
            if bound >= cutoff:
                return None
            new = np.flatnonzero((reduced == least[options.stage]) & (reduced < -self._noise))
            new = new[np.unique(options.stage[new], return_index=True)[1]]
            if len(new := np.setdiff1d(new, self._held)):
                self._add(new)
            elif answer.x[:misses].max() > _ZERO:
                penalty *= 10
            else:
                weights = answer.x[misses:]
                used = weights > _ZERO / 10
                return OptionMix(answer.objective, bound, self._held[used], weights[used], answer.duals)
