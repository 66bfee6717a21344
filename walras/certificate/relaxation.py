"""How far a feeder's local optimum can be from the best one, by the bound of its convex relaxation."""

from collections.abc import Callable
from contextlib import ExitStack

from walras.clearing.markets import Markets
from walras.clearing.structure import Structure, merged

#: Each pass can only raise the bound, and the first few do nearly all of that.
_PASSES = 8


def relaxation_warnings(
    markets: Markets, structure: Structure, find_objective: Callable[[], float | None]
) -> list[str]:
    """The bound on the objective, if some network has left its relaxation. Otherwise it costs nothing."""
    local = [name for name, cleared_market in markets.cleared.items() if cleared_market.network.is_local]
    if not local:
        return []
    objective = find_objective()
    subject = "market " + " and ".join(f"'{name}'" for name in local)
    makers = structure.makers
    group = structure.home(makers[0]) if makers else merged(structure.negotiated)
    if objective is None or markets.tariffs or not set(local) <= set(group.markets):
        return [f"{subject}: the relaxation gives no bound on the objective, because a leader anticipates the market"]
    if not all(agent.has_program for agent in group.members):
        who = "a black box" if any(agent.black_box for agent in group.members) else "a group"
        return [f"{subject}: the relaxation gives no bound on the objective, because {who} has no program"]
    networks = [markets.cleared[name].network for name in local]
    with ExitStack() as stack:
        for network in networks:
            stack.enter_context(network.relaxed())
        problem = markets.problem(group.members, markets.places_of(group.markets))
        for _ in range(_PASSES):
            solution = problem.solver.solve(problem.pinned(problem.form, 0).relaxed())
            if solution.answer.x is None:
                return [f"{subject}: the relaxation gives no bound on the objective, because it is {solution.status}"]
            refined = [network.refine(solution) for network in networks]
            if not any(refined):
                break
    bound = min(solution.objective, objective)
    choices = " with on/off choices relaxed too" if problem.form.is_discrete else ""
    return [
        f"{subject}: the relaxation's bound on the objective{choices} is {bound:,.6g}, "
        f"so no schedule beats this one's {objective:,.6g} by more than {objective - bound:,.4g}"
    ]
