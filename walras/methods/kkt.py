"""The reference method: every agent's program as one, with each maker's followers already inside its own."""

import numpy as np

from walras.agents.problem import Problem, solved
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import Round, Rounds
from walras.optimization import Solution
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.units import PRECISION

#: Two objectives that differ by less than this share are taken to be equal,
_EQUAL = 1e-9
#: and by less than this share they differ only by rounding.
_ROUNDING = 1e-14


class Kkt(Method):
    name = "kkt"

    def solve(self, market: Negotiation) -> Rounds:
        agents = market.group.members
        problem = market.markets.problem(agents, market.places)
        who = next((f"agent '{agent.name}'" for agent in agents if agent.price_maker_in), "the markets")
        solution = solved(problem.clear(0, market.limits), who)
        marginal = solution
        deciders = [agent for agent in agents if agent.program.is_discrete]
        if market.places and deciders and not (problem.networks and all(agent.networks for agent in deciders)):
            relaxed = problem.solver.solve(problem.pinned(problem.form, 0).relaxed())
            marginal = solution = _near_relaxation(problem, solution, relaxed, market.limits)
            # Where fractions would save nothing, their prices support the choices too, which other prices need not.
            if relaxed.objective >= solution.objective - _EQUAL * abs(solution.objective):
                marginal = relaxed
        market.markets.adopt(problem, agents, solution, marginal)
        market.convergence.converged = solution.status == "optimal"
        market.convergence.gap = solution.gap
        yield Round("joint", 0, 0, solution.objective)


def _near_relaxation(problem: Problem, found: Solution, relaxed: Solution, limits: SearchLimits) -> Solution:
    """Returns a cheaper schedule with the relaxation's whole choices, if there is one, and else the one `found`.

    An equilibrium exists only if whole choices cost no more than fractions. A search that has ended at its gap may not
    have settled that, since all that a small unit's choices are worth can lie within the gap.
    """
    size = abs(found.objective)
    is_open = found.bound - _EQUAL * size <= relaxed.objective < found.objective - _ROUNDING * size
    form = problem.pinned(problem.form, 0)
    if not is_open or found.status == "limit" or problem.networks or len(form.pairs):
        return found
    x = relaxed.x
    whole = np.flatnonzero(form.integer & (np.abs(x - x.round()) <= PRECISION))
    near = problem.solve_apart(form.within(whole, x[whole].round(), x[whole].round()), limits)
    return near.proven(found) if near.objective < found.objective else found
