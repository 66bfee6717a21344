"""The makers that a leader leads. With Cournot's mark-up they are part of the market that it foresees."""

from collections.abc import Sequence

import numpy as np

from walras.agents.planner import Planner
from walras.clearing.cournot import NotOneProgramError, PriceLine, bend
from walras.clearing.markets import Markets
from walras.clearing.structure import Group, Structure
from walras.errors import InputError


def followers_in(markets: Markets, group: Group) -> list[Planner]:
    leaders = [maker for maker in group.makers if maker.followers]
    return [markets.agents[name] for name in leaders[0].followers] if leaders else []


def require_followers(markets: Markets, structure: Structure) -> None:
    for group in structure.led:
        for leader in (maker for maker in group.makers if maker.followers):
            key = f"agents.{leader.name}.leads"
            if set(leader.followers) != {each.name for each in followers_in(markets, group)}:
                raise InputError(f"{key}: all leaders in one market must lead the same price-makers")
            for follower in followers_in(markets, group):
                if fault := _fault(follower, group, structure):
                    raise InputError(f"{key}: '{follower.name}' {fault}")


def _fault(follower: Planner, group: Group, structure: Structure) -> str:
    if follower not in group.makers:
        return f"is no price-maker in '{group.markets[0]}', where its leader is one"
    if follower.program.is_discrete:
        return "has on/off decisions, and optimality conditions describe continuous problems only"
    if others := [
        name for name in (*structure.home(follower).markets, *follower.price_maker_in) if name not in group.markets
    ]:
        return f"also trades in '{others[0]}', whose price its leader does not foresee"
    return ""


def require_straight(markets: Markets, followers: Sequence[Planner], place: str, lines: Sequence[PriceLine]) -> None:
    """A mark-up holds along one line. So the price may bend only where it is too low for any follower to trade."""
    highest = np.array([[line.prices.max() for line in lines]])
    bent = [period for period, line in enumerate(lines) if len(line.mw) > 1]
    for follower in followers if bent else ():
        problem = markets.problem([follower], [place])
        for period in bent:
            prices = highest.copy()
            prices[0, period] = lines[period].prices[1, 0]
            form = problem.priced(prices)
            idle = problem.solver.solve(form.within(problem.columns[:, period], 0, 0)).objective
            gain = idle - problem.solver.solve(form).objective
            if problem.reach[0][0, period] < 0 or not gain <= 1e-9 * (abs(idle) + markets.units.money):
                raise bend(place, lines, period)


def refusal(group: Group, cause: NotOneProgramError) -> InputError:
    leader = next(maker for maker in group.makers if maker.followers)
    return InputError(
        f"agents.{leader.name}.leads: a leader can foresee its rivals only where their game is one program, but {cause}"
    )
