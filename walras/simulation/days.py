"""A simulation, day by day: the bidders send offers, the markets clear, and everybody's regret is found."""

import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from walras.agents.bidder import Bidder
from walras.agents.learning import RULES, Rule
from walras.agents.offers import Offers
from walras.agents.participant import Participant
from walras.agents.pool import SolverPool
from walras.arrays import Floats
from walras.errors import InputError, NoSolutionError
from walras.results.scratch import Scratch
from walras.scenarios.building import build_markets
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import Window
from walras.simulation.day import BestResponse, Clearing, MarketDay
from walras.simulation.design import days_of, has_equal_days, require_simulable
from walras.simulation.history import History
from walras.simulation.ledger import Totals


class DailyRegret(NamedTuple):
    day: int
    agent: str
    profit: float
    best_profit: float
    best_bound: float


class Simulation:
    def __init__(
        self, scenario: Scenario, pool: SolverPool, participants: Mapping[str, Participant], absent: Collection[str]
    ) -> None:
        self.windows = days_of(scenario)
        self.totals = Totals()
        self.regrets: list[DailyRegret] = []
        #: By bidder.
        self.history: dict[str, History] = {}
        self._archive = Scratch()
        #: The latest day's.
        self.clearing: Clearing | None = None
        #: Whether the days differ by more than their series: in an asset's state, or in who takes part.
        self._has_changed = False
        #: By agent: its role, and the solvers that have answered for it.
        self.roles: dict[str, str] = {}
        self.solvers: dict[str, set[str]] = {}
        #: Offers from outside for the next day, which stand in for those bidders' own.
        self.given: dict[str, Offers] = {}
        self.with_regret = True
        self._pool = pool
        self._carried: dict[tuple[str, str], dict[str, Any]] = {}
        self.restate(scenario, participants, absent)

    def restate(self, scenario: Scenario, participants: Mapping[str, Participant], absent: Collection[str]) -> None:
        """At the start, and after agents have joined or left."""
        require_simulable(scenario)
        self.scenario = scenario
        self._participants = dict(participants)
        self._absent = set(absent)
        self._has_changed |= bool(self.done)
        self.has_equal_days = has_equal_days(scenario)
        self._build()

    @property
    def done(self) -> int:
        return self.totals.days

    @property
    def is_over(self) -> bool:
        return self.done == len(self.windows)

    @property
    def repeats_one_day(self) -> bool:
        """Whether the first day's equilibrium is that of every day."""
        return self.has_equal_days and not self._has_changed and self.windows[-1].kept == self.windows[0].kept

    @property
    def window(self) -> Window:
        """That of the next day, or else of the last."""
        return self.windows[min(self.done, len(self.windows) - 1)]

    def _build(self) -> None:
        window = self.window
        is_alone = len(self.windows) == 1
        scenario = self.scenario if is_alone else window.of(self.scenario)
        markets = build_markets(scenario, self._pool, self._absent, carried=self._carried)
        self._today = MarketDay(markets, scenario, window.kept, is_last=window is self.windows[-1])
        self._built_for = window, self._carried
        for name, agent in markets.agents.items():
            role = "bidder" if name in self._today.steps else "forecaster" if name in self._today.forecasters else ""
            self.roles[name] = role or ("operator" if agent.networks else "taker")

    @property
    def today(self) -> MarketDay:
        """The markets of the next day, or else of the last."""
        built, carried = self._built_for
        window = self.window
        if built is not window and not self.is_over:
            is_alike = (built.kept, built.end - built.start) == (window.kept, window.end - window.start)
            if not (self.has_equal_days and is_alike and carried == self._carried):
                self._build()
        return self._today

    def play(self) -> MarketDay:
        """One day."""
        number = self.done + 1
        today = self.today
        given = self.given
        offers = {}
        for name, steps in today.steps.items():
            history = self.history.setdefault(name, History(self._archive))
            bidder = None if name in given else self._chooser(name)
            try:
                offers[name] = steps.checked(given[name] if bidder is None else bidder.bid(steps.true, history))
            except InputError as error:
                raise InputError(f"agent '{name}', on day {number}: {error}") from error
        try:
            clearing = today.clear(offers, {name: self._forecast(name) for name in today.forecasters})
            best = {name: self._best(name, clearing) for name in clearing.profits}
        except NoSolutionError as error:
            raise NoSolutionError(f"on day {number}, whose periods are counted from 1: {error}") from None
        self.regrets += [DailyRegret(number, name, profit, *best[name]) for name, profit in clearing.profits.items()]
        for name, day in clearing.days.items():
            self.history[name].append(day)
            if name not in given and isinstance(rule := self._chooser(name), Rule):
                rule.learn(day)
        for name, agent in today.markets.agents.items():
            self._participants[name].planner = agent
            self.solvers.setdefault(name, set()).update(agent.engine.used)
        changed = {key: self._carried.get(key, {}) | state for key, state in clearing.states.items()}
        self._carried = self._carried | changed
        self._has_changed |= bool(changed)
        self.clearing = clearing
        self._yesterday = clearing.prices[:, : self.window.kept]
        self.totals.add(clearing.ledger, self.window)
        return today

    def _chooser(self, name: str) -> Bidder | Rule:
        agent = self._participants[name]
        if isinstance(agent, Bidder):
            return agent
        bids = self.scenario.agents[name].bids
        assert bids is not None
        if bids.rule == "own":
            raise InputError(f"agents.{name}.bids: the rule `own` needs a walras.Bidder, or walras.bidding_env")
        if not isinstance(getattr(agent, "learner", None), Rule):
            # Its draws do not depend on who else takes part.
            rng = np.random.default_rng([self.scenario.seed, zlib.crc32(name.encode())])
            agent.learner = RULES[bids.rule](bids, rng)
        return agent.learner

    def _forecast(self, name: str) -> Floats:
        """By place and period. Yesterday's prices repeat through the look-ahead."""
        forecast = self.scenario.agents[name].forecast
        window = self.window
        shape = self._today.markets.prices.shape
        if forecast != "yesterday":
            return np.full(shape, forecast[window.start : window.end] if isinstance(forecast, tuple) else forecast)
        if self.clearing is None:
            return self._today.competitive_prices()
        return self._yesterday[:, np.arange(shape[1]) % self._yesterday.shape[1]]

    def _best(self, name: str, clearing: Clearing) -> BestResponse:
        bids = self.scenario.agents[name].bids
        if not self.with_regret or (bids and (self.done + 1) % bids.regret_every):
            return BestResponse(np.nan, np.nan)
        best = self._today.best_response(name, clearing)
        if best.bound > best.profit:  # A search that was stopped may not have come upon what it did.
            return best._replace(profit=max(best.profit, clearing.profits[name]))
        return best
