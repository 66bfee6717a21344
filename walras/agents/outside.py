"""Asks a black box's object, and turns whatever goes wrong there into an error that names the agent."""

import math
import time

import numpy as np

from walras.agents.assets.black_box import BlackBox
from walras.agents.messages import WindowPrice
from walras.arrays import Floats
from walras.errors import SimulatorError
from walras.machine.watchdog import NoAnswerError, within_seconds
from walras.optimization.solving.engine import Solvers

#: Past the run's time limit, an answer may still take so many times the slowest before it, and at least so long.
_PATIENCE = 10
_LEAST_SECONDS = 5.0
#: Of its range: how far an answer may lie outside it.
_ROUNDING = 1e-7


class OutsideModel:
    def __init__(self, name: str, box: BlackBox, solvers: Solvers) -> None:
        self._name = name
        self._box = box
        self._solvers = solvers
        self._slowest = 0.0

    def answer(self, price: Floats) -> Floats:
        """Returns its MW at these prices. Both are by place and period."""
        box = self._box
        past_mw = np.empty((len(box.places), 0)) if box.past_mw is None else box.past_mw
        message = WindowPrice("market", self._name, box.places, price, first_period=box.first_period, past_mw=past_mw)
        started = time.monotonic()
        until_limit = max(self._solvers.stop - started, _PATIENCE * self._slowest, _LEAST_SECONDS)
        seconds = min(box.timeout_s or math.inf, until_limit)
        try:
            answer = within_seconds(seconds, lambda: box.agent.respond(message))
        except NoAnswerError:
            limit = "its timeout_s" if seconds == box.timeout_s else "what time_limit had left"
            raise self._error(f"has not answered in {seconds:.3g} s, which is {limit}") from None
        except Exception as error:
            raise self._error(f"raised {type(error).__name__}: {error}") from error
        self._slowest = max(self._slowest, time.monotonic() - started)
        return self._checked(answer, price)

    def _checked(self, answer: object, price: Floats) -> Floats:
        box = self._box
        try:
            mw = np.array(answer, float)
            if len(price) > 1 and mw.shape != price.shape:
                raise ValueError
            mw = mw.reshape(price.shape)
        except (TypeError, ValueError):
            rows = f"{len(price)} rows, one a place, of " if len(price) > 1 else ""
            raise self._error(f"must return {rows}{price.shape[1]} numbers, one a period") from None
        if (missing := np.isnan(mw)).any():
            raise self._error(f"returned NaN, or None, {self._where(missing)}, at a price of {price[missing][0]:g}")
        rounding = _ROUNDING * (box.highest - box.lowest)
        if (wrong := (mw < box.lowest - rounding) | (mw > box.highest + rounding)).any():
            raise self._error(f"returned {mw[wrong][0]:g} MW {self._where(wrong)}, outside min_mw and max_mw")
        return mw

    def _where(self, is_wrong: np.ndarray) -> str:
        row, column = np.argwhere(is_wrong)[0]
        place = f"at '{self._box.places[row]}' " if len(is_wrong) > 1 else ""
        return f"{place}in period {self._box.first_period + column}"

    def _error(self, what: str) -> SimulatorError:
        return SimulatorError(f"agent '{self._name}': respond {what}")
