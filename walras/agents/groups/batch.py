"""Some thousands of a group's members. It is only arrays and keeps no state, so it can live in any process."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from threading import Event
from typing import NamedTuple

import numpy as np

from walras.agents.groups.stores import Stores, StoreSchedules
from walras.arrays import Floats
from walras.machine.clock import off_the_clock
from walras.optimization.modelling.form import Answer
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.journal import digest

#: What a result calls the kernel, among the solvers.
SOLVER = "numba"
#: A thread takes so many members at a time. It is fixed, so that sums do not depend on the number of cores.
_SLICE = 1024
#: So many of the members with the largest regret are named.
WATCHED = 32
_NOBODY = np.empty((0, 0, 0))
_is_compiled = Event()


class Mix(NamedTuple):
    """A schedule for every member: its best answers to these prices, in these shares."""

    #: By answer and period.
    prices: Floats
    weights: Floats
    #: By period: the share that each member cancels of what it would charge and discharge at once.
    netted: Floats | None = None

    @staticmethod
    def at(price: Floats) -> "Mix":
        return Mix(price[None], np.ones(1))


class Judging(NamedTuple):
    """What the members' regrets are measured by. Both are by period."""

    price: Floats
    #: How far each price may be off by rounding alone.
    rounding: Floats


class Figures(NamedTuple):
    """By member, at the prices that it is judged by."""

    operating_cost: Floats
    payments: Floats
    turnover: Floats
    #: A proven bound.
    regret: Floats
    #: Over its even schedule, and at most its turnover.
    gain: Floats
    #: The regret that rounding can cause.
    floor: Floats
    #: How far it is beyond its limits, as a share of its size.
    broken: Floats
    #: The most that it charges and discharges at once, as a share of its power.
    overlap: Floats
    #: These two are by member and period.
    mw: Floats
    level_mwh: Floats

    @staticmethod
    def width(periods: int) -> int:
        return len(Figures._fields) - 2 + 2 * periods

    @staticmethod
    def of(flat: Floats, periods: int) -> "Figures":
        """From a row for each member."""
        rows = flat.reshape(-1, Figures.width(periods))
        return Figures(*rows[:, : -2 * periods].T, *np.split(rows[:, -2 * periods :], 2, axis=1))


class Question(NamedTuple):
    """The members run the `mix`. Its answer is their MW by period and their operating cost, in all.

    With `judging` it is their `Figures` instead. With a `tolerance` too, it is only the largest regret as a share of
    what that allows, and then the positions of the members with the largest.
    """

    mix: Mix
    judging: Judging | None = None
    tolerance: float | None = None
    last: bool = False


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_threads: dict[int, ThreadPoolExecutor] = {}


def _pool() -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    if os.getpid() not in _threads:
        _threads[os.getpid()] = ThreadPoolExecutor(_cores(), thread_name_prefix="walras")
    return _threads[os.getpid()]


def _run(stores: Stores, mix: Mix, each: Floats) -> Floats:
    from walras.agents.groups import kernel  # Numba takes half a second to import.

    total = np.zeros(stores.periods + 1)
    kernel.answer(stores.records, np.array(mix.prices, order="C"), np.array(mix.weights), stores.hours, total, each)
    return total


def compile_kernel(stores: Stores) -> None:
    """Has Numba compile the kernel, or load it, unless this process has it. No time limit counts those seconds."""
    if not _is_compiled.is_set():
        with off_the_clock():
            _run(stores.part(slice(0)), Mix.at(np.zeros(stores.periods)), _NOBODY)
        _is_compiled.set()


def _solved(stores: Stores, mix: Mix) -> tuple[StoreSchedules, Floats]:
    """And the value of a MWh in store, by step."""
    each = np.zeros((3, len(stores), stores.periods))
    _run(stores, mix, each)
    return StoreSchedules(each[0], each[1]), each[2]


def schedules_of(stores: Stores, mix: Mix) -> StoreSchedules:
    """Netting leaves the levels as they are. A store without losses always nets, since that changes nothing."""
    charge, discharge = _solved(stores, mix)[0]
    round_trip = stores.column("charge_efficiency") * stores.column("discharge_efficiency")
    is_free = (round_trip == 1) & (stores.column("cycling_cost") == 0)
    share = np.where(is_free, 1, 0 if mix.netted is None else mix.netted[stores.period])
    cancelled = share * np.minimum(charge, discharge / round_trip)
    return StoreSchedules(charge - cancelled, discharge - cancelled * round_trip)


def _money_of(stores: Stores, schedules: StoreSchedules, judging: Judging) -> tuple[Floats, ...]:
    """Returns the first six `Figures`. The kernel only proposes values in store: a wrong one cannot hide a regret."""
    price = judging.price
    mw = schedules.discharge - schedules.charge
    earned = price[stores.period] * mw * stores.hours
    operating = stores.operating_costs(schedules)
    payments = 0.0 - earned.sum(axis=1)
    cost = operating + payments
    turnover = np.abs(earned).sum(axis=1)
    least = stores.least_costs(price, _solved(stores, Mix.at(price))[1])
    gain = stores.costs_at(price, stores.even_schedules()) - cost
    reach = stores.limits.charge + stores.limits.discharge
    floor = (judging.rounding[stores.period] * (np.abs(mw) + reach)).sum(axis=1) * stores.hours
    return operating, payments, turnover, np.maximum(cost - least, 0), gain.clip(0, turnover), floor


def regret_shares(stores: Stores, mix: Mix, judging: Judging, tolerance: float) -> Floats:
    """Returns each member's regret as a share of what is allowed. Half the floor is kept in reserve."""
    *_, regret, gain, floor = _money_of(stores, schedules_of(stores, mix), judging)
    allowed = np.maximum(tolerance * gain, floor / 2)
    return np.asarray(np.divide(regret, allowed, out=np.zeros(len(allowed)), where=allowed > 0))


def figures_of(stores: Stores, mix: Mix, judging: Judging) -> Figures:
    """The kernel only proposes the schedules. Their limits are checked here."""
    schedules = schedules_of(stores, mix)
    reach = stores.limits.charge + stores.limits.discharge
    size = np.maximum(stores.records["highest_mwh"], reach.max(axis=1))
    broken = stores.broken_by(schedules) / np.where(size > 0, size, 1)
    overlap = (np.minimum(*schedules) / np.where(reach > 0, reach / 2, 1)).max(axis=1)
    mw = stores.by_period(schedules.discharge - schedules.charge)
    levels = stores.by_period(stores.levels(schedules))
    return Figures._make([*_money_of(stores, schedules, judging), broken, overlap, mw, levels])


class Batch:
    shares_solver = False
    many_steps = False

    def __init__(self, owner: str, stores: Stores) -> None:
        self.owner = owner
        self.stores = stores
        #: Its share of a worker's load.
        self.size = len(stores)

    @cached_property
    def _slices(self) -> list[Stores]:
        return [self.stores.part(slice(start, start + _SLICE)) for start in range(0, self.size, _SLICE)]

    @cached_property
    def _fingerprint(self) -> bytes:
        return digest(self.stores.records.tobytes(), self.stores.hours)

    def key(self, question: Question) -> bytes:
        return digest(self._fingerprint, *question.mix, *question.judging or (), question.tolerance)

    def answer(self, question: Question, engine: Engine) -> Answer:
        mix, judging, tolerance, _ = question
        engine.used.add(SOLVER)
        each = map if len(self._slices) == 1 else _pool().map
        if judging is None:
            return Answer("optimal", np.sum(list(each(lambda part: _run(part, mix, _NOBODY), self._slices)), axis=0))
        # A fresh part keeps none of its arrays by step, which would take a kilobyte a member.
        parts = (part.part(slice(None)) for part in self._slices)
        if tolerance is None:
            found = each(lambda part: figures_of(part, mix, judging), parts)
            return Answer("optimal", np.concatenate([np.column_stack(figures).ravel() for figures in found]))
        shares = np.concatenate(list(each(lambda part: regret_shares(part, mix, judging, tolerance), parts)))
        worst = np.argsort(-shares, kind="stable")[:WATCHED]
        return Answer("optimal", np.append(shares[worst[0]], worst))
