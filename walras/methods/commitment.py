"""How a negotiation gets past discrete choices: relax, choose, hold; then choose again while the total cost falls."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats, dot
from walras.methods import choice
from walras.methods.mixing import Mixing
from walras.methods.negotiation import InfeasibleChoicesError, Negotiation
from walras.methods.rounds import ConvergingRounds, Round, Rounds
from walras.methods.settlement import publish, settle
from walras.methods.traders import Trader
from walras.optimization import Solution
from walras.optimization.modelling.units import PRECISION

_MAX_CHOICES = 12
_STRETCH = 2.0
_SCOUTING_ROUNDS = 6
#: Below this many variables a choice is quick, so the operators scout, and try a few times before giving up.
_SMALL = 3000
#: Sizes of the random changes to prices when exploring, as shares of their mean.
_SHAKES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True)
class BestSchedule:
    objective: float
    plans: dict[Planner, Solution | None]
    marginal: Solution | None
    prices: Floats


class Commitment:
    """`converge` is a method's rounds on a convex problem, which it may be asked to solve only roughly."""

    def __init__(self, market: Negotiation, converge: Callable[[Negotiation, bool], ConvergingRounds]) -> None:
        self.market = market
        self._converge = converge
        self.convergence = market.convergence
        self.discrete = choice.discrete_traders(market)
        self.best: BestSchedule | None = None
        self._surveyed: set[tuple[Trader, bytes]] = set()
        #: The prices with the choices relaxed. Those of choices that do not balance mean nothing.
        self.relaxed_prices: Floats | None = None

    @property
    def is_needed(self) -> bool:
        return bool(self.discrete) or self.market.problem.form.is_discrete

    def converge(self, roughly: bool = False) -> ConvergingRounds:
        self.market.stage = self.market.choices
        try:
            return (yield from self._converge(self.market, roughly))
        except InfeasibleChoicesError:
            return False

    def search(self) -> Rounds:
        market = self.market
        self.convergence.heuristic = True
        if not (yield from self._resume()):
            # Participants choose by the relaxed prices, so those must be exact. The operators need them only roughly.
            yield from self.converge(roughly=not self.discrete)
        self.relaxed_prices = market.prices
        relaxed_marginal = market.marginal
        bound = self._bound()
        self._report_gap(bound)
        yield Round("bounding", objective=bound)
        is_small = market.problem.form.width < _SMALL
        patience = 3 if is_small else 1
        tried: set[bytes] = set()
        failures = 0
        while failures < (patience if self.best else _MAX_CHOICES) and len(tried) < _MAX_CHOICES:
            shaken = self._shaken_prices()
            market.announce(*shaken, binding=False)
            yield Round("exploring")
            promising = self.best is None or bool(self.discrete) or not is_small or (yield from self._scout())
            made = self._choose(shaken, first=not tried) if promising else None
            failures += 1
            yield Round("choosing")
            if made is None or made in tried:
                continue
            tried.add(made)
            if self.discrete:
                market.prices = self.relaxed_prices
            if (yield from self.converge()) and market.objective < self._to_beat:
                if self.discrete and market.objective - bound <= PRECISION * abs(bound):
                    # Fractions would save nothing, so their prices support the choices too. Other prices need not.
                    self._keep(self.relaxed_prices, relaxed_marginal)
                else:
                    self._keep(market.prices, market.marginal)
                self._report_gap(bound)
                failures = 0
                if not bound < self._to_beat:
                    break
            else:
                market.prices = self.relaxed_prices if self.best is None else self.best.prices
        self.convergence.converged = self.best is not None
        if self.best is None:
            market.require_feasible()
            market.note(
                "none of the discrete choices that it tried could be balanced; the prices are those with them relaxed"
            )

    @property
    def _to_beat(self) -> float:
        if self.best is None:
            return np.inf
        return self.best.objective - self.market.limits.allowance(self.best.objective)

    def _report_gap(self, bound: float) -> None:
        if self.best is not None:
            scale = max(abs(self.best.objective), self.market.units.money)
            self.convergence.gap = max(self.best.objective - bound, 0) / scale

    def _keep(self, prices: Floats, marginal: Solution | None) -> None:
        market = self.market
        settle(market)
        plans = {agent: agent.plan for agent in market.group.members}
        self.best = BestSchedule(market.objective, plans, marginal, prices)

    def _resume(self) -> ConvergingRounds:
        """Starts with the operators' choices of an earlier negotiation, if there was one and they still balance."""
        market = self.market
        plan = market.operators[0].plan
        if plan is None or market.problem.solver.point(plan) is None or self.discrete:
            return False
        market.chosen = plan
        market.choices = "held"
        for trader in market.traders:
            trader.mw = market.earlier.get(trader.agent, trader.mw)
        prices = market.prices
        if (yield from self.converge()):
            self._keep(market.prices, market.marginal)
            return True
        market.chosen = None
        market.choices = "relaxed"
        market.prices = prices
        return False

    def _shaken_prices(self) -> list[Floats]:
        """Answers near an equilibrium stay close together. A few to shaken prices show what else is possible."""
        prices = self.market.prices
        rng = self.market.rng
        level = np.abs(prices).mean(axis=1, keepdims=True)
        noises = [shake * level * rng.standard_normal(prices.shape[1]) for shake in _SHAKES]
        return [prices + sign * noise for noise in noises for sign in (1, -1)]

    def _scout(self) -> ConvergingRounds:
        """Asks about the choice that would be best if everybody could go further than their answers show.

        Ends with whether choosing again may still pay.
        """
        assert self.best is not None
        market = self.market
        quantities = [trader.mw for trader in market.traders]
        chosen = market.chosen
        bold = choice.choose_for_operators(market, self._to_beat, _STRETCH)
        promising = bold is not None and bold.objective + market.firm_cost < self._to_beat
        if promising:
            market.chosen = bold
            scouting = Mixing(market, width=choice.price_level(market)).run("scouting", roughly=True)
            with suppress(InfeasibleChoicesError):
                yield from itertools.islice(scouting, _SCOUTING_ROUNDS)
        market.chosen = chosen
        market.prices = self.best.prices
        for trader, mw in zip(market.traders, quantities, strict=True):
            trader.mw = mw
        return promising or bold is None

    def _bound(self) -> float:
        """No schedule costs less than everybody's best answers to one set of prices, choices relaxed."""
        market = self.market
        problem = market.master.problem
        traders = market.traders
        answers = market.announce(market.prices, binding=False)
        form = market.master.admitting({trader: [answer] for trader, answer in zip(traders, answers, strict=True)})
        more = np.zeros(market.prices.shape)
        np.add.at(more, traders.rows, np.concatenate([answer.mw for answer in answers]) - traders.mw())
        form = problem.pinned(problem.priced(market.prices, base=form), more - market.firm, slack=market.size)
        total = problem.solver.solve(form.relaxed()).bound + market.firm_cost
        return total - dot(market.hours * market.prices, market.firm)

    def _choose(self, shaken: list[Floats], first: bool) -> bytes | None:
        """Everybody with discrete choices makes them. Returns a fingerprint, or None if they promise nothing."""
        market = self.market
        chosen = None
        if self.discrete and not (first and choice.choose_apart(market)):
            choice.survey_choices(market, shaken, self._surveyed)
            chosen = choice.choose_together(market)
            if chosen is None:
                choice.choose_apart(market)
        market.choices = "held"
        made = [trader.answers[0].breakdown.patterns for trader in self.discrete if trader.answers[0].breakdown]
        if market.problem.form.is_discrete:
            chosen = chosen or choice.choose_for_operators(market, self._to_beat)
            chosen = chosen or choice.choose_for_operators_loosely(market)
            if chosen is None or not (self.discrete or chosen.objective + market.firm_cost < self._to_beat):
                return None
            market.chosen = chosen
            made.append(np.concatenate(market.problem.form.choices(chosen.x)))
        return (np.concatenate(made) + 0.0).tobytes()

    def conclude(self) -> None:
        """Leaves the best schedule with the agents, and its prices with the markets."""
        market = self.market
        if self.best is not None:
            assert self.best.marginal is not None
            for agent, plan in self.best.plans.items():
                agent.plan = plan
            market.markets.adopt(market.problem, [], self.best.marginal, self.best.marginal)
            market.markets.set_prices(market.places, self.best.prices)
        else:
            if self.relaxed_prices is not None:
                market.prices = self.relaxed_prices
            settle(market)
        publish(market)
