"""Runs one market by each method, and has the judge look at whatever Walras certifies."""

import random
import traceback
from dataclasses import dataclass, replace

import walras
from tests.random_markets.design_judge import design_faults
from tests.random_markets.designs import FIRST_SEED, generate_design
from tests.random_markets.generator import generate
from tests.random_markets.judge import Judge
from tests.random_markets.spoiling import Spoil, spoiled_result, spoils
from tests.random_markets.tables import read

CERTIFIED = "certified"
NOT_CERTIFIED = "not certified"
WRONG = "wrong certificates"
ERROR = "errors"
STATUSES = (CERTIFIED, NOT_CERTIFIED, WRONG, ERROR)
#: Counted as one more method. It is certified only if the judge too finds that no spoil did harm.
SPOILED = "spoiled"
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

    def _model(self, method):
        scenario = walras.load_scenario(self.market.scenario())
        return walras.MarketModel(scenario, method=method, solver=self.solver, time_limit=TIME_LIMIT_S)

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
        outcomes = []
        for spoil in spoils(self.seed, self.market, read(result, self.market)):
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


def trial_of(seed, solver="auto"):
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
