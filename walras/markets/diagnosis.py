"""Says in the user's words why a scenario has no solution."""

from walras.errors import NoSolutionError
from walras.fields import split_place
from walras.markets.board import Board
from walras.networks.base import APPROXIMATION
from walras.optimization.conflicts import Conflict, Element, find_conflict
from walras.optimization.program import Variable
from walras.optimization.solver import Solver

_SHOWN = 5


def require_feasible(board: Board) -> None:
    """Raises if no schedule meets every agent's limits and balances every market, whatever it costs."""
    problem = board.problem(
        list(board.agents.values()), board.places_of([*board.venues, *board.tariffs]), outlook=False
    )
    problem.recover(problem.pinned(problem.form, 0))
    problem.solver.form = problem.pinned(problem.form, 0)
    conflict = find_conflict(problem.solver, [problem.balance])
    if conflict is None:
        for agent in board.agents.values():
            _require_alone(board, agent.bare_solver())
    elif conflict.shortfalls:
        lines = []
        for element in sorted(conflict.shortfalls, key=lambda element: element.index[::-1])[:_SHOWN]:
            market, node = split_place(problem.places[element.index[0]])
            where = f"market '{market}'" + (f" at node {node}" if node else "")
            what = "supply is short of demand" if element.amount > 0 else "supply exceeds demand"
            lines.append(
                f"{where} cannot balance in period {element.index[1] + 1}: {what} by {abs(element.amount):.4g} MW"
            )
        advice = "price_cap" if conflict.shortfalls[0].amount > 0 else "price_floor"
        period = min(element.index[1] for element in conflict.shortfalls)
        raise _error(
            board,
            lines,
            conflict,
            period,
            f"Ease a limit, or set {advice} on the market." if market in board.venues else "",
        )


def _require_alone(board: Board, solver: Solver) -> None:
    soft = list(solver.row_starts)
    # Blame a limit before an equation: energy cannot appear, but a demand may be out of reach.
    conflict = find_conflict(solver, [c for c in soft if c.sense != "=="]) or find_conflict(solver, soft)
    if conflict and conflict.shortfalls:
        lines = [
            f"{_owner(element)} misses {describe(element, board.horizon.periods)} by {abs(element.amount):.4g}"
            for element in conflict.shortfalls[:_SHOWN]
        ]
        raise _error(board, lines, conflict, _period(conflict.shortfalls[0], board.horizon.periods), "")


def _error(board: Board, lines: list[str], conflict: Conflict, period: int | None, advice: str) -> NoSolutionError:
    periods = board.horizon.periods
    if len(conflict.shortfalls) > len(lines):
        lines.append(f"... and {len(conflict.shortfalls) - len(lines)} more")
    limits = [element for element in conflict.limits if element.path and _is_a_setting(element)]
    limits.sort(key=lambda element: (_period(element, periods) != period, -round(abs(element.amount), 6)))
    names = list(dict.fromkeys(f"{_owner(element)}: {describe(element, periods)}" for element in limits))
    if names:
        lines.append("At their limits: " + "; ".join(names[:_SHOWN]) + ("; ..." if len(names) > _SHOWN else "."))
    return NoSolutionError("\n".join(filter(None, [*lines, advice])))


def _is_a_setting(element: Element) -> bool:
    """Nobody can ease the laws of physics, or the rule that an amount is not negative."""
    if isinstance(block := element.block, Variable):
        return element.amount < 0 or bool(block.lower.reshape(block.shape)[element.index])
    return not block.name.startswith(APPROXIMATION)


def _owner(element: Element) -> str:
    agent, *asset = element.path
    return f"agent '{agent}'" + (f" ({asset[0]})" if asset else "")


def _period(element: Element, periods: int) -> int | None:
    return element.index[-1] if element.block.shape[-1:] == (periods,) else None


def describe(element: Element, periods: int) -> str:
    block, period = element.block, _period(element, periods)
    text = block.name + (f" {block.labels[element.index[0]]}" if len(block.labels) else "")
    if isinstance(block, Variable):
        text = f"the {'lower' if element.amount > 0 else 'upper'} limit of {text}"
    return text + ("" if period is None else f" in period {period + 1}")
