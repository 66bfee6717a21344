"""What each agent could gain by leaving a round's schedule. It is found after the run, so as not to disturb it."""

import math
from typing import NamedTuple

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.accounts import account
from walras.clearing.deviation import deviation, taken_places
from walras.clearing.markets import Markets
from walras.optimization import Solution
from walras.optimization.modelling.form import SearchLimits
from walras.replay.schedules import supposing
from walras.replay.watching import Frame, Run

_SECONDS_A_SEARCH = 2
#: Of an agent's turnover: a smaller regret is the solvers' rounding.
_ROUNDING = 1e-6


class Regret(NamedTuple):
    money: float
    #: By place: what it would trade instead. Empty where that gains nothing, or is not known.
    better: dict[str, Floats]


def regrets(run: Run) -> list[dict[str, Regret]]:
    """Returns the regrets by round and agent, each at the prices that its round shows.

    A last round that shows the result has the certificate's. An agent is left out where it has none yet.
    """
    found: list[dict[str, Regret]] = []
    # A run that is stopped in mid-negotiation is judged at the next price, which no round shows.
    for frame in run.frames[:-1] if run.shows_result else run.frames:
        if not run.keeps_programs or not frame.schedules.profits:
            found.append({})
        else:
            found.append(found[-1] if frame.kind == "pause" else _in_round(frame))
    return [*found, _in_result(run)] if run.shows_result else found


def _in_result(run: Run) -> dict[str, Regret]:
    """Returns the certificate's regrets, or larger ones where it has looked only near the schedule."""
    agents = run.record.agents
    is_rounding = agents.regret <= _ROUNDING * agents.turnover.clip(lower=run.model.markets.units.money)
    found = {str(name): Regret(money, {}) for name, money in agents.regret.mask(is_rounding, 0).items()}
    last = run.frames[-1]
    is_plain = last.stage == "settlement" and run.keeps_programs and not any(last.schedules.side_payments.values())
    if is_plain and not run.record.certificate.equilibrium:
        found |= {name: regret for name, regret in _in_round(last).items() if regret.money > found[name].money}
    return found


def _in_round(frame: Frame) -> dict[str, Regret]:
    markets = frame.markets
    found = {}
    with supposing(markets, frame.schedules.plans, frame.schedules.prices):
        # Makers that take turns see a new market in each, and it is cleared only between two turns.
        has_views = frame.led.are_static or frame.kind == "cleared"
        if has_views and not frame.led.are_static:
            frame.led.update_views()
        for name, agent in markets.agents.items():
            if agent.plan is not None and (best := _best(markets, agent, has_views)):
                found[name] = _regret(markets, agent, best)
    return found


def _best(markets: Markets, agent: Planner, has_views: bool) -> Solution | None:
    """None where a schedule in mid-run need not be one that the agent can run, so that it has no regret."""
    is_setter = any(tariff.operator == agent.name for tariff in markets.tariffs.values())
    if agent.program.is_discrete or is_setter or any(network.approximate for _, network in agent.networks.values()):
        return None
    if not agent.price_maker_in:
        problem = agent.problem(taken_places(markets, agent))
        best = problem.solver.solve(problem.priced(markets.prices_at(problem.places)))
    elif has_views and not agent.networks:
        best = deviation(markets, agent, SearchLimits.within(_SECONDS_A_SEARCH, 0, markets.limits.absolute_gap))
    else:
        return None
    return best if best.status in ("optimal", "unbounded") else None


def _regret(markets: Markets, agent: Planner, best: Solution) -> Regret:
    if best.status == "unbounded":
        return Regret(math.inf, {})
    money = account(markets, agent)
    gain = money.objective - best.objective
    if gain <= _ROUNDING * max(money.turnover, markets.units.money):
        return Regret(0.0, {})
    places = agent.portfolio.places()
    trades = best[agent.portfolio.trades(places)] if places else ()
    return Regret(gain, {place: mw / markets.probability_at(place) for place, mw in zip(places, trades, strict=True)})
