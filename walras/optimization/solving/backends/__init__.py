"""One file a solver. Each keeps its model alive, and passes on only what changed since the last form."""

from typing import Protocol

from walras.arrays import Floats
from walras.optimization.modelling.form import Answer, Form, SearchLimits


class Backend(Protocol):
    """Between two calls a form's vectors may change freely, but its matrix may only gain rows and columns."""

    name: str

    def solve(self, form: Form, limits: SearchLimits, start: Floats | None) -> Answer: ...
