"""Programs, their solvers, and bilevel problems. Nothing here knows about energy."""

from walras.optimization.bilevel import solve, solve_bilevel
from walras.optimization.expression import Expression
from walras.optimization.program import Program
from walras.optimization.solver import Solution

__all__ = ["Expression", "Program", "Solution", "solve", "solve_bilevel"]
