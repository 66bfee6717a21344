"""Runs one market by each method, and has the judge look at whatever Walras certifies."""

import random
import traceback
from dataclasses import dataclass, replace

import walras
from tests.random_markets.design_judge import design_faults
from tests.random_markets.designs import FIRST_SEED, generate_design
from tests.random_markets.generator import generate
from tests.random_markets.judge import Judge
from tests.random_markets.mixed import generator as mixed_generator
from tests.random_markets.mixed import tables as mixed_tables
from tests.random_markets.mixed.judge import faults_of
from tests.random_markets.spoiling import Spoil, small_spoils, spoiled_result, spoils
from tests.random_markets.tables import read

CERTIFIED = "certified"
NOT_CERTIFIED = "not certified"
WRONG = "wrong certificates"
ERROR = "errors"
STATUSES = (CERTIFIED, NOT_CERTIFIED, WRONG, ERROR)
#: Counted as one more method. It is certified only if the judge too finds that no spoil did harm.
SPOILED = "spoiled"
#: Also counted as one more method: a run with a small `max_rounds`, which need not be certified.
STOPPED_EARLY = "stopped early"
TIME_LIMIT_S = 60


@dataclass(frozen=True)
class Outcome:
    seed: int
    kind: str
    method: str
    status: str
    reason: str = ""
    objective: float | None = None
    objective_slack: float = 0.0


class Trial:
    def __init__(self, seed, solver="auto"):
        self.seed = seed
        self.solver = solver
        self.market = generate(seed)
        self.judge = Judge(self.market)

    @property
    def methods(self):
        return (*self.market.methods, SPOILED)

    def outcome(self, method, status, reason=""):
        return Outcome(self.seed, self.market.kind, method, status, reason)

    def attempt(self, method):
        """None if there was no right result to spoil."""
        try:
            return self._spoil() if method == SPOILED else self._solve(method)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1].name
            return self.outcome(method, ERROR, f"{type(error).__name__} in {place}: {error}")

    def _model(self, method, **settings):
        scenario = walras.load_scenario(self.market.scenario())
        return walras.MarketModel(scenario, method=method, solver=self.solver, time_limit=TIME_LIMIT_S, **settings)

    def _solve(self, method):
        return self._judged(method, walras.run(self._model(method)))

    def _judged(self, method, result):
        if not result.certificate.equilibrium:
            return self.outcome(method, NOT_CERTIFIED, result.certificate.failures[0])
        tables = read(result, self.market)
        judgement = self.judge(tables)
        if judgement.faults:
            return self.outcome(method, WRONG, "; ".join(judgement.faults))
        outcome = self.outcome(method, CERTIFIED)
        return replace(outcome, objective=tables.objective, objective_slack=judgement.objective_slack)

    def _spoil(self):
        method = self.market.methods[0]
        try:
            result = walras.run(self._model(method))
        except walras.WalrasError:
            return None  # The method's own outcome has this error.
        if self._judged(method, result).status != CERTIFIED:
            return None
        return self._worst_of(spoils(self.seed, self.market, read(result, self.market)), method)

    def _worst_of(self, spoils, method):
        outcomes = []
        for spoil in spoils:
            model = self._model(method)
            model.run_model()
            outcome = self._judged(SPOILED, spoiled_result(model, spoil))
            outcomes.append(replace(outcome, reason=f"{spoil}: {outcome.reason}", objective=None))
        return max(outcomes, key=lambda outcome: STATUSES.index(outcome.status))


class DesignTrial(Trial):
    def __init__(self, seed, solver="auto"):
        self.seed = seed
        self.solver = solver
        self.market = generate_design(seed)

    def _judged(self, method, result):
        if not result.certificate.equilibrium:
            return self.outcome(method, NOT_CERTIFIED, result.certificate.failures[0])
        faults = design_faults(self.market, result)
        return self.outcome(method, WRONG if faults else CERTIFIED, "; ".join(faults))

    def _spoil(self):
        """In turn, only the balancing's prices can still be spoiled."""
        model = self._model("kkt")
        model.run_model()
        markets = model.markets
        draw = random.Random(self.seed).random
        place = list(markets.places_of(markets.cleared))[int(draw() * len(markets.places_of(markets.cleared)))]
        markets.prices[markets.position[place], 0] += 10 ** (-2 * draw()) * self.market.frame.price
        return self._judged(SPOILED, spoiled_result(model, Spoil()))


class MixedTrial(Trial):
    def __init__(self, seed, solver="auto"):
        self.seed = seed
        self.solver = solver
        self.market = mixed_generator.generate_mixed(seed)
        #: What `kkt` found, if it is certified and right.
        self._right_report = None

    @property
    def methods(self):
        return (*self.market.methods, STOPPED_EARLY, SPOILED)

    def _solve(self, method):
        if method != STOPPED_EARLY:
            return super()._solve(method)
        stopped, rounds = self.market.early_stop
        outcome = self._judged(method, walras.run(self._model(stopped, max_rounds=rounds)))
        return replace(outcome, reason=f"{stopped} with max_rounds {rounds}: {outcome.reason}")

    def _judged(self, method, result):
        if not result.certificate.equilibrium:
            return self.outcome(method, NOT_CERTIFIED, result.certificate.failures[0])
        report = mixed_tables.read(result, self.market)
        faults = faults_of(self.market, report)
        if method == "kkt" and not faults:
            self._right_report = report
        return self.outcome(method, WRONG if faults else CERTIFIED, "; ".join(faults))

    def _spoil(self):
        if self._right_report is None:
            return None
        return self._worst_of(small_spoils(self.seed, self.market, self._right_report), "kkt")


class ChannelTrial(Trial):
    """The same market over a poor channel, by the methods that send messages."""

    methods = ("admm", "best-response")

    def _model(self, method):
        channel = {"delay_rounds": 5, "loss": 0.3}
        return super()._model(method, channel=channel, message_rows=1, seed=self.seed)


def trial_of(seed, solver="auto", is_channel_poor=False):
    if is_channel_poor:
        return ChannelTrial(seed, solver)
    if seed >= mixed_generator.FIRST_SEED:
        return MixedTrial(seed, solver)
    return (Trial if seed < FIRST_SEED else DesignTrial)(seed, solver)


def compared(outcomes):
    """With at most one maker, all equilibria have one objective. A method that is beaten by another is wrong."""
    certified = [each for each in outcomes if each.objective is not None]
    if not certified:
        return outcomes
    best = min(certified, key=lambda each: each.objective)
    checked = []
    for each in outcomes:
        if each in certified and each.objective - best.objective > each.objective_slack + best.objective_slack:
            reason = f"its objective is {each.objective:.6g}, but that of {best.method} is {best.objective:.6g}"
            each = replace(each, status=WRONG, reason=reason)
        checked.append(each)
    return checked
