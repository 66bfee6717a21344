"""A group as one participant. Its answer to a price is the sum of its members' best schedules."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.agents.groups.batch import Batch, Figures, Judging, Mix, Question, regret_shares
from walras.agents.groups.members import Members
from walras.agents.groups.sample import SAMPLE, Sample
from walras.agents.groups.stores import Stores
from walras.agents.groups.sums import MemberSums, Shares
from walras.agents.messages import Dispatch, FixedPrice, Message, Price, Quantity
from walras.agents.planner import Planner
from walras.agents.pool import SolverPool, Task
from walras.agents.portfolio import Portfolio
from walras.arrays import Floats
from walras.fields import Horizon
from walras.optimization import Program, Solution
from walras.optimization.modelling.form import Answer
from walras.optimization.solving.journal import Entry

Found = TypeVar("Found")
#: Work that stops whenever it needs its members' answers, so that many groups can be asked side by side.
Asking: TypeAlias = Generator[list[Task], list[Entry], Found]
#: A worker takes so many members at a time.
_BATCH = 16_384
#: For one answer to a penalty, the members are asked at most so many prices.
_MOST_PRICES = 6


class _Schedule(NamedTuple):
    shares: Shares
    netted: Floats | None = None


class _Total(Asset):
    """What the members trade and cost together. Its limits are only necessary: their answers say what they can do."""

    type: str = "group"
    stores: Any
    place: str

    def build(self, program: Program, horizon: Horizon) -> Injections:
        lowest, highest = map(self.stores.total, self.stores.trade_limits())
        trade = program.variable("its members' trade", horizon.periods, lower=lowest, upper=highest)
        program.minimize(program.variable("cost", lower=0))
        return {self.place: trade}


class StoreGroup(Planner):
    """Its schedule is a mix of its answers, in which each member runs the same mix of its own."""

    def __init__(self, members: Members, horizon: Horizon, pool: SolverPool) -> None:
        name = f"group/{members.place}"  # No agent's name has a slash.
        super().__init__(Portfolio(name, [horizon], np.ones(1), {}), horizon, pool)
        self.members = members
        stores = members.stores
        self.portfolio.add(name, _Total(stores=stores.part(slice(None)), place=members.place), {})
        self.trade = self.holdings[0].program.variables["its members' trade"]
        self._batches = [
            Batch(f"{name} {start}", stores.part(slice(start, start + _BATCH)))
            for start in range(0, len(stores), _BATCH)
        ]
        self._sums = MemberSums(horizon.periods, horizon.step_hours)
        self._remembered: list[Shares] = []
        self._last_penalised: Shares = {}
        self._fixed_price = np.zeros(horizon.periods)
        self._plans = WeakKeyDictionary[Solution, _Schedule]()
        #: The last figures, and the last sample, each with what it is of.
        self._judged: tuple[_Schedule, bytes, Figures] | None = None
        self._sample: Sample | None = None
        self._watched: Stores | None = None

    @property
    def has_program(self) -> bool:
        return False

    def _ask(self, question: Question) -> Asking[list[Floats]]:
        entries = yield [Task(batch, question) for batch in self._batches]
        self.engine.used.update(entries[0].used)
        return [entry.answer.x for entry in entries if entry.answer.x is not None]

    def _best(self, price: Floats) -> Asking[Shares]:
        totals = yield from self._ask(Question(Mix.at(price)))
        return {self._sums.add(price, np.sum(totals, axis=0)): 1.0}

    def _penalised(self, price: Floats, target: Floats, penalty: Floats) -> Asking[Shares]:
        """Wolfe's method: take the best mix so far, ask the members at the price that it feels, and mix again."""
        sums = self._sums
        shares = self._last_penalised or {len(sums) - 1: 1.0}
        before = sums.mw(shares)
        shares = sums.best_mix(price, target, penalty, shares)
        for _ in range(_MOST_PRICES):
            mw = sums.mw(shares)
            felt = price - penalty * (mw - target)
            best = yield from self._best(felt)
            gain = sums.cost_at(felt, shares) - sums.cost_at(felt, best)
            is_known = best.keys() <= shares.keys()
            shares = sums.best_mix(price, target, penalty, dict.fromkeys(best, 0.0) | shares)
            # What is left to gain need only be small beside the step that the round takes anyway.
            step = (penalty * ((mw - target) ** 2 + (mw - before) ** 2)).sum() * self.horizon.step_hours
            if is_known or gain <= step:
                break
        self._last_penalised = shares
        return shares

    def replies(self, messages: Iterable[Message]) -> Asking[dict[Message, Message]]:
        found: dict[Message, Message] = {}
        for message in messages:
            if isinstance(message, Price):
                found[message] = yield from self._answer_price(message)
            elif isinstance(message, FixedPrice):
                self._fixed_price = message.price[message.places.index(self.members.place)]
            elif isinstance(message, Dispatch) and message.weights is not None:
                self._run(self._shares_of(message))
        return found

    def _answer_price(self, message: Price) -> Asking[Quantity]:
        if not message.places:
            # At a fixed price it has nothing to negotiate.
            shares = yield from self._best(self._fixed_price)
            self._run(shares)
            nothing = message.price
            return Quantity(
                self.name, message.sender, (), nothing, self._sums.cost_at(self._fixed_price, shares), nothing
            )
        if message.least_trade:
            return self._reply(message, *self._even)
        if message.mw is None or message.penalty is None:
            shares = yield from self._best(message.price[0])
        else:
            shares = yield from self._penalised(message.price[0], message.mw[0], message.penalty[0])
        if message.binding:
            self._run(shares)
        if message.remember:
            self._remembered.append(shares)
        return self._reply(message, self._sums.mw(shares), self._sums.cost(shares))

    @cached_property
    def _even(self) -> tuple[Floats, float]:
        """The MW and the cost of its members' even schedules."""
        stores = self.members.stores.part(slice(None))
        even = stores.even_schedules()
        return stores.total(even.discharge - even.charge), float(stores.operating_costs(even).sum())

    def _reply(self, message: Price, mw: Floats, cost: float) -> Quantity:
        span = (self.trade.upper - self.trade.lower)[None]
        return Quantity(
            self.name, message.sender, message.places, mw[None], cost, span, number=len(self._remembered) - 1
        )

    def _shares_of(self, message: Dispatch) -> Shares:
        assert message.answers is not None and message.weights is not None
        shares: Shares = defaultdict(float)
        for answer, weight in zip(message.answers, message.weights[:, 0], strict=True):
            for number, share in self._remembered[answer].items():
                shares[number] += weight * share
        return self._sums.fewest({number: share for number, share in shares.items() if share > 0})

    def _run(self, shares: Shares) -> None:
        self._set_plan(_Schedule(shares), self._sums.mw(shares), self._sums.cost(shares))

    def _set_plan(self, schedule: _Schedule, mw: Floats, cost: float) -> None:
        problem = self.problem(self.places)
        # Apart from the cost, its variables are its members' trade and its own, which are equal.
        x = np.full(problem.form.width, cost)
        x[problem.solver.columns(self.trade)] = x[problem.columns[0]] = mw
        self.plan = replace(problem.solver.at(x), answer=Answer("optimal", x, cost, cost))
        self._plans[self.plan] = schedule

    @property
    def _running(self) -> _Schedule | None:
        return self._plans.get(self.plan) if self.plan else None

    def schedule_of(self, member: int) -> tuple[Floats, float] | None:
        """One member's latest MW by period, and its operating cost."""
        if (running := self._running) is None:
            return None
        schedules = [self._schedule_of_store(store, running) for store in self.members.stores_of(member)]
        if len(schedules) == 1:  # The DataCollector asks for a hundred members in every round.
            return schedules[0]
        return np.sum([mw for mw, _ in schedules], axis=0), sum(cost for _, cost in schedules)

    def _schedule_of_store(self, store: int, running: _Schedule) -> tuple[Floats, float]:
        if self._sample is None or self._sample.start != store - store % SAMPLE:
            self._sample = Sample(self.members.stores, store - store % SAMPLE, self._sums)
        return self._sample.schedule_of(store, *running)

    def are_content(self, proposal: Dispatch | None, judging: Judging, tolerance: float) -> Asking[bool]:
        """Whether no member's regret is beyond this share of its gain: in its latest schedule, or in a proposal."""
        schedule = self._running if proposal is None else _Schedule(self._shares_of(proposal))
        assert schedule is not None
        mix = self._sums.mix(*schedule)
        # Those that were the least content before mostly still are, and then the others need not be asked.
        if self._watched and regret_shares(self._watched, mix, judging, tolerance).max() > 1:
            return False
        found = yield from self._ask(Question(mix, judging, tolerance))
        worst = np.concatenate([each[1:].astype(int) + number * _BATCH for number, each in enumerate(found)])
        self._watched = self.members.stores.part(worst)
        return bool(max(each[0] for each in found) <= 1)

    def figures(self, judging: Judging) -> Asking[Figures]:
        """Of its latest schedule, which is from then on the sum of the members' schedules in these figures."""
        periods = self.horizon.periods
        if (running := self._running) is None:
            return Figures.of(np.full(len(self.members.names) * Figures.width(periods), np.nan), periods)
        if self._judged is None or self._judged[0] is not running or self._judged[1] != judging.price.tobytes():
            found = yield from self._ask(Question(self._sums.mix(*running), judging))
            by_store = Figures.of(np.concatenate(found), periods)
            self._judged = running, judging.price.tobytes(), self.members.by_member(by_store)
        figures = self._judged[2]
        self._set_plan(running, figures.mw.sum(axis=0), figures.operating_cost.sum())
        return figures

    def net(self, netted: Floats) -> None:
        """From its next `figures` on, its members cancel this share of what they charge and discharge at once."""
        assert self.plan is not None
        self._plans[self.plan] = self._plans[self.plan]._replace(netted=netted)

    def state_limit(self, direction: Floats) -> Asking[None]:
        """Adds to its program how much its members can supply at most, with the periods weighted so."""
        if direction.any():
            weights = direction / np.abs(direction).max()
            # At prices so far beyond any cost of cycling, each member supplies the most that it can.
            price = 1e12 * (1 + self.members.stores.records["cycling_cost"].max()) * weights
            most = weights @ self._sums.mw((yield from self._best(price)))
            program = self.holdings[0].program
            program.require(f"its members' limits ({len(program.constraints) + 1})", weights @ self.trade <= most)


def side_by_side(pool: SolverPool, work: Sequence[Asking[Found]]) -> list[Found]:
    """Runs each to its end. What they ask their members at the same step is solved together."""
    found: dict[int, Found] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(work)))
    while replies:
        asked = {}
        for number, reply in replies.items():
            try:
                asked[number] = work[number].send(reply)
            except StopIteration as end:
                found[number] = end.value
        entries = iter(pool.answers([task for tasks in asked.values() for task in tasks]) if asked else ())
        replies = {number: [next(entries) for _ in tasks] for number, tasks in asked.items()}
    return [found[number] for number in range(len(work))]
