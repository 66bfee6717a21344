"""What the commands print, and their exit statuses."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.text import Text

import walras
from walras.errors import NoSolutionError, SaveError, WalrasError
from walras.machine.memory import within_memory

if TYPE_CHECKING:
    from walras.running import Progress

BAD_INPUT = 2
NO_EQUILIBRIUM = 3
NO_SOLUTION = 4
INTERRUPTED = 130
_SECONDS_A_LINE = 2


def show(*parts: Any) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(*parts)


@contextmanager
def explained(print_answer: Callable[[Any], None] | None = None) -> Iterator[None]:
    """Turns an error into a message and an exit status. `print_answer` prints an answer that could not be saved."""
    try:
        with within_memory():
            yield
    except WalrasError as error:
        if print_answer and isinstance(error, SaveError):
            print_answer(error.result)
        label = "No solution" if isinstance(error, NoSolutionError) else "Error"
        Console(stderr=True, soft_wrap=True).print(Text.assemble((f"{label}: ", "bold red"), str(error)))
        raise typer.Exit(NO_SOLUTION if isinstance(error, NoSolutionError) else BAD_INPUT) from None


@contextmanager
def progress_line() -> Iterator["Progress"]:
    """One live line on a terminal; elsewhere, a line now and then."""
    console = Console(stderr=True)

    def update(model: "walras.MarketModel") -> None:
        latest = model.history[-1]
        number = len(model.history)
        line = f"round {number}: {latest.stage}"
        ledger = model.stages.ledger
        if ledger.done and len(ledger.windows) > 1:
            left = (time.monotonic() - model.started) * (len(ledger.windows) / ledger.done - 1)
            done = f"{ledger.done} of {len(ledger.windows)} {'days' if ledger.is_simulation else 'windows'}"
            line = f"{done}, about {left:,.0f} s left" + ("" if ledger.is_simulation else f"; {line}")
        if latest.primal > 0 or latest.dual > 0:
            line += f", imbalance {latest.primal:.3g} MW, price residual {latest.dual:.3g}"
        status.update(Text(line))
        if not console.is_terminal and (number == 1 or number % (25 if number < 200 else 200) == 0):
            console.print(Text(line), soft_wrap=True)

    printed = time.monotonic()

    def update_search(line: str) -> None:
        nonlocal printed
        status.update(Text(line))
        if not console.is_terminal and time.monotonic() > printed + _SECONDS_A_LINE:
            printed = time.monotonic()
            console.print(Text(line), soft_wrap=True)

    with console.status("building the agents") as status, _listening("walras.search", update_search):
        yield update


@contextmanager
def _listening(name: str, hear: Callable[[str], None]) -> Iterator[None]:
    """To what a logger says."""

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            hear(record.getMessage())

    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(listener := Listener())
    try:
        yield
    finally:
        logger.removeHandler(listener)
        logger.setLevel(level)
