"""Clears a stage on offers and schedules, and keeps what the bidders and forecasters know of earlier days."""

import math
import zlib
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from walras.agents.bidder import Bidder
from walras.agents.learning import RULES, Rule
from walras.agents.offers import Day, Offers
from walras.arrays import Floats
from walras.errors import InputError, NoSolutionError
from walras.machine.memory import require_memory
from walras.methods.rounds import Round
from walras.results.scratch import Scratch
from walras.results.stage_result import DailyRegret
from walras.stages.clearer import ABSOLUTE_GAP, Clearer, RunContext
from walras.stages.day import BestProfit, DayClearing, MarketDay
from walras.stages.history import History
from walras.stages.repetition import has_equal_days
from walras.stages.stage import Stage

#: The least that a learner keeps for each action.
_ACTION_BYTES = 80


class Bidding:
    """What a simulation keeps from one day to the next, beside the assets' states."""

    def __init__(self, stage: Stage) -> None:
        #: By bidder.
        self.history: dict[str, History] = {}
        #: Offers from outside for the next day, which stand in for those bidders' own.
        self.given: dict[str, Offers] = {}
        self.with_regret = True
        #: The last day-ahead prices of the kept periods, by place.
        self.yesterday: Floats | None = None
        self._archive = Scratch()
        #: Whether the days differ by more than their series: in some state, or in who takes part.
        self._has_changed = False
        self.restate(stage, ())

    def restate(self, stage: Stage, new: Collection[str]) -> None:
        """Starts with the agents of this stage. The `new` ones have no past."""
        actions = sum(agent.bids.action_count for agent in stage.whole.agents.values() if agent.bids)
        advice = "list fewer values, or fewer bidders"
        require_memory(actions * _ACTION_BYTES, f"the bidders' {actions:,} actions", advice)
        self.history = {name: days for name, days in self.history.items() if name not in new}
        self.windows = stage.windows
        self._has_changed |= self.yesterday is not None
        self._has_equal_days = has_equal_days(stage.whole, stage.windows[0].kept)
        #: The day-ahead markets that were built last.
        self.latest: MarketDay | None = None

    @property
    def repeats_one_day(self) -> bool:
        """Whether the first day's equilibrium is that of every day."""
        return self._has_equal_days and not self._has_changed and self.windows[-1].kept == self.windows[0].kept

    def day(self, stage: Stage, run: RunContext) -> MarketDay:
        """Returns the markets of a stage, which are the last ones again if nothing differs."""
        self._has_changed |= bool(stage.states or stage.used)
        if stage.day_ahead:
            return MarketDay(stage, run)
        can_reuse = self.latest and not self.latest.obstacle and self._has_equal_days
        if self.latest is None or not (can_reuse and _is_alike(self.latest.stage, stage)):
            self.latest = MarketDay(stage, run)
        return self.latest

    def history_of(self, name: str) -> History:
        if name not in self.history:
            self.history[name] = History(self._archive)
        return self.history[name]


def _is_alike(built: Stage, stage: Stage) -> bool:
    first, second = ((each.window.kept, each.window.end - each.window.start) for each in (built, stage))
    return first == second and built.states == stage.states and built.used == stage.used


class OfferClearer(Clearer):
    """A day is one round, with any balancing in turn: the bidders send offers, the markets clear, and they learn."""

    def __init__(self, stage: Stage, run: RunContext, bidding: Bidding) -> None:
        super().__init__(stage, run)
        self._bidding = bidding
        self.day = bidding.day(stage, run)
        self.markets = self.day.markets

    def play(self) -> Round | None:
        stage = self.stage
        number = stage.window.number
        self.markets.solvers.stop = math.inf  # A day that has begun is finished.
        if stage.day_ahead is None:
            self._open_window(stays_warm=False)
        offers = {name: self._offers(name) for name in self.day.steps}
        try:
            clearing = self.day.clear(offers, {name: self._forecast(name) for name in self.day.forecasters})
            regrets = [self._regret(name, clearing) for name in (*self.day.steps, *self.day.forecasters)]
        except NoSolutionError as error:
            raise self._with_advice(error, f"on day {number}, whose periods are counted from 1") from None
        self.result = replace(clearing.result, label=f"day {number}", regrets=regrets)
        if not stage.ends_window:
            return None
        day_ahead = stage.day_ahead or self.result
        self._bidding.yesterday = day_ahead.cleared.prices[:, : stage.window.kept]
        self._learn(day_ahead.offers, clearing.profits)
        return Round("day")

    def _offers(self, name: str) -> Offers:
        steps = self.day.steps[name]
        given = self._bidding.given
        bidder = None if name in given else self._chooser(name)
        try:
            offers = given[name] if bidder is None else bidder.bid(steps.true, self._bidding.history_of(name))
            return steps.checked(offers)
        except InputError as error:
            raise InputError(f"agent '{name}', on day {self.stage.window.number}: {error}") from error

    def _learn(self, days: Mapping[str, Day], profits: Mapping[str, float]) -> None:
        """A bidder learns from its profit of the whole day, with any balancing."""
        for name, sent in days.items():
            day = replace(sent, profit=profits[name]) if self.stage.day_ahead else sent
            self._bidding.history_of(name).append(day)
            if name not in self._bidding.given and isinstance(rule := self._chooser(name), Rule):
                rule.learn(day)

    def _chooser(self, name: str) -> Bidder | Rule:
        agent = self.run.participants[name]
        if isinstance(agent, Bidder):
            return agent
        bids = self.stage.whole.agents[name].bids
        assert bids is not None
        if bids.rule == "own":
            raise InputError(f"agents.{name}.bids: the rule `own` needs a walras.Bidder, or walras.bidding_env")
        if not isinstance(getattr(agent, "learner", None), Rule):
            # Its draws do not depend on who else takes part.
            rng = np.random.default_rng([self.stage.whole.seed, zlib.crc32(name.encode())])
            agent.learner = RULES[bids.rule](bids, rng)
        return agent.learner

    def _forecast(self, name: str) -> Floats:
        """Returns its prices by place and period. Yesterday's repeat through the look-ahead."""
        forecast = self.stage.whole.agents[name].forecast
        window = self.stage.window
        shape = self.markets.prices.shape
        yesterday = self._bidding.yesterday
        if forecast != "yesterday":
            return np.full(shape, forecast[window.start : window.end] if isinstance(forecast, tuple) else forecast)
        if yesterday is None:
            self.run.note_once("day 1 has no yesterday, so its forecast is its own competitive prices")
            return self.day.competitive_prices()
        return yesterday[:, np.arange(shape[1]) % yesterday.shape[1]]

    def _regret(self, name: str, clearing: DayClearing) -> DailyRegret:
        number = self.stage.window.number
        bids = self.stage.whole.agents[name].bids
        profit = clearing.profits[name]
        best = BestProfit(math.nan, math.nan)
        if self._bidding.with_regret and not (bids and number % bids.regret_every):
            best = self.day.best_profit(name, clearing)
        if best.bound > best.profit:  # A search that was stopped may not have come upon what it did.
            best = best._replace(profit=max(best.profit, profit))
        return DailyRegret(number, name, profit, *best, ABSOLUTE_GAP * self.markets.agents[name].engine.units.money)
