"""A tariff by trial: the setter moves one price at a time, sees only the answers, and keeps what pays. A heuristic."""

import itertools
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from walras.agents.messages import Price, Quantity
from walras.agents.planner import Planner
from walras.arrays import Floats, Mask
from walras.clearing.diagnosis import require_feasible
from walras.clearing.structure import Group
from walras.clearing.tariffs import TariffBook
from walras.errors import SolverError
from walras.methods.rounds import Convergence, Round, Rounds
from walras.optimization import Program, Solution

#: For one price: the most postings between its two limits, and how far from a tie it stays, as a share of its range.
_PROBES = 5
_MARGIN = 1e-5
_MAX_PASSES = 5
#: Levels at which it first tries all of a market's prices together.
_LEVELS = 21


@dataclass(frozen=True)
class Posting:
    prices: Floats
    bought: Floats
    #: The customers' costs before their payments.
    cost: float
    plans: dict[Planner, Solution | None]


class TariffSearch:
    """After a coarse start it takes one price at a time, finds where the answers change, and tries each side."""

    def __init__(self, group: Group, book: TariffBook, rng: np.random.Generator) -> None:
        self.markets = markets = book.markets
        self.group = group
        self.book = book
        program = Program("tariff")
        self.bought, self.paid = (program.variable(name, book.lowest.shape) for name in ("bought", "paid"))
        self.paid.unit = markets.units.money
        book.is_exact = False
        book.serve(program, self.bought, self.paid)
        self.problem = markets.problem(group.members, markets.places_of(group.markets))
        self.hours = markets.horizon.step_hours
        self.cost = np.inf
        # Round and equal prices leave customers indifferent, and their answers would then change for no reason.
        inset = _MARGIN * (book.highest - book.lowest) * rng.uniform(1, 2, book.lowest.shape)
        inset = np.take_along_axis(inset, book.band_starts, axis=1)
        self.lowest = book.lowest + inset
        self.highest = book.highest - inset

    def post(self, prices: Floats) -> Posting:
        bought = np.zeros(prices.shape)
        cost = 0.0
        book = self.book
        messages = [Price(book.setter.name, each.name, at, prices[book.rows[each]]) for each, at in book.at.items()]
        for customer, answer in zip(book.at, book.bus.ask(messages, Quantity), strict=True):
            bought[book.rows[customer]] -= answer.mw
            cost += answer.cost
        return Posting(prices, bought, cost, {customer: customer.plan for customer in book.customers})

    def serve(self, prices: Floats, bought: Floats) -> Solution:
        """The setter's cheapest way to supply these answers."""
        solver = self.problem.solver
        paid = prices * bought * self.hours
        for variable, values in ((self.bought, bought), (self.paid, paid)):
            solver.form = solver.form.within(solver.columns(variable), values.ravel(), values.ravel())
        return self.problem.clear(0, self.markets.limits)

    def consider(self, trial: Posting) -> bool:
        plan = self.serve(trial.prices, trial.bought)
        better = plan.objective < self.cost - 1e-9 * (self.markets.units.money + abs(plan.objective))
        if better:
            self.best = trial
            self.cost = plan.objective
            self.markets.adopt(self.problem, self.group.members, plan, plan)
            self.book.set_prices(trial.prices)
        for customer, kept in self.best.plans.items() if np.isfinite(self.cost) else ():
            customer.plan = kept
        return better

    def play(self, convergence: Convergence) -> Rounds:
        book = self.book
        convergence.heuristic = True
        middle = self.post((book.lowest + book.highest) / 2)
        self.consider(middle)
        selling = middle.bought.sum(axis=1, keepdims=True) < 0
        for prices in (np.where(selling, self.lowest, self.highest), self.highest, self.lowest):
            self.consider(self.post(prices))
        if not np.isfinite(self.cost):
            require_feasible(self.markets)
            raise SolverError("the setter could not supply the answers to any of its first prices. Use --method kkt")
        yield Round("posting", objective=self.cost)
        asked = np.unique(np.concatenate(list(book.rows.values())))
        for _, row, level in itertools.product(range(2), asked, np.linspace(0, 1, _LEVELS)):
            prices = self.best.prices.copy()
            prices[row] = (self.lowest + level * (self.highest - self.lowest))[row]
            self.consider(self.post(prices))
            yield Round("posting", objective=self.cost)
        for _ in range(_MAX_PASSES):
            before = self.cost
            for period, row in itertools.product(range(book.lowest.shape[1]), asked):
                if book.band_starts[row, period] == period:
                    yield from self.improve(int(row), period)
            if before - self.cost <= 10 * self.markets.limits.allowance(self.cost):
                convergence.converged = True
                return

    def _try(self, at: tuple[int, Mask], price: float) -> Generator[Round, None, Posting]:
        prices = self.best.prices.copy()
        prices[at] = price
        self.consider(trial := self.post(prices))
        yield Round("posting", objective=self.cost)
        return trial

    def improve(self, row: int, period: int) -> Rounds:
        """Seeks a better price for this period, and for those that share it."""
        at = row, self.book.band_starts[row] == period
        lowest = self.lowest[row, period]
        highest = self.highest[row, period]
        now = self.best
        trials = {now.prices[row, period]: now}
        for price in sorted({lowest, highest} - trials.keys()):
            trials[price] = yield from self._try(at, price)
        spans = list(itertools.pairwise(trials[price] for price in sorted(trials)))
        ties = []
        probes = 0

        def total(trial: Posting, price: float) -> float:
            """What an answer costs the customers at this price."""
            change = (price - now.prices[row, period]) * trial.bought[at].sum()
            return trial.cost + float((now.prices * trial.bought).sum() + change) * self.hours

        while spans:
            left, right = spans.pop(0)
            if (fall := left.bought[at].sum() - right.bought[at].sum()) <= 1e-9 * self.markets.units.quantity:
                continue
            tie = float(np.clip((total(right, 0) - total(left, 0)) / fall / self.hours, lowest, highest))
            if probes < _PROBES:
                middle = yield from self._try(at, tie)
                probes = probes + 1
                if total(middle, tie) < total(left, tie) - 1e-9 * (self.markets.units.money + abs(total(left, tie))):
                    spans += [(left, middle), (middle, right)]
                    continue
            # A seller wants the top of the step below the tie, and a buyer the foot of the step above it.
            ties += [(tie - _MARGIN * (highest - lowest), left)] if left.bought[at].sum() > 0 else []
            ties += [(tie + _MARGIN * (highest - lowest), right)] if right.bought[at].sum() < 0 else []
        promises = []
        for price, trial in ties:
            prices = now.prices.copy()
            prices[at] = np.clip(price, lowest, highest)
            promises.append((self.serve(prices, trial.bought).objective, prices[row, period]))
        if promises and min(promises)[0] < self.cost:
            yield from self._try(at, min(promises)[1])
