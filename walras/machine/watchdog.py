"""Calls outside code, and gives up on it after some time."""

import math
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import NoReturn, TypeVar

Value = TypeVar("Value")


class NoAnswerError(BaseException):
    """The time is up. It is no `Exception`, so that the code that it interrupts does not catch it by accident."""


def within_seconds(seconds: float, call: Callable[[], Value]) -> Value:
    """Returns what the call returns, or raises NoAnswerError.

    An alarm interrupts the call where it is, which suits code that must stay on its thread. Only the main thread
    of a POSIX system has one, so elsewhere the call runs on a thread of its own, which is left behind if it hangs.
    """
    if math.isinf(seconds):
        return call()
    has_alarm = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if has_alarm and not signal.getitimer(signal.ITIMER_REAL)[0]:
        return _with_alarm(seconds, call)
    return _on_a_thread(seconds, call)


def _give_up(*_: object) -> NoReturn:
    raise NoAnswerError


def _with_alarm(seconds: float, call: Callable[[], Value]) -> Value:
    handler = signal.signal(signal.SIGALRM, _give_up)
    try:
        signal.setitimer(signal.ITIMER_REAL, min(seconds, threading.TIMEOUT_MAX / 2))
        return call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)


def _on_a_thread(seconds: float, call: Callable[[], Value]) -> Value:
    outcome = Future[Value]()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([outcome], min(seconds, threading.TIMEOUT_MAX / 2)).done:
        _give_up()
    return outcome.result()
