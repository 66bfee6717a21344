"""Programs, their solvers, and bilevel problems. Nothing here knows about energy."""

from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.program import Program
from walras.optimization.problems import solve, solve_bilevel
from walras.optimization.solving.solver import Solution

__all__ = ["Expression", "Program", "Solution", "solve", "solve_bilevel"]
