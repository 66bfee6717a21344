"""Clears a stage by a method's rounds, and certifies the equilibrium that they reach."""

import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from walras.agents.groups.members import Members
from walras.agents.participant import is_plain
from walras.agents.problem import StuckError
from walras.certificate.certify import Certificate, certify
from walras.clearing.accounts import objective, objective_group
from walras.clearing.auction import share_ties
from walras.clearing.bounds import final_bounds
from walras.clearing.diagnosis import explained
from walras.clearing.markets import Markets
from walras.clearing.members import member_figures
from walras.clearing.repricing import Repricing, reprice
from walras.clearing.result import MarketResult, Redispatch
from walras.clearing.ties import break_ties
from walras.errors import NoSolutionError, OutOfTimeError, SolverError
from walras.methods.equilibrium import require_suitable
from walras.methods.kkt import Kkt
from walras.methods.rounds import Round
from walras.results.collect import collect
from walras.results.stage_result import StageResult
from walras.scenarios.grouping import groups_of
from walras.stages.carrying import states_after
from walras.stages.clearer import Clearer, RunContext, redispatched, searching_until, take_over_money
from walras.stages.stage import Stage


class _Abandoned(BaseException):
    """Ends rounds that are no longer wanted. Closing them instead would ask the method to settle."""


class EquilibriumClearer(Clearer):
    def __init__(self, stage: Stage, run: RunContext, last: Clearer | None) -> None:
        """The rounds start from the prices of the `last` stage, which are a fair guess where the windows are days."""
        super().__init__(stage, run)
        self._is_rolling = len(stage.windows) > 1
        groups: list[Members] = []
        if not run.options.own_method and stage.day_ahead is None:
            apart = [name for name, agent in run.participants.items() if not is_plain(agent)]
            groups, notes = groups_of(stage.scenario, run.options.settings, apart, stage.states)
            for note in notes:
                run.note_once(note)
        self.markets = run.build(stage, groups)
        if last and stage.day_ahead is None:
            _take_prices(self.markets, last.markets)
        #: The rounds before its window, which do not count towards `max_rounds`.
        self._earlier_rounds: int = len(run.history)
        if isinstance(last, EquilibriumClearer) and last.stage.window == stage.window:
            self._earlier_rounds = last._earlier_rounds
        self._has_played = False
        #: An exchange over a poor channel takes several rounds, of which these are still to be counted.
        self._rounds_to_count: deque[Round] = deque()

    def begin(self) -> None:
        super().begin()
        run = self.run
        if self.stage.window.number > 1 and self.stage.day_ahead is None:
            run.log.next_window()
        self.search = run.search(self.stage, self.markets, run.options.new_method(), run.log)
        if self.stage.day_ahead is None:
            require_suitable(self.search.method, self.markets, self.search.structure, run.options.settings)
        self._rounds = self.search.rounds()

    def objective(self) -> float | None:
        return objective(self.markets, self.search.structure)

    def price_making(self) -> dict[str, dict[str, Any]]:
        return self.search.led.forms()

    def abandon(self) -> None:
        if hasattr(self, "_rounds"):
            with suppress(_Abandoned):
                self._rounds.throw(_Abandoned())

    def play(self) -> Round:
        if not self._has_played and self.stage.day_ahead is None:
            self._open_window(stays_warm=self._is_one_quick_solve())
        self._has_played = True
        number = len(self.run.history) + 1
        played = Round("out of time")
        try:
            played = self._next_round(number)
            has_ended = played.stage == "settlement"
            if has_ended or self._is_out_of_budget(number - self._earlier_rounds):
                self._settle(was_stopped=not has_ended)
            else:
                self.search.led.clear_if_possible()
        except OutOfTimeError:
            self._give_up()
        except StuckError as error:
            raise self._located(explained(self.markets, self.search.structure, error)) from None
        except NoSolutionError as error:
            raise self._located(error) from None
        return played

    def _next_round(self, number: int) -> Round:
        """Returns the method's next round, after any in which it has waited for messages."""
        if not self._rounds_to_count:
            log = self.run.log
            log.round = number
            played = next(self._rounds, Round("settlement"))
            self._rounds_to_count.extend([Round("waiting")] * (log.round - number) + [played])
        return self._rounds_to_count.popleft()

    def _is_one_quick_solve(self) -> bool:
        """Says whether it needs no rounds and no search, so that a warm solver gains much and a repeat costs little."""
        agents = self.markets.agents.values()
        needs_search = any(self.markets.leads(agent) or agent.program.is_discrete for agent in agents)
        return self._is_rolling and isinstance(self.search.method, Kkt) and not needs_search

    def _located(self, error: Exception) -> Exception:
        return self._with_advice(error, f"in {self.stage.window}" if self._is_rolling else "")

    def _is_out_of_budget(self, rounds: int) -> bool:
        limit = self.run.budget.limit_reached(rounds)
        if limit and not self.search.convergence.converged:
            self.run.note_once(f"stopped early, at {limit}")
        return bool(limit)

    def _settle(self, was_stopped: bool) -> None:
        """Makes the last dispatch, its certificate and any redispatch."""
        self._rounds.close()
        search = self.search
        markets = self.markets
        solvers = markets.solvers
        deadlines = self.run.budget.deadlines
        was_late = time.monotonic() > deadlines.search
        search.led.clear()
        if not self.stage.ends_window and isinstance(search.method, Kkt):
            # What a balancing costs depends on how the day-ahead ties fall, so that is not left to a solver.
            with suppress(SolverError):
                share_ties(markets)
        journal = solvers.journal
        solvers.journal = None  # The certificate takes nothing from a checkpoint.
        with searching_until(solvers, deadlines.certificate):
            break_ties(markets, search.structure)
            repricing = self._reprice()
            search.led.publish()
            at_risk = search.led.at_risk()
            bounds = final_bounds(markets, search.led, trusts_searches=not (journal and journal.is_resumed))
            certificate = certify(markets, search.structure, search.led, search.settings, bounds, repricing)
            done, certificate = redispatched(markets, certificate)
        solvers.journal = journal
        if search.bus.channel and search.bus.channel.settings.noise_mw:
            search.convergence.converged &= certificate.equilibrium  # The method knows only what it has heard.
        if was_stopped:
            for name, found in search.radii.items():
                failure = f"the search for the radius of '{name}' was stopped at {found.radius:.4f}"
                certificate = certificate.denied(failure)
        was_limited = was_stopped or was_late or time.monotonic() > self.run.budget.deadlines.certificate
        cut_short = was_limited and not (search.convergence.converged and certificate.equilibrium)
        self.result = replace(self.finish(certificate, done), at_risk=at_risk, cut_short=cut_short, rows=repricing.rows)

    def _reprice(self) -> Repricing:
        repricing = reprice(self.markets, self.search.structure, self.stage.window.kept)
        for note in repricing.notes:
            self.run.note_once(note)
        if repricing.gap is not None:
            self.search.convergence.gap = repricing.gap
        return repricing

    def _give_up(self) -> None:
        """Ends the stage when the time is up in the middle of a solve."""
        self.abandon()
        markets = self.markets
        settings = self.search.settings
        markets.solvers.journal = None
        self.run.budget.run_out()
        what = "the certificate was finished"
        if self.search.fallback and any(agent.plan is None for agent in markets.agents.values()):
            self.search.fallback.adopt(markets)
            what = "the price-makers had a schedule, so this is the one in which they take prices"
        if not markets.leave_blank():
            what = "every agent had a schedule"
        why = f"time_limit = {settings.time_limit:g} s ran out before {what}"
        certificate = Certificate.unfinished(why, markets.names, settings.regret_tolerance)
        self.result = replace(self.finish(certificate), cut_short=True, is_abandoned=True)

    def finish(self, certificate: Certificate, done: Redispatch | None = None) -> StageResult:
        """Returns the present prices and schedules as the stage's result."""
        stage = self.stage
        search = self.search
        markets = self.markets
        take_over_money(stage, markets)
        stop = markets.solvers.stop
        markets.solvers.stop = math.inf  # What the groups' members have done is read out, however late it is.
        cleared = MarketResult.of(markets, member_figures(markets), done)
        markets.solvers.stop = stop
        self.run.pool.host.clear()
        group = stage.day_ahead.objective_group if stage.day_ahead else objective_group(markets, search.structure)
        states = states_after(stage, cleared)
        return StageResult(
            cleared,
            collect(cleared, stage.window.kept, group, self.run.log.bids),
            certificate,
            search.method.name,
            search.convergence,
            label=str(stage.window) if self._is_rolling else "",
            states=states,
            objective_group=group,
            price_making=self.price_making(),
            igdt={name: found.figures() for name, found in search.radii.items()},
        )


def _take_prices(markets: Markets, earlier: Markets) -> None:
    periods = markets.horizon.periods
    if earlier.horizon.periods >= periods:
        places = [each for each in markets.places_of([*markets.cleared, *markets.tariffs]) if each in earlier.position]
        markets.set_prices(places, np.nan_to_num(earlier.prices_at(places)[:, :periods]))
