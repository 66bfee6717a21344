"""The schedule that a run with price-makers returns if its time ends before the makers have one."""

import time
from dataclasses import dataclass, replace

from walras.agents.planner import Planner
from walras.agents.problem import Problem
from walras.clearing.markets import Markets
from walras.clearing.structure import Structure, merged
from walras.optimization import Solution

#: A search over on/off choices may take this share of the time that is left.
_OF_TIME_LEFT = 0.2


@dataclass(frozen=True)
class Fallback:
    """The outcome in which everybody takes prices. It is feasible, and far easier to find than a maker's best."""

    problem: Problem
    agents: list[Planner]
    solution: Solution

    @staticmethod
    def of(markets: Markets, structure: Structure) -> "Fallback | None":
        """It must be found before the makers are shown their markets, which become part of their programs."""
        everybody = merged([*structure.negotiated, *structure.led])
        if markets.tariffs or not all(agent.has_program for agent in everybody.members):
            return None
        problem = markets.problem(everybody.members, markets.places_of(everybody.markets))
        now = time.monotonic()
        deadline = now + _OF_TIME_LEFT * (markets.limits.deadline - now)
        # Refining a network would change the model that the makers then see, and so let a time limit change the result.
        solution = problem.solver.solve(problem.pinned(problem.form, 0), replace(markets.limits, deadline=deadline))
        return None if solution.answer.x is None else Fallback(problem, everybody.members, solution)

    def adopt(self, markets: Markets) -> None:
        markets.adopt(self.problem, self.agents, self.solution, self.solution)
