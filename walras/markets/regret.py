"""What each agent could gain by deviating, found by asking it again."""

from dataclasses import dataclass

import numpy as np

from walras.agents.messages import Price
from walras.agents.outsider import Outsider
from walras.agents.participant import Participant
from walras.markets.accounts import Stake, account, stake
from walras.markets.board import Board
from walras.markets.deviation import deviation, idle_cost, taken_places
from walras.markets.diagnosis import describe
from walras.optimization.conflicts import violations
from walras.optimization.form import Answer, Effort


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

    @staticmethod
    def of(most: float, at_stake: Stake, tolerance: float, faults: list[str], forgone: float = 0.0) -> "Regret":
        allowed, gain = at_stake.allowed(tolerance), at_stake.gain + forgone
        return Regret(most, allowed, gain, most / max(gain, allowed / tolerance), faults)


def regrets(board: Board, volume: float) -> dict[str, Regret]:
    """By agent. `volume` is the most that any market trades in a period, in MW."""
    answered = _plain_answers(board)
    found = {}
    for name, agent in board.agents.items():
        if isinstance(agent, Outsider):
            found[name] = _black_box(board, agent, volume)
        elif _can_act(agent):
            found[name] = _regret(board, agent, volume, *answered.get(agent, ()))
        else:
            found[name] = Regret.of(
                0.0, stake(board, agent, account(board, agent), 0.0), board.settings.regret_tolerance, []
            )
    return found


def _can_act(agent: Participant) -> bool:
    return any(part.variables for _, part in agent.program.walk())


def _plain_answers(board: Board) -> dict[Participant, list[Answer]]:
    """For each continuous price-taker: its best schedule and its least trade, which the desks find side by side."""
    agents, tasks = [], []
    for agent in board.agents.values():
        if agent.networks or board.leads(agent) or not _can_act(agent) or not (places := taken_places(board, agent)):
            continue
        terms = board.speaker(places), agent.name, places, board.prices_at(places)
        best, idle = agent.pose(Price(*terms)), agent.pose(Price(*terms, least_trade=True))
        if best and idle and not best[0].is_discrete and np.isfinite(best[0].span).all():
            agents.append(agent)
            tasks += [best, (idle[0], idle[1]._replace(last=True))]
    entries = board.crew.answers(tasks)
    answers = {}
    for agent, best_entry, idle_entry in zip(agents, entries[::2], entries[1::2], strict=True):
        agent.engine.used.update(best_entry.used)
        answers[agent] = [best_entry.answer, idle_entry.answer]
    return answers


def _regret(
    board: Board, agent: Participant, volume: float, answer: Answer | None = None, idle: Answer | None = None
) -> Regret:
    money, tolerance = account(board, agent), board.settings.regret_tolerance
    gain = idle_cost(board, agent) - money.cost if idle is None else idle.objective - money.objective
    at_stake = stake(board, agent, money, gain, volume)
    allowed = at_stake.allowed(tolerance)
    effort = Effort.within(board.settings.time_limit, 0, allowed * (0.9 if board.leads(agent) else 0.1))
    worst, gained, faults = 0.0, 0.0, []
    for at_prices in (False, True) if agent.networks else (False,):
        best = answer or deviation(board, agent, effort, at_prices).answer
        most, found = money.objective - best.bound, money.objective - best.objective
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
    return Regret.of(worst, at_stake, tolerance, faults + _broken_limits(board, agent), gained)


def _broken_limits(board: Board, agent: Participant) -> list[str]:
    """A schedule that the agent cannot run has no regret either."""
    assert agent.plan is not None
    broken, fractions = violations(agent.program, agent.plan, 1e-5, board.units.quantity)
    return [
        *(f"breaks {describe(each, board.horizon.periods)} by {abs(each.amount):.4g}" for each in broken[:1]),
        *(f"has a fraction for its decision '{each.block.name}'" for each in fractions[:1]),
    ]


def _black_box(board: Board, agent: Outsider, volume: float) -> Regret:
    """It is asked again for each answer in its schedule. Its answers then bound what it could gain."""
    revealed, weights, hours = agent.revealed, agent.weights, board.horizon.step_hours
    prices, mw = board.prices_at(agent.places), agent.value(agent.supply(agent.places)).ravel()
    near = 1e-6 * (agent.box.max_mw - agent.box.min_mw)
    faults = []
    if np.abs(weights @ revealed.schedules[: len(weights)] - mw).max() > near:
        faults.append("has a schedule that is no mix of its own answers")
    for number in np.flatnonzero(weights):
        again = agent.call(revealed.prices[number][None] / hours).ravel()
        if (change := np.abs(again - revealed.schedules[number]).max()) > near:
            faults.append(f"answers the same prices {change:.4g} MW differently from before")
            break
    best, earning = agent.observe(prices), prices.ravel() * hours
    most = revealed.regret(weights, earning, best)
    idle = int(agent.closest_to_no_trade().argmax())
    gain = revealed.estimates(best) - revealed.schedules @ earning
    at_stake = stake(board, agent, account(board, agent), gain[idle] - gain[best], volume)
    if most > (allowed := at_stake.allowed(board.settings.regret_tolerance)):
        faults.append(f"might gain up to {most:,.6g}, going by its answers, where {allowed:,.3g} is allowed")
    return Regret.of(most, at_stake, board.settings.regret_tolerance, faults)
