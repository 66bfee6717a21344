"""The ways of reaching an equilibrium in the negotiated markets. Each yields once a round."""

from collections.abc import Callable
from typing import TypeAlias

from walras.markets.board import Board
from walras.markets.methods.admm import Admm
from walras.markets.methods.base import Rounds, Verdict
from walras.markets.methods.best_response import BestResponse
from walras.markets.methods.kkt import solve_jointly
from walras.markets.structure import Group

Solve: TypeAlias = Callable[[Board, Group, Verdict], Rounds]
METHODS: dict[str, Solve] = {
    "admm": lambda *task: Admm().solve(*task),
    "best-response": lambda *task: BestResponse().solve(*task),
    "kkt": solve_jointly,
}
