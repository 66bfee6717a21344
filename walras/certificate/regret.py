"""What each agent could gain by deviating, found by asking it again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from walras.agents.messages import Price
from walras.agents.planner import Planner
from walras.agents.pool import Task
from walras.arrays import Floats
from walras.certificate.margins import Margins
from walras.certificate.separable import confirmed_best
from walras.clearing.accounts import Stake, account, stake
from walras.clearing.bounds import ProvenBound
from walras.clearing.deviation import deviation, idle_cost, taken_places
from walras.clearing.diagnosis import describe
from walras.clearing.markets import Markets
from walras.clearing.volumes import Volumes
from walras.fields.settings import Settings
from walras.networks.base import APPROXIMATION
from walras.optimization import Solution
from walras.optimization.modelling.form import Answer, SearchLimits
from walras.optimization.modelling.program import Constraint
from walras.optimization.solving.conflicts import violations


@dataclass(frozen=True)
class Regret:
    #: A proven bound, in money.
    most: float
    allowed: float
    #: What the agent gains from trading, or could gain if it has found a better schedule.
    gain: float
    #: Of that gain, or of the gain that would allow the floor if that is larger.
    share: float
    faults: list[str]

    def figures(self) -> dict[str, float]:
        return {"regret": self.most, "allowed": self.allowed, "gain": self.gain, "share": self.share}

    @staticmethod
    def of(most: float, at_stake: Stake, tolerance: float, faults: list[str], forgone: float = 0.0) -> "Regret":
        allowed = at_stake.allowed(tolerance)
        gain = at_stake.gain + forgone
        return Regret(most, allowed, gain, most / max(gain, allowed / tolerance) if most else 0.0, faults)


def regrets(
    markets: Markets, settings: Settings, volumes: Volumes, margins: Margins, bounds: Mapping[str, ProvenBound]
) -> dict[str, Regret]:
    """Returns each agent's regret. The members of groups are checked elsewhere."""
    acting = [agent for agent in markets.agents.values() if agent.has_program and agent.program.all_variables()]
    plain = {agent: regret for agent in acting if (regret := _by_arithmetic(markets, agent, settings))}
    for agent, answers in _plain_answers(markets, [agent for agent in acting if agent not in plain]):
        plain[agent] = _regret(markets, agent, settings, volumes, margins, ProvenBound(), *answers)
    found = {}
    for name, agent in markets.agents.items():
        if agent.black_box:
            found[name] = _black_box(markets, agent, settings, volumes)
        elif agent in plain:
            found[name] = plain[agent]
        elif agent.has_program and agent.program.all_variables():
            found[name] = _regret(markets, agent, settings, volumes, margins, bounds.get(name, ProvenBound()))
        elif agent.has_program:
            at_stake = stake(markets, agent, account(markets, agent), 0.0)
            found[name] = Regret.of(0.0, at_stake, settings.regret_tolerance, [])
    return found


def _by_arithmetic(markets: Markets, agent: Planner, settings: Settings) -> Regret | None:
    if (best := confirmed_best(markets, agent)) is None:
        return None
    at_stake = stake(markets, agent, account(markets, agent), best.gain)
    if best.regret > at_stake.allowed(settings.regret_tolerance):
        return None
    return Regret.of(best.regret, at_stake, settings.regret_tolerance, broken_limits(markets, agent, agent.plan))


def _plain_answers(markets: Markets, acting: list[Planner]) -> Iterator[tuple[Planner, tuple[Answer, Answer]]]:
    """For each continuous price-taker: its best schedule and its least trade, solved side by side."""
    agents = []
    tasks = []
    for agent in acting:
        places = taken_places(markets, agent)
        if agent.networks or markets.leads(agent) or not places:
            continue
        message = Price(markets.operator_of(places), agent.name, places, markets.prices_at(places))
        best = agent.task(message)
        idle = best.request._replace(message=replace(message, least_trade=True), last=True)
        if not best.subproblem.is_discrete and np.isfinite(best.subproblem.span).all():
            agents.append(agent)
            tasks += [Task(best.subproblem, best.request._replace(with_duals=True)), Task(best.subproblem, idle)]
    answers = {}
    for position, entry in agents[0].pool.as_they_come(tasks) if agents else ():
        answers[position] = entry.answer
        number = position // 2
        agents[number].engine.used.update(entry.used)
        if 2 * number in answers and 2 * number + 1 in answers:
            yield agents[number], (answers.pop(2 * number), answers.pop(2 * number + 1))


def _regret(
    markets: Markets,
    agent: Planner,
    settings: Settings,
    volumes: Volumes,
    margins: Margins,
    proven: ProvenBound,
    answer: Answer | None = None,
    idle: Answer | None = None,
) -> Regret:
    money = account(markets, agent)
    tolerance = settings.regret_tolerance
    gain = idle_cost(markets, agent) - money.cost if idle is None else idle.objective - money.objective
    at_stake = stake(markets, agent, money, gain, _moved(markets, agent, volumes, answer))
    allowed = at_stake.allowed(tolerance)
    limits = SearchLimits(0, allowed * (0.9 if markets.leads(agent) else 0.1), markets.limits.deadline)
    if np.isfinite(proven.least_cost) and (money.objective - proven.least_cost <= allowed or proven.was_cut_short):
        answer = Answer("limit", objective=money.objective, bound=proven.least_cost)
    worst = 0.0
    gained = 0.0
    faults = []
    cost = money.objective - markets.transfers.borne.get(agent.name, 0.0)
    for at_prices in _alternatives(agent):
        best = answer or deviation(markets, agent, limits, at_prices).answer
        most = cost - best.bound + proven.unproven
        found = cost - best.objective
        how = "at the prices of its own market" if at_prices else "by deviating"
        if best.status == "infeasible":
            faults.append("has no feasible schedule against the others' quantities")
        elif best.status == "unbounded":
            faults.append(f"could gain without bound {how}")
        elif found > allowed:
            faults.append(f"could gain {found:,.6g} {how}, where {allowed:,.3g} is allowed")
            gained = max(gained, found)
        elif not most <= allowed:
            faults.append(f"has no known gain, but up to {most:,.6g} is not ruled out, where {allowed:,.3g} is allowed")
        worst = max(worst, most)
    faults += broken_limits(markets, agent, agent.plan)
    if not (faults or markets.transfers.has_side_payment(agent.name)):
        faults = margins.faults(agent, best)
    return Regret.of(worst, at_stake, tolerance, faults, gained)


def _alternatives(agent: Planner) -> tuple[bool, ...]:
    """Says, for each alternative that is tried, whether the agent takes the prices of its own market in it.

    An operator with nothing but a free network serves the others' quantities at no cost, in whichever way it does.
    """
    if not agent.networks:
        return (False,)
    cost = agent.operating_cost
    has_costs = agent.holdings or len(cost.weights) or cost.linear.weights.any()
    return (False, True) if has_costs or agent.settled_deliveries else (True,)


def _moved(markets: Markets, agent: Planner, volumes: Volumes, best: Answer | None = None) -> Floats:
    """Returns how far an error in a price could move its trades: to its `best` answer, or else to its limits.

    That is never more than its market trades, and an operator's nodes share that amount.
    """
    peak = volumes.peak[markets.rows(agent.places)]
    if agent.networks:
        return peak / len(peak)
    if best is None or best.x is None or (places := taken_places(markets, agent)) != agent.places:
        return np.minimum(agent.range_mw, peak)
    problem = agent.problem(places)
    return np.minimum(np.abs(problem.supplied(best.x) - agent.value(problem.supply)), peak)


def broken_limits(markets: Markets, agent: Planner, plan: Solution | None) -> list[str]:
    """A schedule that the agent cannot run has no regret either."""
    assert plan is not None
    broken, fractions = violations(agent.program, plan, agent.engine.units)
    # A cut that was made for a later schedule is no limit of this one. The exact equations judge both.
    later = {each for each in _approximations(agent) if plan.row_starts and each not in plan.row_starts}
    broken = [each for each in broken if not (isinstance(each.block, Constraint) and each.block in later)]
    return [
        *(f"breaks {describe(each, markets.horizon.periods)} by {abs(each.amount):.4g}" for each in broken[:1]),
        *(f"has a fraction for its decision '{each.block.name}'" for each in fractions[:1]),
    ]


def _approximations(agent: Planner) -> Iterator[Constraint]:
    for _, network in agent.networks.values():
        for _, part in network.program.walk():
            yield from (each for each in part.constraints.values() if each.name.startswith(APPROXIMATION))


def _black_box(markets: Markets, agent: Planner, settings: Settings, volumes: Volumes) -> Regret:
    """It is asked again for each answer in its schedule. Its answers then bound what it could gain."""
    box = agent.black_box
    assert box is not None
    revealed = box.revealed
    weights = box.weights
    hours = markets.horizon.step_hours
    prices = markets.prices_at(agent.places)
    mw = agent.value(agent.supply(agent.places)).ravel()
    near = 1e-6 * (box.highest - box.lowest)
    faults = []
    if (np.abs(weights @ revealed.schedules[: len(weights)] - mw) > near).any():
        faults.append("has a schedule that is no mix of its own answers")
    for number in np.flatnonzero(weights):
        change = np.abs(box.call(revealed.prices[number] / hours) - revealed.schedules[number])
        if (change > near).any():
            faults.append(f"answers the same prices {change.max():.4g} MW differently from before")
            break
    best = box.observe(prices.ravel())
    earning = prices.ravel() * hours
    most = revealed.regret(weights, earning, best)
    idle = int(box.closest_to_no_trade().argmax())
    gain = revealed.estimates(best) - revealed.schedules @ earning
    at_stake = stake(markets, agent, account(markets, agent), gain[idle] - gain[best], _moved(markets, agent, volumes))
    if most > (allowed := at_stake.allowed(settings.regret_tolerance)):
        faults.append(f"might gain up to {most:,.6g}, going by its answers, where {allowed:,.3g} is allowed")
    return Regret.of(most, at_stake, settings.regret_tolerance, faults)
