"""The scheduler: a Mesa model whose step is one round."""

import itertools
import math
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import mesa
import pandas as pd

from walras.agents.bidder import Bidder
from walras.agents.participant import Participant, assign, is_plain
from walras.agents.pool import SolverPool
from walras.agents.problem import StuckError
from walras.arrays import Floats
from walras.budget import Budget
from walras.certificate.certify import Certificate
from walras.clearing.accounts import objective
from walras.clearing.bus import MessageBus
from walras.clearing.diagnosis import explained
from walras.clearing.leaders import LedMarkets
from walras.clearing.log import Log
from walras.clearing.markets import Markets
from walras.clearing.structure import analyse
from walras.errors import InputError, OutOfTimeError
from walras.methods.equilibrium import EquilibriumSearch, require_suitable
from walras.methods.igdt import Radius
from walras.methods.rounds import Round, Rounds
from walras.optimization.solving.engine import Solvers
from walras.options import read_options
from walras.recording import Recorder
from walras.results.collect import FinishedRun, collect, price_table, round_table
from walras.results.record import Record
from walras.results.rolling import RollingRun
from walras.scenarios.building import build_markets
from walras.scenarios.grouping import groups_of
from walras.scenarios.identity import python_parts
from walras.scenarios.loading import Source, as_data
from walras.scenarios.notes import notes_on
from walras.scenarios.roster import Roster, with_programs_written_out
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import require_rollable, windows_of
from walras.settlement import Settlement, settle
from walras.simulation.days import Simulation
from walras.simulation.design import is_simulation, require_bidders_if_paid_as_bid, require_simulable
from walras.simulation.record import certificate_of, record_of


class _Abandoned(BaseException):
    """Ends rounds that are no longer wanted. Closing them instead would ask the method to settle."""


class MarketModel(mesa.Model):
    """A scenario's agents and markets. One `step()` is one round; the last one settles and certifies.

    With bidders or forecasts it is a `simulation`, and a step is one day.

    It takes whatever `walras.run` takes. A keyword with a dot in it is a path to change, and `rng` or `seed` is the
    scenario's seed, so that Mesa's `batch_run` can vary them.
    """

    #: Mesa 3.5 keeps an object of its own here, which SolaraViz's Reset would pass in place of Walras's scenario.
    scenario: Any = None

    # The SolaraViz of Mesa 3.3 allows further keywords only under the name `kwargs`.
    def __init__(self, scenario: Source, case: str | None = None, **kwargs: Any) -> None:
        self.started = time.monotonic()
        self.options = read_options(scenario, case, kwargs)
        super().__init__(rng=self.options.scenario.seed)
        vars(self).pop("scenario", None)
        #: The scenario with the agents that take part.
        self.setup = self.options.scenario
        self.settings = self.options.settings
        self.history: list[Round] = []
        self.log = Log(self.settings.message_rows, self.setup.horizon.periods)
        self.notes = notes_on(self.setup)
        self.pool = SolverPool(Solvers(self.settings.solver))
        #: It collects after each round. A user may put their own in its place.
        self.datacollector: mesa.DataCollector = Recorder(self.setup.markets)
        self.certificate: Certificate | None = None
        self.failure: BaseException | None = None
        self.seconds = 0.0
        #: Whether a limit on rounds or time may have kept it from an equilibrium.
        self.cut_short = False
        #: The last one: that of the day-ahead clearing, while its balancing runs.
        self._settlement: Settlement | None = None
        self._agent_numbers = itertools.count(1)
        self._participants: dict[str, Participant] = {}
        self._roster: Roster | None = None
        windows = windows_of(self.setup)
        #: With a rolling horizon, `markets` are those of its present window.
        self.rolling = RollingRun(windows) if windows else None
        #: The rounds before that window.
        self._earlier_rounds = 0
        self.simulation: Simulation | None = None
        self.markets = self._build(())
        for name in self.markets.names:
            Participant(self, name)
        self._roster = Roster(self.setup)
        self.budget = Budget(self.settings, self.pool.solvers, self.started)
        self._begin()

    def _build(self, absent: Collection[str]) -> Markets:
        if is_simulation(self.setup):
            require_simulable(self.setup)
        if self.rolling is None:
            apart = [name for name, agent in self._participants.items() if not is_plain(agent)]
            groups = [] if self.options.own_method else groups_of(self.setup, self.settings, apart)
            return build_markets(self.setup, self.pool, absent, groups=groups)
        require_rollable(self.setup)
        if self.settings.starts:
            raise InputError("horizon.rolling: each window may have its own equilibria, so starts cannot list them")
        return build_markets(self.rolling.window.of(self.setup), self.pool, absent, carried=self.rolling.carried)

    def __del__(self) -> None:
        if hasattr(self, "budget"):
            self._abandon()
            self.pool.solvers.licence.release()

    # Rounds

    def step(self) -> None:
        """Plays one round. Once `running` is false, `walras.run(model)` gives the result."""
        if not self.running:
            return
        try:
            self._catch_up()
            require_bidders_if_paid_as_bid(self.setup)
            if self.simulation:
                self._play_day(self.simulation)
            else:
                self._play_round()
        except OutOfTimeError:
            self._give_up()
        except BaseException as error:
            self.running = False
            self.failure = error
            if not isinstance(error, StuckError):
                raise
            self.failure = explained(self.markets, self.structure, error)
            if self.rolling:
                self.failure = type(self.failure)(f"in {self.rolling.window}: {self.failure}")
            raise self.failure from None
        finally:
            if not self.running:
                self.pool.solvers.licence.release()
        self.datacollector.collect(self)

    def _do_step(self) -> None:
        """From Mesa 3.5 on, each step is an event that schedules the next, but only if it returns."""
        base: Any = super()
        try:
            base._do_step()
        except BaseException:
            steps = vars(self)["_default_schedule"]
            steps.stop()
            steps.schedule = replace(steps.schedule, start=None)
            steps.start()
            raise

    def _play_day(self, simulation: Simulation) -> None:
        self.pool.solvers.stop = math.inf  # A day that has begun is finished.
        self.markets = simulation.play().markets
        self.history.append(Round("day"))
        if simulation.is_over or self.budget.is_late():
            self.cut_short = not simulation.is_over
            self.certificate = certificate_of(simulation)
            self.seconds = time.monotonic() - self.started
            self.running = self._is_stale

    def _play_round(self) -> None:
        self.log.round = len(self.history) + 1
        self.history.append(next(self._rounds, Round("settlement")))
        if self.history[-1].stage == "settlement" or self._is_out_of_budget():
            self._settle()
        else:
            self.led.clear_if_possible()

    def _is_out_of_budget(self) -> bool:
        limit = self.budget.limit_reached(len(self.history) - self._earlier_rounds)
        if limit and not self.search.convergence.converged:
            self.notes.append(f"stopped early, at {limit}")
        return bool(limit)

    def _settle(self) -> None:
        self._rounds.close()
        was_stopped = self.history[-1].stage != "settlement"
        was_late = time.monotonic() > self.budget.deadlines.search
        settlement = settle(self.search, self.budget.deadlines.certificate)
        certificate = settlement.certificate
        for name, found in self.search.radii.items() if was_stopped else ():
            certificate = certificate.denied(f"the search for the radius of '{name}' was stopped at {found.radius:.4f}")
        was_limited = was_stopped or was_late or time.monotonic() > self.budget.deadlines.certificate
        self.cut_short |= was_limited and not (self.search.convergence.converged and certificate.equilibrium)
        settlement = replace(settlement, certificate=certificate)
        if self.markets.is_followed and not self._is_stale:
            self._settlement = settlement
            self._begin_balancing()
        else:
            self._end(settlement)

    def _begin_window(self) -> None:
        """From the last window's prices, which are a fair guess where the windows are days."""
        assert self._roster is not None
        earlier = self.markets
        self._earlier_rounds = len(self.history)
        self.setup = self._roster.scenario() if self._is_stale else self.setup
        self.markets = self._build(self._roster.absent)
        self.log.restart()
        cleared = self.markets.places_of(self.markets.cleared)
        self.markets.set_prices(cleared, earlier.prices_at(cleared)[:, : self.markets.horizon.periods])
        self._begin()

    def _begin_balancing(self) -> None:
        assert self._roster is not None
        self.pool.host.clear()
        self.markets = build_markets(self.setup, self.pool, self._roster.absent, earlier=self.markets)
        self._begin()

    def _give_up(self) -> None:
        """The time is up in the middle of a solve."""
        self._abandon()
        self.pool.solvers.journal = None
        self.budget.run_out()
        if self.log.round > len(self.history):
            self.history.append(Round("out of time"))
        what = "the certificate was finished"
        if self.search.fallback and any(agent.plan is None for agent in self.markets.agents.values()):
            self.search.fallback.adopt(self.markets)
            what = "the price-makers had a schedule, so this is the one in which they take prices"
        if not self.markets.leave_blank():
            what = "every agent had a schedule"
        why = f"time_limit = {self.settings.time_limit:g} s ran out before {what}"
        self.cut_short = True
        certificate = Certificate.unfinished(why, self.markets.names, self.settings.regret_tolerance)
        self._end(Settlement(certificate, self.search.convergence, self.led.forms(), {}))

    def _end(self, settlement: Settlement) -> None:
        if self.markets.earlier and self._settlement:
            settlement = self._settlement.followed_by(settlement)
            for name, owner in self.setup.agents.items():
                self.markets.agents[name].risk = owner.risk
        self._settlement = settlement
        self.pool.host.clear()
        if self.rolling:
            self.rolling.keep(self._finished_window(), self.structure)
            if not self.rolling.is_over and not self.budget.is_late():
                self._begin_window()
                return
            self.cut_short |= not self.rolling.is_over
            settlement = replace(settlement, certificate=self.rolling.certificate())
        self.pool.solvers.stop = math.inf
        self.certificate = settlement.certificate
        self.seconds = time.monotonic() - self.started
        self.running = self._is_stale

    def _begin(self) -> None:
        """Starts the rounds on the present markets, from their present prices."""
        markets = self.markets
        solvers = self.pool.solvers
        solvers.limits = replace(solvers.limits, absolute_gap=1e-6 * solvers.units.money)
        if is_simulation(self.setup):
            self._begin_days()
            return
        self.structure = analyse(markets)
        method = self.options.new_method()
        if not markets.earlier:
            require_suitable(method, markets, self.structure, self.settings)
        for name in self._participants.keys() & markets.agents.keys():
            assign(self._participants[name], markets.agents[name])
        for group in markets.groups:
            for number, name in enumerate(group.members.names):
                assign(self._participants[name], group, number)
        self.bus = MessageBus(dict(self._participants), markets.groups, self.pool, self.log, self.random)
        self.led = LedMarkets(markets, self.structure, self.bus, self.settings)
        self.search = EquilibriumSearch(
            markets,
            self.structure,
            self.led,
            self.bus,
            method,
            self.settings,
            self.setup.seed,
            self.rng,
            radii={
                name: Radius(agent.igdt.budget, agent.igdt.customers)
                for name, agent in self.setup.agents.items()
                if agent.igdt
            },
            note=self.notes.append,
        )
        self._rounds: Rounds = self.search.rounds()
        self._is_stale = False

    def _begin_days(self) -> None:
        """A simulation that is under way goes on from its next day."""
        absent = self._roster.absent if self._roster else ()
        if self.simulation and not self.simulation.is_over:
            self.simulation.restate(self.setup, self._participants, absent)
        else:
            self.history.clear()
            self.simulation = Simulation(self.setup, self.pool, self._participants, absent)
        self.rolling = None
        self.markets = self.simulation.today.markets
        self._is_stale = False

    def _abandon(self) -> None:
        if hasattr(self, "_rounds"):
            with suppress(_Abandoned):
                self._rounds.throw(_Abandoned())

    # Agents that join and leave

    def register_agent(self, agent: Any) -> None:
        # Mesa 3.3 numbers agents in a table by model that it never empties, which would keep every model alive.
        counters = getattr(mesa.Agent, "_ids", {})
        if counters.pop(self, None) is not None:
            agent.unique_id = next(self._agent_numbers)
        mesa.Model.register_agent(self, agent)

    def enrol(self, agent: Participant, assets: Mapping[str, Any], terms: Mapping[str, Any]) -> None:
        """For `Participant`, when it is made."""
        known = self._participants.get(agent.name)
        takes_over = isinstance(agent, Bidder) and not assets and agent.name in self.setup.agents
        if known and not takes_over:
            raise InputError(f"there is already an agent named '{agent.name}'")
        if self._roster is not None:
            self._roster.add(agent.name, assets, terms)
            self._note_change(f"'{agent.name}' joined")
        self._participants[agent.name] = agent
        if known:
            known.remove()

    def withdraw(self, agent: Participant) -> None:
        """For `Participant`, when it is removed."""
        if self._participants.get(agent.name) is not agent or self._roster is None:
            return
        operated = [
            name
            for name, market in (self.markets.earlier or self.markets).cleared.items()
            if market.operator.name == agent.name
        ]
        operated += [name for name, spec in self.markets.tariffs.items() if spec.operator == agent.name]
        if operated:
            raise InputError(f"agent '{agent.name}' operates the market '{operated[0]}', so it cannot leave")
        del self._participants[agent.name]
        self._roster.remove(agent.name)
        self._note_change(f"'{agent.name}' left")

    def _note_change(self, what: str) -> None:
        if isinstance(self.datacollector, Recorder):
            self.datacollector.choose_agents_again()
        if self.history:
            self.notes.append(f"agent {what} after round {len(self.history)}")
        self.rebuild()

    def rebuild(self) -> None:
        """Has every program built again before the next round. A model that had finished runs on."""
        if not self.running:
            self.budget.start_clock(time.monotonic())
        self._is_stale = True
        self.running = True
        self.failure = None

    def _catch_up(self) -> None:
        if not self.history and self.markets.groups:
            # A member may have been given a step of its own since the model was made.
            members = (self._participants.get(name) for group in self.markets.groups for name in group.members.names)
            self._is_stale |= not all(map(is_plain, filter(None, members)))
        if not self._is_stale or self._roster is None:
            return
        self._abandon()
        self.pool.host.clear()
        self.certificate = None
        self.cut_short = False
        self.log.bids.clear()
        earlier = self.markets
        self.setup = self._roster.scenario()
        if self.simulation:
            self._begin_days()
            return
        if self.rolling and self.rolling.is_over:
            self.rolling = RollingRun(self.rolling.windows)
        self.markets = self._build(self._roster.absent)
        kept = [place for place in self.markets.position if place in earlier.position]
        if earlier.horizon.periods == self.markets.horizon.periods:
            self.markets.set_prices(kept, earlier.prices_at(kept))
        self._begin()

    def start_turns_from(self, number: int) -> None:
        """Before the first round: the seeded point from which several price-makers start. At 0 they take prices."""
        self._catch_up()
        self.search.start = number

    # What can be read

    @property
    def prices(self) -> pd.DataFrame:
        """The present prices, in the columns market, node, period and price."""
        table = price_table(self.markets)
        if self.simulation:
            return table.assign(period=table.period + self.simulation.windows[max(self.simulation.done - 1, 0)].start)
        return table.assign(period=table.period + self.rolling.window.start) if self.rolling else table

    def prices_at(self, places: Sequence[str]) -> Floats:
        return self.markets.prices_at(places)

    def objective(self) -> float | None:
        """What `kkt` minimises, at the present schedules. None with several price-makers, or in a simulation."""
        if self.simulation:
            return None
        return self.rolling.objective if self.rolling else objective(self.markets, self.structure)

    def price_making(self) -> dict[str, dict[str, Any]]:
        """For each leader: the form in which it saw its markets, and the size of that."""
        return {} if self.simulation else self.led.forms()

    def as_scenario(self) -> Scenario:
        """With the agents and settings in force."""
        self._catch_up()
        return with_programs_written_out(self.setup, self.markets).model_copy(update={"settings": self.settings})

    def python_parts(self) -> list[str]:
        """The paths of whatever `as_scenario` cannot say in full."""
        own = [name for name, agent in self._participants.items() if type(agent) is not Participant]
        own += list(self.simulation.given) if self.simulation else []
        gone = sorted(self._roster.absent - self.options.scenario.agents.keys()) if self._roster else []
        method = ["settings.method"] if self.options.own_method else []
        return [*python_parts(self.as_scenario()), *(f"agents.{name}" for name in (*own, *gone)), *method]

    def record(self) -> Record:
        """Of the finished run."""
        if self.rolling:
            return self.rolling.record(self._facts_of_whole_run())
        if self.simulation and self.certificate:
            return record_of(self.simulation, self.certificate, self.notes, self._facts_of_whole_run())
        return collect(self.finished_run())

    def _facts_of_whole_run(self) -> dict[str, Any]:
        whole = {"scenario": as_data(self.as_scenario()), "python_parts": self.python_parts(), "seconds": self.seconds}
        return whole | {"rounds": round_table(self.history)}

    def _finished_window(self) -> FinishedRun:
        """Without what only the whole run's record needs."""
        assert self._settlement is not None
        scenario = self.setup.model_copy(update={"agents": {}, "markets": {}})
        method = self.search.method.name
        return FinishedRun(
            scenario,
            [],
            method,
            self.markets,
            [],
            self.log,
            self._settlement,
            objective=None,
            radii={},
            notes=self.notes,
            seconds=0.0,
        )

    def finished_run(self) -> FinishedRun:
        assert self.certificate is not None and self._settlement is not None
        return FinishedRun(
            scenario=self.as_scenario(),
            python_parts=self.python_parts(),
            method=self.search.method.name,
            markets=self.markets,
            rounds=self.history,
            log=self.log,
            settlement=replace(self._settlement, certificate=self.certificate),
            objective=self.objective(),
            radii=self.search.radii,
            notes=self.notes,
            seconds=self.seconds,
        )
