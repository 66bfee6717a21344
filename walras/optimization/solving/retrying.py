"""What to do when a solver fails on a problem's numbers. That is no fact about it, so other ways are tried."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from walras.arrays import Floats
from walras.errors import SolverError
from walras.optimization.modelling.form import Answer, Form, SearchLimits
from walras.optimization.modelling.units import PRECISION
from walras.optimization.solving.backends import Backend
from walras.optimization.solving.backends.highs import Highs, in_balanced_units

#: A direction lowers the cost if it does so by more than this, in a step of at most 1 in each column.
_DESCENT = PRECISION


def confirmed(form: Form, answer: Answer, limits: SearchLimits) -> Answer:
    """Returns the answer, unless it calls a problem unbounded in which no direction lowers the cost without end."""
    if answer.status == "unbounded" and not Highs().solve(form.rays(), limits, None).objective < -_DESCENT:
        raise SolverError("a solver lost its accuracy, and took a bounded problem for unbounded")
    return answer


def retried(
    form: Form,
    limits: SearchLimits,
    start: Floats | None,
    backends: Sequence[Callable[[], Backend]],
    failure: SolverError,
) -> tuple[Answer, str]:
    """Returns the first optimum that a new back end finds, as the form is or in other units, and that solver's name.

    After one failure, no claim that there is no optimum is believed.
    """
    for new_backend in backends:
        for is_rescaled in (False, True):
            backend = new_backend()
            with suppress(SolverError):
                if is_rescaled:
                    answer = in_balanced_units(form, limits, start, backend.solve)
                else:
                    answer = backend.solve(form, limits, start)
                if answer is not None and answer.x is not None:
                    return answer, backend.name
    raise SolverError(f"{failure}. Other methods and units failed too, which says nothing about the scenario")
