"""The reference method: every agent's program as one, with each maker's followers already inside its own."""

from walras.agents.problem import solved
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import Round, Rounds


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
            # Where fractions would save nothing, their prices support the choices too, which other prices need not.
            relaxed = problem.solver.solve(problem.pinned(problem.form, 0).relaxed())
            if relaxed.objective >= solution.objective - 1e-9 * abs(solution.objective):
                marginal = relaxed
        market.markets.adopt(problem, agents, solution, marginal)
        market.convergence.converged = solution.status == "optimal"
        market.convergence.gap = solution.gap
        yield Round("joint", 0, 0, solution.objective)
