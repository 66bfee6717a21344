"""Agents' desks, each living on one of several workers, and moved to another if that one is lost."""

import logging
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

from walras.agents.crew import Crew, Task
from walras.agents.desk import Desk
from walras.errors import SolverError
from walras.optimization.journal import Entry
from walras.parallel import cluster, processes
from walras.parallel.site import Delivery, LostError, Order, Site

log = logging.getLogger("walras")
#: Workers that one question may be lost with, before it is held to be the cause.
_LIVES = 3


class Workers:
    """`recruits` is given the living workers, and returns new ones."""

    def __init__(self, recruits: Callable[[list[Site]], list[Site]]) -> None:
        self._recruits = recruits
        self._load: dict[Site, int] = dict.fromkeys(recruits([]), 0)
        self._homes: dict[str, tuple[Site, Desk]] = {}
        self.losses = self._replaced = 0

    def serve(self, crew: Crew) -> None:
        crew.premises.vacate()
        crew.premises, self._solvers = self, crew.solvers

    def solve(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Entry]]:
        unanswered = yield from self._attempt(list(enumerate(tasks)))
        if unanswered:
            unanswered = yield from self._attempt(unanswered)
        # Twice lost is more than bad luck. One question at a time shows which is to blame.
        for each in unanswered:
            for _ in range(_LIVES):
                if not (yield from self._attempt([each])):
                    break
            else:
                raise SolverError(
                    f"agent '{each[1][0].owner}': {_LIVES} workers in a row died on its problem, "
                    "perhaps for lack of memory"
                )

    def _orders(self, tasks: list[tuple[int, Task]]) -> dict[Site, tuple[list[int], Order]]:
        """A new desk goes to the worker whose desks are smallest in all."""
        orders: dict[Site, tuple[list[int], Order]] = {}
        for position, (desk, question) in tasks:
            site, known = self._homes.get(desk.owner, (None, None))
            if site is None:
                site = min(self._load, key=self._load.__getitem__)
                self._load[site] += desk.form.matrix.nnz
            if site not in orders:
                orders[site] = [], Order(self._solvers.choice, [], [])
            positions, order = orders[site]
            if known is not desk:
                self._homes[desk.owner] = site, desk
                order.arrivals.append(desk)
            positions.append(position)
            order.questions.append((desk.owner, question))
        return orders

    def _attempt(self, tasks: list[tuple[int, Task]]) -> Generator[tuple[int, Entry], None, list[tuple[int, Task]]]:
        """Yields the answers that arrive, and returns the tasks that were lost."""
        if self._replaced < self.losses:
            self._load |= dict.fromkeys(self._recruits(list(self._load)), 0)
            self._replaced = self.losses
        orders, failures, lost = self._orders(tasks), {}, set[int]()
        deliveries = self._exchange({site: order for site, (_, order) in orders.items()})
        for site, (positions, _) in orders.items():
            if (delivery := deliveries.get(site)) is None:
                lost.update(positions)
                continue
            yield from zip(positions, delivery.entries, strict=False)
            self._solvers.notice = self._solvers.notice or delivery.notice
            if delivery.failure:
                failures[positions[len(delivery.entries)]] = delivery.failure
        if failures:
            raise failures[min(failures)]
        return [task for task in tasks if task[0] in lost]

    def _exchange(self, orders: dict[Site, Order]) -> dict[Site, Delivery]:
        sent, deliveries = [], {}
        for site, order in orders.items():
            with suppress(LostError):
                site.send(pickle.dumps(order, pickle.HIGHEST_PROTOCOL))
                sent.append(site)
        for site in sent:
            with suppress(LostError):
                if reply := site.receive():
                    deliveries[site] = pickle.loads(reply)
        for site in orders.keys() - deliveries.keys():
            log.warning("a worker was lost; its agents are rebuilt on another")
            self._homes = {owner: home for owner, home in self._homes.items() if home[0] is not site}
            self.losses += 1
            del self._load[site]
            site.close()
        return deliveries

    def vacate(self) -> None:
        self._exchange({site: Order(self._solvers.choice, [], []) for site, load in self._load.items() if load})
        self._homes, self._load = {}, dict.fromkeys(self._load, 0)

    def close(self) -> None:
        for site in self._load:
            site.close()


@contextmanager
def hired(count: int, address: str | None) -> Iterator[Workers | None]:
    """None, where all is to run in this process."""
    cluster.require_one(count, address)
    with ExitStack() as stack:
        if address:
            client = stack.enter_context(cluster.connect(address))
            yield stack.enter_context(closing(Workers(partial(cluster.recruits, client))))
        else:
            yield stack.enter_context(closing(Workers(partial(processes.recruits, count)))) if count > 1 else None
