"""The optimal bases of a large linear program's last few variations, from the nearest of which the next one starts.

A search over on/off choices goes back and forth between the relaxation and a few sets of held choices. From the last
basis, each such step would take a thousand iterations or more.
"""

from collections import deque
from typing import Any, NamedTuple

import highspy
import numpy as np

from walras.arrays import Floats
from walras.optimization.modelling.form import Form

_KEPT = 8
#: A variation is another one than the last if it changes the bounds of more columns than this.
_FEW_BOUNDS = 20
_Status: Any = highspy.HighsBasisStatus


class _Solved(NamedTuple):
    lower: Floats
    upper: Floats
    height: int
    basis: Any

    def distance(self, form: Form) -> int:
        """Returns the number of its columns that have other bounds in a later form."""
        width = len(self.lower)
        return int(np.count_nonzero((form.lower[:width] != self.lower) | (form.upper[:width] != self.upper)))


class Bases:
    def __init__(self) -> None:
        self._solved: deque[_Solved] = deque(maxlen=_KEPT)

    def nearer_than_last(self, last: Form, form: Form, highs: Any) -> Any:
        """Keeps the basis that HiGHS has for the `last` form. Returns a much nearer one for the next, or None."""
        latest = _Solved(last.lower, last.upper, last.height, None)
        distance = latest.distance(form)
        if distance <= _FEW_BOUNDS:
            return None
        nearest = min(self._solved, key=lambda each: each.distance(form), default=latest)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and (basis := highs.getBasis()).valid:
            self._solved.appendleft(latest._replace(basis=basis))
        return _extended(nearest, form) if nearest.distance(form) < distance / 2 else None


def _extended(solved: _Solved, form: Form) -> Any:
    """Returns its basis with the form's new columns at a bound, and its new rows slack."""
    new = slice(len(solved.lower), form.width)
    at_upper = np.where(np.isfinite(form.upper[new]), _Status.kUpper, _Status.kZero)
    basis = highspy.HighsBasis()
    basis.alien = False
    basis.col_status = [*solved.basis.col_status, *np.where(np.isfinite(form.lower[new]), _Status.kLower, at_upper)]
    basis.row_status = [*solved.basis.row_status, *[_Status.kBasic] * (form.height - solved.height)]
    return basis
