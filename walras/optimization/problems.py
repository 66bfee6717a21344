"""The public ways to solve: one program, or a leader with its followers."""

import time
from collections.abc import Sequence

import numpy as np

from walras.errors import InputError
from walras.optimization.bilevel.conditions import Conditions, convexify, substitute
from walras.optimization.bilevel.follower import as_follower
from walras.optimization.modelling.expression import Expression, concatenate
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.program import Program, Variable
from walras.optimization.modelling.squares import as_squares
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.solver import Solution, Solver


def solve(program: Program, *, solver: str = "auto", time_limit: float | None = None) -> Solution:
    """Solves a program. With integers, its prices are those with the integers held at their optimum.

    Args:
        program: The program.
        solver: `auto`, `gurobi` or `highs`.
        time_limit: The seconds after which a search over integers returns its best point, with the status `limit`.

    Examples:
        >>> from walras.optimization import Program, solve
        >>> program = Program()
        >>> units = program.variable("units", lower=0, integer=True)
        >>> demand = program.require("demand", 7 * units >= 30)
        >>> program.minimize(100 * units)
        >>> round(solve(program).objective)
        500
    """
    return Solver(program, Engine(Solvers(solver))).solve(limits=_effort(time_limit))


def solve_bilevel(
    leader: Program, follower: Program | Sequence[Program], *, solver: str = "auto", time_limit: float | None = None
) -> Solution:
    """Optimises a leader, given that each of its followers answers optimally. Ties go the leader's way.

    Args:
        leader: The leader's program. It may use the followers' variables and `follower.price(constraint)` anywhere.
        follower: One follower's program, or a list of them. Each is linear or convex quadratic. The leader's variables
            may enter its constraints, and multiply its costs.
        solver: `auto`, `gurobi` or `highs`.
        time_limit: The seconds after which the best point is returned, with the status `limit` and its proven `gap`.

    Examples:
        >>> from walras.optimization import Program, solve_bilevel
        >>> firm, market = Program(), Program()
        >>> sold = firm.variable("sold", lower=0, upper=70)
        >>> rivals = market.variable("rivals", 2, lower=0, upper=[60, 100])
        >>> balance = market.require("balance", rivals.sum() == 100 - sold)
        >>> market.minimize([10, 30] @ rivals)
        >>> firm.maximize(market.price(balance) * sold)
        >>> round(float(solve_bilevel(firm, market)[sold]))  # Beyond that, the price would fall from 30 to 10.
        40
    """
    limits = _effort(time_limit)
    engine = Engine(Solvers(solver))
    followers = [follower] if isinstance(follower, Program) else list(follower)
    if len({id(program) for program in (leader, *followers)}) <= len(followers):
        raise InputError("the leader and each follower must be different programs")
    prices = Program()
    for each in followers:
        for _, part in each.walk():
            prices.variables |= {str(price.number): price for price in part.prices.values()}
    single = Program().include(leader, prices)
    derived = []
    cost = leader.total_cost()
    for each in followers:
        outside = [v for other in (leader, prices, *followers) if other is not each for v in other.all_variables()]
        model, named = as_follower(each, outside, engine)
        own = named.layout.variables[: len(named.layout.variables) - len(outside)]
        conditions = Conditions(model, _flat(own), drivers=_flat(leader.all_variables()))
        conditions.program.variables |= {str(variable.number): variable for variable in own}
        for constraint, price in (item for _, part in each.walk() for item in part.prices.items()):
            value = each.sign * conditions.prices[named.rows(constraint)]
            conditions.program.require(str(price.number), price.reshape(-1) == value)
            cost = substitute(cost, price.keys, value)
        single.include(conditions.program)
        derived.append(conditions)
    single.sign = leader.sign
    cost = as_squares(cost, single) or convexify(cost, derived, engine)
    return Solver(single, engine, cost=cost).solve(limits=limits)


def _effort(time_limit: float | None) -> SearchLimits:
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit}")
    return SearchLimits(deadline=np.inf if time_limit is None else time.monotonic() + time_limit)


def _flat(variables: Sequence[Variable]) -> Expression:
    return concatenate([Expression.of([]), *(variable.reshape(-1) for variable in variables)])
