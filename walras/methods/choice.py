"""One round of discrete choices: which units are on, and which price step a price-maker takes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.agents.messages import Quantity
from walras.arrays import Floats, dot
from walras.methods.master import Answers
from walras.methods.negotiation import Negotiation
from walras.methods.settlement import dispatch
from walras.methods.traders import Trader, inverse
from walras.optimization import Solution
from walras.optimization.modelling.form import Form, selector
from walras.optimization.modelling.units import TYPICAL

#: Prices this many times the usual ones draw the most and the least that a participant can do.
_EXTREME = 1000.0


def discrete_traders(market: Negotiation) -> list[Trader]:
    return [trader for trader in market.traders if trader.answer.discrete]


def price_level(market: Negotiation) -> float:
    return float(np.abs(market.prices).mean()) or market.units.price


def choose_apart(market: Negotiation) -> bool:
    """Each participant makes its own choices, near its present quantities. Says whether they stayed there."""
    # Straying by the market's whole range is taken to move prices by as much as they are.
    slope = price_level(market)
    traders = discrete_traders(market)
    asked = []
    for trader in traders:
        penalty = slope * inverse(market.size[trader.rows]) * (trader.size > 0)
        terms = {"mw": trader.mw, "penalty": penalty, "choices": "free"}
        asked.append((trader, market.message(trader, market.prices[trader.rows], **terms)))
    moved = np.zeros(market.size.shape)
    for trader, answer in zip(traders, market.send(asked), strict=True):
        moved[trader.rows] += np.abs(answer.mw - trader.mw)
        trader.answers = [answer]
        trader.mw = answer.mw
    return bool(moved.max() <= 1e-3 * market.volume)


def survey_choices(market: Negotiation, prices: list[Floats], seen: set[tuple[Trader, bytes]]) -> None:
    """Asks for the choices at these prices, and for the least and the most output with each that is not yet `seen`.

    The first time, it also asks at extreme prices.
    """
    extreme = _EXTREME * max(price_level(market), TYPICAL * market.units.price)
    periods = np.arange(market.prices.shape[1])
    signs = [np.ones(len(periods)), *((-1.0) ** (periods // run) for run in (1, 2, 4) if run < len(periods))]
    extremes = [np.broadcast_to(side * extreme * sign, market.prices.shape) for sign in signs for side in (1, -1)]
    convex = [trader for trader in market.traders if not trader.answer.discrete]
    bounded = [trader for trader in convex if np.isfinite(trader.answer.range_mw).all()]
    _ask(market, bounded, [] if seen else extremes[:4])
    _ask(market, [trader for trader in convex if trader not in bounded], [3 * market.prices, -market.prices])
    traders = discrete_traders(market)
    for each in prices if seen else (*extremes, *prices):
        _ask(market, traders, [each], choices="free")
        patterns = [
            (trader, trader.answer.breakdown.patterns.tobytes()) for trader in traders if trader.answer.breakdown
        ]
        _ask(market, [key[0] for key in patterns if key not in seen], [*extremes[:4], market.prices], choices="held")
        seen.update(patterns)


def _ask(market: Negotiation, traders: list[Trader], prices: list[Floats], **terms: str) -> None:
    asked = [(one, market.message(one, each[one.rows], binding=False, **terms)) for each in prices for one in traders]
    market.send(asked)


def choose_together(market: Negotiation) -> Solution | None:
    """The operators pick among the participants' answers, each section of which has one pattern of choices.

    Equal units would all answer a price alike, so only this can start some of them and leave the others off.
    """
    master = market.master
    answers = {trader: trader.whole_answers if trader.answer.discrete else trader.answers for trader in market.traders}
    form = _one_pattern_each(market, master.admitting(answers))
    chosen = master.problem.solve_apart(master.problem.pinned(form, -market.firm), market.limits)
    if chosen.answer.x is None:
        cost = form.cost.copy()
        cost[master.paper] = _EXTREME * price_level(market) * master.paper_hours
        form = form.within(master.paper.ravel(), 0, np.inf).but(cost=cost)
        chosen = master.problem.solve_apart(master.problem.pinned(form, -market.firm), market.limits)
    if chosen.answer.x is None:
        return None
    master.take_mix(answers, np.where(chosen.x > 1e-9, chosen.x, 0))
    for trader in discrete_traders(market):
        trader.answer = market.bus.ask([dispatch(market, trader, hold=True)], Quantity)[0]
        trader.answers = [trader.answer]
        trader.weights = {}
    return chosen


def _one_pattern_each(market: Negotiation, form: Form) -> Form:
    """With a binary for each pattern of each section, which its answers' weights add up to."""
    members = []
    groups = []
    count = 0
    for trader in discrete_traders(market):
        columns = market.master.columns(trader.whole_answers)
        patterns = np.array([answer.breakdown.patterns for answer in trader.whole_answers if answer.breakdown])
        own, first = np.unique(columns, return_index=True)
        keys = np.column_stack((first % columns.shape[1], patterns.ravel()[first]))
        group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        members.append(own)
        groups.append(count + group)
        count += group.max() + 1
    member = np.concatenate(members)
    group = np.concatenate(groups)
    binaries = form.width + np.arange(count)
    form = form.with_columns(sparse.csr_array((form.height, count)), 0, 0, 1, integer=True)
    sums = sparse.csr_array((np.ones(len(member)), (group, member)), shape=(count, form.width))
    return form.with_rows(sparse.csr_array(sums - selector(binaries, form.width)), 0, 0)


def choose_for_operators(market: Negotiation, to_beat: float, stretch: float = 1) -> Solution | None:
    """Against the best mix of the answers so far, each `stretch` times as far from the present schedule."""
    master = market.master
    problem = master.problem
    answers = _distinct_answers(market)

    def stretched() -> Form:
        form = master.admitting(answers)
        nearest = np.concatenate([master.columns(own[:1])[0] for own in answers.values()])
        return problem.pinned(form.within(nearest, 1 - stretch, np.inf), -market.firm)

    form = stretched()
    start = None if market.chosen is None else problem.solver.solve(problem.held(form, market.chosen)).answer.x
    chosen = problem.solver.solve(form, replace(market.limits, enough=to_beat - market.firm_cost), start)
    # A gain may rest on no more than a coarse model of the networks at the new flows.
    while chosen.objective + market.firm_cost < to_beat < np.inf and problem.refine(chosen):
        chosen = problem.solver.solve(problem.held(stretched(), chosen))
    return _taken(market, answers, chosen)


def choose_for_operators_loosely(market: Negotiation) -> Solution | None:
    """Where no mix of the answers so far balances: it may be exceeded, at a penalty."""
    problem = market.master.problem
    answers = _distinct_answers(market)
    form = problem.priced(market.prices, base=market.master.admitting(answers))
    form = problem.pinned(form, -market.firm, market.size == 0)
    form = form.but(offset=form.offset - dot(market.hours * market.prices, market.firm))
    form = problem.stepped(form, -market.firm, price_level(market) * inverse(market.size), market.size)
    return _taken(market, answers, problem.solve_apart(form, market.limits, market.chosen))


def _taken(market: Negotiation, answers: Answers, chosen: Solution) -> Solution | None:
    if chosen.answer.x is None:
        return None
    market.master.take_mix(answers, chosen.x)
    return chosen


def _distinct_answers(market: Negotiation) -> Answers:
    """Without those that nearly repeat a newer one. The nearest to a trader's present schedule comes first."""
    answers = {}
    for trader in market.traders:
        grain = 1e-3 * trader.size.max()
        kept: dict[bytes, Quantity] = {}
        for answer in reversed(trader.answers):
            kept.setdefault((np.round(answer.mw / grain) + 0.0).tobytes(), answer)
        distances = {answer: float(np.abs(answer.mw - trader.mw).sum()) for answer in kept.values()}
        answers[trader] = sorted(distances, key=distances.__getitem__)
    return answers
