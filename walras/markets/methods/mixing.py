"""Rounds in which agents answer plain prices, and the operators clear a mix of their answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from walras.arrays import Floats
from walras.markets.accounts import rounding
from walras.markets.board import Round
from walras.markets.methods.base import Stage
from walras.markets.methods.master import NOISE
from walras.markets.methods.negotiation import Negotiation
from walras.markets.methods.progress import Progress
from walras.markets.methods.traders import Trader

#: The gain, as a share of turnover, below which an answer is nothing new.
FINE, _ROUGH = 1e-5, 1e-3
#: Of the regret that the certificate allows, the part that a negotiation may use up.
_OF_ALLOWED = 0.25
#: Further rounds for the prices' last digits, where answers are mixed period by period and each round adds some.
_REFINING_ROUNDS = 10
#: The first half-width of the box around the prices, in the solvers' units.
WIDTH = 10.0
_PATIENCE = 100


@dataclass(frozen=True)
class Gains:
    """By trader: what its answer to the prices gains over its present schedule, and what that is measured against."""

    money: Floats
    #: Its cost, less its earnings, in that answer.
    best: Floats
    turnover: Floats
    floor: Floats

    @property
    def share(self) -> float:
        """The largest, of turnover."""
        return float(((self.money - self.floor / 2) / np.maximum(self.turnover, self.floor / FINE)).max())


def gains(market: Negotiation, binding: bool = True) -> Gains:
    """The participants' half of a round."""
    traders, hours = market.traders, market.hours
    mw, prices = traders.mw(), market.prices[traders.rows]
    last = [trader.answer for trader in traders]
    answers = market.announce(market.prices, binding=binding)
    costs = np.array(
        [trader.cost_of_mix() if trader.weights else one.cost for trader, one in zip(traders, last, strict=True)]
    )
    answered = np.concatenate([answer.mw for answer in answers])
    best = np.array([answer.cost for answer in answers]) - traders.sums(prices * answered) * hours
    reach = np.minimum(np.concatenate([answer.range_mw for answer in answers]), market.volume)
    return Gains(
        money=costs - traders.sums(prices * mw) * hours - best,
        best=best,
        turnover=traders.sums(np.abs(prices * mw)) * hours,
        floor=traders.sums(rounding(prices, mw, reach, market.units)) * hours,
    )


def are_content(market: Negotiation, found: Gains) -> bool:
    """Whether no trader's gain is near what the certificate allows. Those in doubt are asked for more."""
    doubtful = {n: trader for n, trader in enumerate(market.traders) if found.money[n] > found.floor[n] / 2}
    unknown = [one for one in doubtful.values() if one.idle is None or one.idle.revised_costs is not None]
    terms = {"least_trade": True, "binding": False, "remember": False}
    messages = [market.message(trader, market.prices[trader.rows], **terms) for trader in unknown]
    for trader, answer in zip(unknown, market.board.ask_all(messages), strict=True):
        trader.idle = answer
    for number, trader in doubtful.items():
        assert trader.idle is not None
        idle = trader.idle.cost - float((market.prices[trader.rows] * trader.idle.mw).sum()) * market.hours
        at_stake = min(idle - found.best[number], found.turnover[number])
        if found.money[number] > _OF_ALLOWED * market.settings.regret_tolerance * at_stake:
            return False
    return True


class Mixing:
    """The best mix of all answers so far is Dantzig and Wolfe's decomposition.

    Until the answers can balance, the operators make up the difference on paper, at prices within a box around the
    best prices so far. The box also keeps prices from swinging (Marsten, Hogan and Blankenship 1975).
    """

    def __init__(self, market: Negotiation, width: float | None = None) -> None:
        self.market = market
        self.moves = market.size > 0
        self.centre = market.prices
        self.width = width or WIDTH * market.units.price

    def clear(self, mix: dict[Trader, Floats] | None = None, paper: bool = True) -> Floats:
        """The operators' half of a round, with the best mix or a given one. Returns the MW made up on paper."""
        market, master = self.market, self.market.master
        problem = master.problem
        answers = {trader: trader.answers for trader in market.traders}
        form = master.admitting(answers)
        if mix is not None:
            weights = np.zeros(form.width)
            for trader, own in mix.items():
                np.add.at(weights, master.columns(trader.answers), own[:, None])
            columns = np.concatenate([master.columns(own).ravel() for own in answers.values()])
            form = form.within(columns, weights[columns], weights[columns])
        form = problem.pinned(form, -market.firm)
        form = form.within(master.paper.ravel(), 0, np.tile(self._most_on_paper, 2) * paper)
        cost = form.cost.copy()
        cost[master.paper] = (np.outer([1, -1], self.centre[self.moves]) + self.width) * market.hours
        form = form.but(cost=cost)
        form = form if market.choices == "free" else market.convex(problem, form)
        solution = market.solved(problem.solver.solve(form, market.board.effort))
        market.prices = problem.prices(solution)
        rows = solution.row_starts
        market.marginal = replace(solution, row_starts=rows | {market.problem.balance: rows[problem.balance]})
        master.take_mix(answers, solution.x)
        market.objective = problem.own_cost(solution) + market.firm_cost
        market.objective += sum(trader.cost_of_mix() for trader in market.traders)
        return np.asarray(np.subtract(*solution.x[master.paper]))

    @cached_property
    def _most_on_paper(self) -> Floats:
        """Enough to undo any answer. With no limit, a network could trade on paper without end."""
        market = self.market
        answered = np.abs(market.firm).sum(axis=0) + np.zeros(market.size.shape)
        for trader in market.traders:
            if np.isinf(trader.answer.range_mw).any():
                answered[trader.rows] += np.abs(trader.answers[0].mw)
        return np.asarray((market.size + answered)[self.moves])

    def record(self, stage: str, on_paper: Floats) -> Round:
        moved = float(np.abs(self.market.prices - self.centre)[self.moves].max())
        return self.market.record(float(np.abs(on_paper).max()), moved, stage=stage)

    def is_balanced(self, on_paper: Floats) -> bool:
        return bool(np.abs(on_paper).max() <= NOISE * min(self.market.size.max(), 100 * self.market.volume))

    def run(self, stage: str, roughly: bool = False, probe: Callable[[Floats], None] | None = None) -> Stage:
        """`probe` may ask for more answers in a round whose mix is short of supply, in MW by place and period."""
        market, tolerance = self.market, _ROUGH if roughly else FINE
        by_period = np.array([trader.answers[0].breakdown is not None for trader in market.traders])
        progress = Progress(_PATIENCE)
        best_bound = -np.inf
        widenings = refining = 0
        while True:
            on_paper = self.clear()
            found = gains(market)
            balanced = self.is_balanced(on_paper)
            if probe and not balanced:
                short = np.zeros(market.size.shape)
                short[self.moves] = on_paper
                probe(short)
            assert market.marginal is not None
            refined = found.share < 0.03 and market.master.problem.refine(market.marginal)
            settled = balanced and found.share <= tolerance and not refined
            settled = settled and (roughly or are_content(market, found))
            yield self.record(stage, on_paper)
            refining += settled
            exact = (found.money <= found.floor / 100)[by_period].all()
            if settled and (roughly or exact or refining > _REFINING_ROUNDS):
                return True
            bound = market.objective + float(market.prices[self.moves] @ on_paper) * market.hours - found.money.sum()
            if found.share <= tolerance and not balanced:
                self.centre, best_bound = market.prices, bound
                self.width *= 3
                widenings += 1
                if widenings == 8:
                    market.require_feasible()
            elif bound > best_bound:
                self.centre, best_bound = market.prices, bound
                self.width *= 1 if balanced else 1.2
            else:
                self.width *= 0.8
            if market.has_run_away() or self.width > 1e9 * market.units.price:
                market.give_up("the prices ran away")
                return False
            if progress.has_stalled(found.money.sum(), np.abs(on_paper).sum()):
                market.give_up(f"no progress in {_PATIENCE} rounds")
                return False
