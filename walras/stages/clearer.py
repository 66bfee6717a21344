"""What clears a stage, and what all stages of a run share."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any

import numpy as np

from walras.agents.groups.members import Members
from walras.agents.participant import Participant, assign
from walras.agents.pool import SolverPool
from walras.certificate.certify import Certificate
from walras.certificate.redispatch import with_redispatch
from walras.clearing.bus import MessageBus
from walras.clearing.channel import Channel
from walras.clearing.leaders import LedMarkets
from walras.clearing.log import Log
from walras.clearing.markets import Markets
from walras.clearing.redispatch import redispatch
from walras.clearing.result import Redispatch
from walras.clearing.structure import analyse
from walras.errors import NoSolutionError
from walras.methods.equilibrium import EquilibriumSearch
from walras.methods.igdt import Radius
from walras.methods.kkt import Kkt
from walras.methods.method import Method
from walras.methods.rounds import Round
from walras.optimization.solving.engine import Solvers
from walras.optimization.solving.spares import Spares
from walras.results.stage_result import StageResult
from walras.scenarios.building import build_markets
from walras.stages.budget import Budget
from walras.stages.options import Options
from walras.stages.repetition import has_memory
from walras.stages.stage import Stage

#: Every search may leave this gap, in the run's unit of money.
ABSOLUTE_GAP = 1e-6
#: Solvers stay warm through so many windows, which a resumed run must therefore solve again.
_WARM_WINDOWS = 16


@dataclass(eq=False)
class RunContext:
    """What all stages of a run share."""

    options: Options
    pool: SolverPool
    log: Log
    notes: list[str]
    rng: np.random.Generator
    random: Random
    #: The Mesa agents by name, and the names of those that have left.
    participants: dict[str, Participant] = field(default_factory=dict)
    absent: Collection[str] = ()
    history: list[Round] = field(default_factory=list)
    #: It is made once the first stage has been built, since it counts on the time that took.
    budget: Budget = field(init=False)

    def note_once(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def build(self, stage: Stage, groups: Sequence[Members] = ()) -> Markets:
        day_ahead = stage.day_ahead.cleared if stage.day_ahead else None
        return build_markets(stage.scenario, self.pool, self.absent, day_ahead, stage.states, groups)

    def search(self, stage: Stage, markets: Markets, method: Method, log: Log) -> EquilibriumSearch:
        """Returns the search for an equilibrium of these markets, among the agents that take part now."""
        settings = self.options.settings
        structure = analyse(markets)
        channel = self._channel(stage, markets, method, log)
        bus = MessageBus(dict(self.participants), markets.groups, self.pool, log, self.random, channel)
        led = LedMarkets(markets, structure, bus, settings)
        agents = stage.whole.agents.items()
        radii = {name: Radius(agent.igdt.budget, agent.igdt.customers) for name, agent in agents if agent.igdt}
        seed = stage.whole.seed
        return EquilibriumSearch(
            markets, structure, led, bus, method, settings, seed, self.rng, radii, self.notes.append
        )

    def _channel(self, stage: Stage, markets: Markets, method: Method, log: Log) -> Channel | None:
        """Each stage has its own stream of draws, so that a window's luck does not depend on the ones before it."""
        settings = self.options.settings.poor_channel
        if settings is None:
            return None
        if isinstance(method, Kkt):
            self.note_once("kkt solves all programs as one and sends no prices, so the channel has no effect on it")
            return None
        log.has_fates = True
        rng = np.random.default_rng([stage.whole.seed, stage.window.number, stage.day_ahead is None])
        return Channel(settings, dict.fromkeys([*markets.names, *self.absent]), log, rng)


class Clearer(ABC):
    """Clears one stage. Making it builds the stage's markets, and changes nothing that an agent shows."""

    markets: Markets

    def __init__(self, stage: Stage, run: RunContext) -> None:
        self.stage = stage
        self.run = run
        #: It is there once the last round has been played.
        self.result: StageResult | None = None

    def begin(self) -> None:
        """Hands the agents their programs."""
        participants = self.run.participants
        for name in participants.keys() & self.markets.agents.keys():
            assign(participants[name], self.markets.agents[name])
        for group in self.markets.groups:
            for number, name in enumerate(group.members.names):
                assign(participants[name], group, number)
        solvers = self.markets.solvers
        solvers.limits = replace(solvers.limits, absolute_gap=ABSOLUTE_GAP * solvers.units.money)

    @abstractmethod
    def play(self) -> Round | None:
        """Plays the next round. A stage that is only a part of a round returns none."""

    def abandon(self) -> None:
        """Ends its rounds with no result."""
        return

    def objective(self) -> float | None:
        """Returns the objective at the present schedules, if it has one."""
        return None

    def price_making(self) -> dict[str, dict[str, Any]]:
        """Returns, for each leader, the form in which it saw its markets."""
        return {}

    def _with_advice(self, error: Exception, where: str) -> Exception:
        """Returns an error with where it arose and, if earlier windows may be to blame, with what helps."""
        text = f"{where}: {error}" if where else str(error)
        if not isinstance(error, NoSolutionError):
            return type(error)(text)
        has_a_past = self.stage.used or any(has_memory(holding) for _, holding in self.markets.holdings())
        is_unbounded = "no bound" in text or "without limit" in text
        if self.stage.window.number > 1 and has_a_past and not is_unbounded:
            text += (
                "\nThe window starts from the state that earlier ones have left without seeing all its periods. "
                "A longer horizon.rolling.look_ahead may help, or for stores and permits plan_ahead."
            )
        return NoSolutionError(text)

    def _open_window(self, stays_warm: bool) -> None:
        """Passes the last window's solvers on, or else starts them anew at a point that a checkpoint knows."""
        solvers = self.markets.solvers
        is_rolling = len(self.stage.windows) > 1
        if not stays_warm or (self.stage.window.number - 1) % _WARM_WINDOWS == 0:
            solvers.spares = Spares()
            if solvers.journal:
                solvers.journal.mark_cold_start(is_repeatable=is_rolling)
        if stays_warm and is_rolling:
            solvers.spares.end_window()


def redispatched(markets: Markets, certificate: Certificate) -> tuple[Redispatch | None, Certificate]:
    """Returns any redispatch, and the certificate with its checks. The operator is charged its cost."""
    done = redispatch(markets)
    if done is None:
        return None, certificate
    zonal_market = next(iter(done.networks))
    markets.transfers = replace(markets.transfers, redispatch={done.operator: done.cost}, zonal_market=zonal_market)
    return done, with_redispatch(certificate, markets, done)


def take_over_money(stage: Stage, markets: Markets) -> None:
    """Gives a balancing the transfers of its day-ahead clearing, and its agents their attitude to risk for the report.

    It starts from the redispatched schedules, so each agent is also paid what those have cost it.
    """
    if stage.day_ahead is None:
        return
    day_ahead = stage.day_ahead.cleared
    paid = dict(day_ahead.transfers.redispatch)
    compensation = day_ahead.redispatch.compensation if day_ahead.redispatch else {}
    for name, extra in compensation.items():
        if extra.any():
            paid[name] = paid.get(name, 0) - extra
    markets.transfers = replace(day_ahead.transfers, redispatch=paid)
    for name, owner in stage.whole.agents.items():
        markets.agents[name].risk = owner.risk


@contextmanager
def searching_until(solvers: Solvers, deadline: float) -> Iterator[None]:
    """Gives the searches within it this deadline."""
    limits = solvers.limits
    solvers.limits = replace(limits, deadline=deadline)
    try:
        yield
    finally:
        solvers.limits = limits
