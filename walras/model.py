"""The scheduler: a Mesa model whose step is one round."""

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mesa
import pandas as pd

from walras.agents.bidder import Bidder
from walras.agents.participant import Participant, is_plain
from walras.agents.planner import Planner
from walras.agents.pool import SolverPool
from walras.arrays import Floats
from walras.certificate.certify import Certificate
from walras.clearing.accounts import whole_cost
from walras.clearing.log import Log
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.methods.equilibrium import EquilibriumSearch
from walras.optimization.solving.engine import Solvers
from walras.results.collect import price_series
from walras.results.ledger import RunFacts
from walras.results.record import Record
from walras.results.recording import Recorder
from walras.scenarios.identity import python_parts
from walras.scenarios.loading import Source, as_data
from walras.scenarios.notes import notes_on
from walras.scenarios.roster import Roster, with_programs_written_out
from walras.scenarios.schema import Scenario
from walras.stages.budget import Budget
from walras.stages.clearer import RunContext
from walras.stages.coupling.kept import Kept
from walras.stages.options import read_options
from walras.stages.sequence import StageSequence


class MarketModel(mesa.Model):
    """This Mesa model holds a scenario's agents and markets, and can be stepped by hand.

    One `step()` is one round, and the last one settles and certifies. With bidders or forecasts, a round is one day.

    Args:
        scenario: A scenario, in any form that `run` takes.
        case: One of the scenario's cases.
        **kwargs: Any keyword of `run`. A keyword with a dot in it is a path to change, and `rng` or `seed` is the
            scenario's seed, so that Mesa's `batch_run` can vary them.

    Examples:
        >>> model = walras.MarketModel("zones", "nodal", method="admm")
        >>> model.step()
        >>> model.running
        True
        >>> walras.run(model).certificate.equilibrium
        True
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
        self.log = Log(self.settings.message_rows, self.setup.horizon.periods)
        self.notes = notes_on(self.setup)
        self.pool = SolverPool(Solvers(self.settings.solver))
        #: It collects after each round. A user may put their own in its place.
        self.datacollector: mesa.DataCollector = Recorder(self.setup.markets)
        self.certificate: Certificate | None = None
        self.failure: BaseException | None = None
        self.seconds = 0.0
        run = RunContext(self.options, self.pool, self.log, self.notes, self.rng, self.random)
        self.history = run.history
        self._participants = run.participants
        self._agent_numbers = itertools.count(1)
        self._roster: Roster | None = None
        #: Whether the agents have changed since the programs were built, and who has left since.
        self._is_stale = False
        self._left: set[str] = set()
        self.stages = StageSequence(self.setup, run)
        self._match_agents()
        self._roster = Roster(self.setup)
        run.absent = self._roster.absent
        self.budget = run.budget = Budget(self.settings, self.pool.solvers, self.started)
        self.stages.begin()

    def __del__(self) -> None:
        if hasattr(self, "budget"):
            self.stages.present.abandon()
            self.pool.solvers.licence.release()

    # Rounds

    def step(self) -> None:
        """Plays one round. Once `running` is false, `walras.run(model)` gives the result."""
        if not self.running:
            return
        try:
            self._catch_up()
            played, has_ended_window = self.stages.play()
            self.history.append(played)
            if has_ended_window and (self.stages.ledger.is_complete or self.budget.is_late()):
                self._finish()
        except BaseException as error:
            self.running = False
            self.failure = error
            raise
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

    def _finish(self) -> None:
        self.pool.solvers.stop = math.inf
        self.certificate = self.stages.ledger.certificate()
        self.seconds = time.monotonic() - self.started
        self.running = self._is_stale

    # Plants in the loop

    @property
    def kept(self) -> Kept | None:
        """Returns the kept periods of the window that the last round has ended, or None if it has ended none."""
        return self.stages.loop.kept

    def feed_back(self, changes: Mapping[str, Any] | None) -> None:
        """Takes what has really happened in the window `kept`.

        Args:
            changes: Measurements and new values by dotted path, as the function `between` of `run` returns them.
        """
        self.stages.feed_back(changes)

    # Agents that join and leave

    def register_agent(self, agent: Any) -> None:
        # Mesa 3.3 numbers agents in a table by model that it never empties, which would keep every model alive.
        counters = getattr(mesa.Agent, "_ids", {})
        if counters.pop(self, None) is not None:
            agent.unique_id = next(self._agent_numbers)
        mesa.Model.register_agent(self, agent)

    def enrol(self, agent: Participant, assets: Mapping[str, Any], terms: Mapping[str, Any]) -> None:
        """Takes in a `Participant` that is being made."""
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
        """Lets go of a `Participant` that is being removed."""
        if self._participants.get(agent.name) is not agent or self._roster is None:
            return
        self._roster.remove(agent.name)
        del self._participants[agent.name]
        self._left.add(agent.name)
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
        """Builds the programs again, if the agents have changed."""
        if not self.history and self.markets.groups:
            # A member may have been given a step of its own since the model was made.
            members = (self._participants.get(name) for group in self.markets.groups for name in group.members.names)
            self._is_stale |= not all(map(is_plain, filter(None, members)))
        if self._is_stale and self._roster is not None:
            self.certificate = None
            self.setup = self._roster.scenario()
            self.stages.restate(self.setup, self._left)
            self._match_agents()
            self.stages.begin()
            self._left = set()
            self._is_stale = False

    def _match_agents(self) -> None:
        """Makes a Mesa agent for each of the markets' names. Those that a market brings may come and go with others."""
        roster, self._roster = self._roster, None  # They are no change to the scenario.
        names = self.stages.upcoming().markets.names
        for name in self._participants.keys() - set(names):
            self._participants.pop(name).remove()
        for name in names:
            if name not in self._participants:
                Participant(self, name)
        self._roster = roster

    def start_turns_from(self, number: int) -> None:
        """Before the first round: the seeded point from which several price-makers start. At 0 they take prices."""
        self._catch_up()
        self.search.start = number

    # What can be read

    @property
    def markets(self) -> Markets:
        """The markets of the stage that the last round belonged to."""
        return self.stages.present.markets

    @property
    def search(self) -> EquilibriumSearch:
        """The search for that stage's equilibrium. A simulation has none."""
        return self.stages.search

    @property
    def first_period(self) -> int:
        """The first period of that stage, counted from 1."""
        return self.stages.present.stage.window.start + 1

    @property
    def cut_short(self) -> bool:
        """Whether a limit on rounds or time may have kept it from an equilibrium."""
        ledger = self.stages.ledger
        return ledger.cut_short or (self.certificate is not None and not ledger.is_complete)

    @property
    def prices(self) -> pd.DataFrame:
        """Returns the table of the present prices, with the columns market, node, period and price."""
        table = price_series(self.markets, self.markets.prices).frame()
        return table.assign(period=table.period + self.first_period - 1)

    def assets_of(self, name: str) -> Mapping[str, Any]:
        """Returns an agent's assets by name, with any that a market's network has brought it."""
        listed = self._roster.assets_of(name) if self._roster else {}
        planner = self.markets.agents.get(name)
        return {**{holding.name: holding.asset for holding in planner.holdings}, **listed} if planner else listed

    def prices_at(self, places: Sequence[str]) -> Floats:
        return self.markets.prices_at(places)

    def cost_of(self, planner: Planner) -> float:
        return whole_cost(self.markets, planner)

    def objective(self) -> float | None:
        """Returns what `kkt` minimises, at the present schedules.

        In a rolling horizon it is the sum over the finished windows, once there is one. It is None with several
        price-makers, and in a simulation.
        """
        ledger = self.stages.ledger
        return ledger.objective if ledger.done else self.stages.present.objective()

    def price_making(self) -> dict[str, dict[str, Any]]:
        """For each leader: the form in which it saw its markets, and the size of that."""
        return self.stages.present.price_making()

    def as_scenario(self) -> Scenario:
        """Returns the scenario with the agents and settings in force."""
        self._catch_up()
        return with_programs_written_out(self.setup, self.markets).model_copy(update={"settings": self.settings})

    def python_parts(self) -> list[str]:
        """Returns the paths of whatever `as_scenario` cannot say in full."""
        own = [name for name, agent in self._participants.items() if type(agent) is not Participant]
        own += self.stages.steered_from_outside
        gone = sorted(self._roster.absent - self.options.scenario.agents.keys()) if self._roster else []
        method = ["settings.method"] if self.options.own_method else []
        between = ["between"] if self.stages.loop.has_feedback else []
        return [*python_parts(self.as_scenario()), *(f"agents.{name}" for name in (*own, *gone)), *method, *between]

    def record(self) -> Record:
        """Returns the finished run's tables and summary."""
        assert self.certificate is not None
        notes = [*self.notes, *filter(None, [self.pool.solvers.notice])]
        facts = RunFacts(as_data(self.as_scenario()), self.python_parts(), self.history, self.log, notes, self.seconds)
        return self.stages.ledger.record(self.certificate, facts)
