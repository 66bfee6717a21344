"""The reference method: every agent's program as one, with each maker's followers already inside its own."""

from walras.agents.participant import solved
from walras.markets.board import Board, Round
from walras.markets.methods.base import Rounds, Verdict
from walras.markets.structure import Group


def solve_jointly(board: Board, group: Group, verdict: Verdict) -> Rounds:
    problem = board.problem(group.members, board.places_of(group.markets))
    who = next((f"agent '{agent.name}'" for agent in group.members if agent.price_maker_in), "the markets")
    solution = solved(problem.clear(0, board.effort), who)
    marginal = solution
    if any(agent.program.is_discrete and not agent.networks for agent in group.members) and group.markets:
        # Where fractions would save nothing, their prices support the choices too, which other prices need not.
        relaxed = problem.solver.solve(problem.pinned(problem.form, 0).relaxed())
        if relaxed.objective >= solution.objective - 1e-9 * abs(solution.objective):
            marginal = relaxed
    board.adopt(problem, group.members, solution, marginal)
    verdict.converged, verdict.gap = solution.status == "optimal", solution.gap
    yield Round("joint", 0, 0, solution.objective)
