"""Checks a result apart from the method that made it, by asking each agent again."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from walras.agents.messages import Price
from walras.agents.outsider import Outsider
from walras.agents.participant import Participant
from walras.arrays import Floats
from walras.fields import split_place
from walras.markets.board import Board
from walras.markets.diagnosis import describe
from walras.markets.offers import OfferBook
from walras.markets.tariffs import TariffBook
from walras.optimization import Solution
from walras.optimization.conflicts import violations
from walras.optimization.form import Answer, Effort

#: Of the market's peak volume.
BALANCE_TOLERANCE = 1e-4
#: In money: an agent that trades nothing still gets this much for the solvers' rounding.
REGRET_FLOOR = 1e-3
_MW_FLOOR = 1e-6


@dataclass(frozen=True)
class Certificate:
    """What the checks found. `failures` deny the equilibrium; `warnings` do not."""

    equilibrium: bool
    #: By market: the largest imbalance at a node, and the most allowed, in MW.
    balance: dict[str, dict[str, float]]
    #: By agent: what it could at most gain by deviating, and the most allowed.
    regret: dict[str, dict[str, float]]
    regret_tolerance: float
    #: By market: the largest errors of its model against the exact equations.
    physics: dict[str, dict[str, float]]
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    def denied(self, failure: str) -> "Certificate":
        return replace(self, equilibrium=False, failures=[*self.failures, failure])

    def __str__(self) -> str:
        lines = ["Certified equilibrium." if self.equilibrium else "No certified equilibrium."]
        lines += [
            *self.failures,
            *(f"Note: {w}" for w in self.warnings),
            *(f"Not checked: {u}" for u in self.unchecked),
        ]
        return "\n  ".join(lines)


@dataclass(frozen=True)
class Account:
    """An agent's money at the board's prices."""

    operating_cost: float
    payments: float
    turnover: float
    #: What a risk-averse agent adds to its mean cost in its own mind.
    risk_premium: float

    @property
    def cost(self) -> float:
        return self.operating_cost + self.payments

    @property
    def objective(self) -> float:
        return self.cost + self.risk_premium


def costs_by_outcome(board: Board, agent: Participant) -> Floats:
    """It pays for each outcome's own trades at fixed prices and at its own tariffs, and for their mean elsewhere."""
    assert agent.plan is not None
    markets = [
        m for m in agent.markets if m in board.fixed or (m in board.tariffs and board.tariffs[m].operator == agent.name)
    ]
    direct = board.places_of(markets)
    pooled = [place for place in agent.places if place not in direct]
    earned = (board.prices_at(direct) * agent.value(agent.portfolio.trades_by_outcome(direct))).sum(axis=(1, 2))
    earned += (board.prices_at(pooled) * agent.value(agent.supply(pooled))).sum()
    operating = np.array([agent.plan[cost] for cost in agent.portfolio.costs_by_outcome()])
    return np.asarray(operating - earned * board.horizon.step_hours)


def account(board: Board, agent: Participant) -> Account:
    assert agent.plan is not None
    money = board.prices_at(agent.places) * agent.value(agent.supply(agent.places)) * board.horizon.step_hours
    premium = agent.risk.premium(costs_by_outcome(board, agent), agent.portfolio.probabilities) if agent.risk else 0.0
    return Account(
        float(agent.plan[agent.operating_cost]), float(0.0 - money.sum()), float(np.abs(money).sum()), premium
    )


def allowance(board: Board, turnover: float) -> float:
    return max(board.settings.regret_tolerance * turnover, REGRET_FLOOR)


def deviation(board: Board, agent: Participant, effort: Effort, at_prices: bool = False) -> Solution:
    """The agent's best schedule. Its objective compares with the agent's cost.

    A maker's outlook must be up to date. An operator keeps the others' quantities, or else, `at_prices`, takes the
    prices of its own market too and keeps its on/off choices.
    """
    assert agent.plan is not None
    places = _taken(board, agent)
    problem = agent.problem(places)
    form, now = problem.priced(board.prices_at(places)), agent.value(problem.supply)
    # A convex problem that gains nothing within this reach gains nothing beyond it, and here it stays bounded.
    form = problem.pinned(form, now, np.isinf(np.subtract(*problem.reach[::-1])), max(np.abs(now).max(initial=0), 1))
    operated = np.array([split_place(place)[0] in agent.networks for place in places], bool)
    where = np.broadcast_to(operated[:, None], now.shape)
    kept, start = problem.pinned(form, now, where, 1e-8 * (1 + np.abs(now))), problem.solver.point(agent.plan)
    if not at_prices:
        if start is not None:
            start[problem.columns] = now
        return problem.solver.solve(kept, effort, None if start is None or np.isnan(start).any() else start)
    if start is None:  # Its outlook is newer than its plan, so the plan names no steps.
        start = problem.solver.solve(kept, effort).answer.x
    return problem.solver.solve(form.relaxed() if start is None else form.held(start))


def certify(board: Board, books: list[OfferBook], tariffs: TariffBook | None = None) -> Certificate:
    failures, warnings, balance, regret, physics = [], [], {}, {}, {}
    unchecked = []
    trades, volume = np.zeros((2, *board.prices.shape))
    for agent in board.agents.values():
        for holding in agent.holdings:
            public = [i for i, place in enumerate(holding.places) if place in board.position]
            mw, rows = agent.value(holding.injections)[public], board.rows(holding.places[i] for i in public)
            trades[rows] += mw
            volume[rows] += np.abs(mw) / 2
            assert agent.plan is not None
            who = f"agent '{agent.name}'" + (f" ({holding.name})" if holding.name != agent.name else "")
            said = (text for part in holding.parts for text in holding.asset.warnings(part, agent.plan))
            warnings += [f"{who} {text}" for text in itertools.islice(said, 1)]
    for name in (*board.venues, *board.tariffs):
        places, venue = board.places[name], board.venues.get(name)
        rows = board.rows(places)
        imbalance = np.abs(trades[rows] + (venue.operator.value(venue.network.delivery) if venue else 0))
        allowed = max(BALANCE_TOLERANCE * float(volume[rows].sum(axis=0).max()), _MW_FLOOR)
        balance[name] = {"imbalance_mw": float(imbalance.max()), "allowed_mw": allowed}
        if not imbalance.max() <= allowed:
            node, period = np.unravel_index(imbalance.argmax(), imbalance.shape)
            failures.append(f"'{places[node]}' is out of balance by {imbalance.max():.4g} MW in period {period + 1}")
    for name, venue in board.venues.items():
        rows, plan = board.rows(venue.places), venue.operator.plan
        assert plan is not None
        venue.network.rewind(plan)
        exact = venue.network.check(plan, trades[rows])
        if exact.errors:
            physics[name] = exact.errors
        failures += [f"market '{name}': {fault}" for fault in exact.faults]
        warnings += [f"market '{name}': {warning}" for warning in exact.warnings]
    for book in books:
        book.read_plans()
        for maker in book.group.makers:
            book.brief(maker)
    if tariffs:
        tariffs.anticipate()
    answered = _plain_deviations(board)
    for name, agent in board.agents.items():
        if isinstance(agent, Outsider):
            regret[name], faults = {"regret": np.inf, "allowed": 0.0}, _ask_outsider(board, agent)
            unchecked.append(f"agent '{name}' has no program: its regret, limits and own costs are unknown")
        else:
            regret[name], faults = _ask_again(board, agent, answered.get(agent))
        failures += [f"agent '{name}' {fault}" for fault in faults]
    return Certificate(
        not failures, balance, regret, board.settings.regret_tolerance, physics, failures, warnings, unchecked
    )


def _ask_outsider(board: Board, agent: Outsider) -> list[str]:
    strays = agent.strays(board.prices_at(agent.places))
    if strays.max() <= 1e-3 * (agent.box.max_mw - agent.box.min_mw):
        return []
    return [f"answers the final prices {strays.max():.4g} MW away from its schedule, in period {strays.argmax() + 1}"]


def _plain_deviations(board: Board) -> dict[Participant, Answer]:
    """A continuous price-taker's best schedule is its answer to the prices, which the desks find side by side."""
    tasks = {}
    for agent in board.agents.values():
        if not (agent.networks or board.leads(agent)) and _can_act(agent):
            places = _taken(board, agent)
            task = agent.pose(Price(board.speaker(places), agent.name, places, board.prices_at(places)))
            if task and not task[0].is_discrete and np.isfinite(task[0].span).all():
                tasks[agent] = task[0], task[1]._replace(last=True)
    entries = dict(zip(tasks, board.crew.answers(list(tasks.values())), strict=True))
    for agent, entry in entries.items():
        agent.engine.used.update(entry.used)
    return {agent: entry.answer for agent, entry in entries.items()}


def _can_act(agent: Participant) -> bool:
    return any(part.variables for _, part in agent.program.walk())


def _taken(board: Board, agent: Participant) -> tuple[str, ...]:
    return tuple(place for place in agent.places if board.is_taken(agent, split_place(place)[0]))


def _ask_again(board: Board, agent: Participant, answer: Answer | None) -> tuple[dict[str, float], list[str]]:
    money = account(board, agent)
    allowed, worst, faults = allowance(board, money.turnover), 0.0, list[str]()
    if _can_act(agent):
        effort = Effort.within(board.settings.time_limit, 0, allowed / 10)
        if board.leads(agent):
            effort = replace(effort, absolute_gap=0.9 * allowed)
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
            elif not most <= allowed:
                faults.append(
                    f"has no known gain, but up to {most:,.6g} is not ruled out, where {allowed:,.3g} is allowed"
                )
            worst = max(worst, most)
        faults += _broken_limits(board, agent)
    return {"regret": worst, "allowed": allowed}, faults


def _broken_limits(board: Board, agent: Participant) -> list[str]:
    """A schedule that the agent cannot run has no regret either."""
    assert agent.plan is not None
    broken, fractions = violations(agent.program, agent.plan, 1e-5)
    return [
        *(f"breaks {describe(each, board.horizon.periods)} by {abs(each.amount):.4g}" for each in broken[:1]),
        *(f"has a fraction for its decision '{each.block.name}'" for each in fractions[:1]),
    ]
