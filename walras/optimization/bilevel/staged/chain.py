"""A follower cut into stages: one for each period, and one for each amount that a store carries to the next.

The constraints between stages are the links. Each gets a price of its own, the worth of what is stored, and at given
prices every stage then answers by itself. The leader's prices are numbered first, and the links' after them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Matrix
from walras.optimization.bilevel.pricing import Buyer
from walras.optimization.bilevel.staged.responses import Responses, UnsuitedError, regions_of, respond
from walras.optimization.modelling.form import Form, components, selector
from walras.optimization.solving.engine import Engine

#: Beyond this the corners of a stage are too many.
_MOST_PRICES = 6
_WIDENINGS = 4


@dataclass(frozen=True, eq=False)
class PeriodProblem:
    reached: Indices
    #: Its independent parts. What it takes is the sum of one answer from each.
    parts: list[Responses]


@dataclass(frozen=True, eq=False)
class Chain:
    stages: list[PeriodProblem]
    #: The range of each price. A link's holds some optimal multiplier, whatever the leader's prices are.
    lower: Floats
    upper: Floats
    #: How many of the prices are the leader's.
    posted: int

    def reach(self) -> tuple[Floats, Floats]:
        """The least and the most that is bought at each of the leader's prices."""
        least, most = np.zeros((2, len(self.lower)))
        for stage in self.stages:
            least[stage.reached] += sum(part.amounts.min(axis=0) for part in stage.parts)
            most[stage.reached] += sum(part.amounts.max(axis=0) for part in stage.parts)
        return least[: self.posted], most[: self.posted]


def cut_into_stages(buyer: Buyer, balance: Indices, periods: Indices | None, lowest: Floats, highest: Floats) -> Chain:
    """Row `balance[i]` defines what is sold at price i, and `periods` are by column. Costs become those of an hour."""
    if periods is None or buyer.form.is_quadratic:
        raise UnsuitedError("a customer has quadratic costs, or a decision that belongs to no period")
    form = buyer.form.but(cost=buyer.form.cost / buyer.scale)
    sold = buyer.sold
    entries = sparse.coo_array(form.matrix)
    first = form.matrix.indices[form.matrix.indptr[entries.row]]
    links = np.unique(entries.row[periods[entries.col] != periods[first]])
    if (form.row_lower[links] < form.row_upper[links]).any():
        raise UnsuitedError("a customer's periods are joined by a limit, such as a ramp, and not only by stores")
    priced = np.concatenate((balance, links))
    weights = np.append(1 / form.matrix[balance][:, sold].diagonal(), np.ones(len(links)))
    columns = np.setdiff1d(np.arange(form.width), sold)
    taken = sparse.csc_array((selector(priced, form.height, weights) @ form.matrix)[:, columns])
    inner = form.part(np.setdiff1d(entries.row, priced), columns)
    return _Cutter(inner, taken, periods[columns], lowest, highest, buyer.engine).chain(
        np.append(periods[sold], np.full(len(links), -1)), -weights * form.row_lower[priced]
    )


class _Cutter:
    def __init__(
        self, form: Form, taken: Matrix, periods: Indices, lowest: Floats, highest: Floats, engine: Engine
    ) -> None:
        self.form = form
        self.taken = taken
        self.periods = periods
        self.engine = engine
        self.posted = len(lowest)
        links = taken.shape[0] - self.posted
        self.lower = np.append(lowest, np.full(links, np.inf))
        self.upper = np.append(highest, np.full(links, -np.inf))
        self.label = components(form.matrix)
        self.row_label = self.label[form.matrix.indices[form.matrix.indptr[:-1]]]

    def chain(self, period_of_price: Indices, constant: Floats) -> Chain:
        parts: dict[int, list[Responses]] = {int(period): [] for period in period_of_price[: self.posted]}
        carried = []
        for (period, *prices), labels in self._blocks().items():
            reached = np.array(prices)
            columns = np.flatnonzero(np.isin(self.label, labels))
            form = self.form.part(np.flatnonzero(np.isin(self.row_label, labels)), columns)
            taken = self.taken[:, columns][reached].toarray()
            if (reached >= self.posted).sum() <= 1:
                parts.setdefault(period, []).append(self._respond(form, reached, taken))
            elif len(reached) == 2 and not form.cost.any() and np.allclose(taken[0], -taken[1], rtol=1e-12, atol=0):
                answers = respond(form, reached, taken, -np.ones(2), np.ones(2), self.engine.spawn())
                carried.append(PeriodProblem(reached, [answers]))
            else:
                raise UnsuitedError(
                    "a customer's stores cannot be told apart in a period, or their contents leak or cost"
                )
        stages = []
        for period, each in parts.items():
            reached = np.unique(np.concatenate([np.flatnonzero(period_of_price == period), *(p.reached for p in each)]))
            if len(reached) > _MOST_PRICES:
                raise UnsuitedError(f"a period has {len(reached)} prices and stores, and the most is {_MOST_PRICES}")
            stages.append(PeriodProblem(reached, [part.on(reached) for part in each]))
        stages += carried
        self._share_ranges(carried)
        return Chain(_with_constants(stages, constant), self.lower, self.upper, self.posted)

    def _blocks(self) -> dict[tuple[int, ...], list[int]]:
        """By period and by the prices that reach them. Outcomes that face the same prices become one block."""
        blocks: dict[tuple[int, ...], list[int]] = {}
        for label in range(self.label.max(initial=-1) + 1):
            columns = np.flatnonzero(self.label == label)
            if len(reached := np.unique(self.taken[:, columns].indices)):
                blocks.setdefault((int(self.periods[columns[0]]), *reached.tolist()), []).append(label)
        return blocks

    def _respond(self, form: Form, reached: Indices, taken: Floats) -> Responses:
        """For a link, also finds the prices beyond which the block gives it all that it can, or takes all."""
        engine = self.engine.spawn()
        lower = self.lower[reached]
        upper = self.upper[reached]
        if (link := reached[-1]) < self.posted:
            return respond(form, reached, taken, lower, upper, engine)
        least, most = (
            side * engine.solve(form.aiming(np.arange(form.width), side * taken[-1])).bound for side in (1, -1)
        )
        wall = 1 + np.abs([self.lower[: self.posted], self.upper[: self.posted]]).max()
        for _ in range(_WIDENINGS):
            wall *= 8
            lower[-1] = -wall
            upper[-1] = wall
            answers = respond(form, reached, taken, lower, upper, engine)
            corners = regions_of([answers], lower, upper).corners
            best = answers.best(corners)
            bottom = corners[(best & (answers.amounts[:, -1] < most - 1e-7)).any(axis=1), -1].min(initial=np.inf)
            top = corners[(best & (answers.amounts[:, -1] > least + 1e-7)).any(axis=1), -1].max(initial=-np.inf)
            if max(top, -bottom) < 0.999 * wall:
                self.lower[link] = min(self.lower[link], bottom)
                self.upper[link] = max(self.upper[link], top)
                return answers
        raise UnsuitedError("the worth of what a customer stores has no bound")

    def _share_ranges(self, carried: list[PeriodProblem]) -> None:
        """Gives each link the widest range in its store.

        Take the links whose prices are above that. Every stage gives them all that it can, which is enough, since the
        follower is feasible. So lowering them together never lowers the dual objective.
        """
        links = len(self.lower) - self.posted
        joined = np.array([stage.reached - self.posted for stage in carried], np.int64).reshape(-1, 2)
        stores = components(sparse.csr_array((0, links)), joined)
        for store in np.unique(stores):
            at = self.posted + np.flatnonzero(stores == store)
            ends = np.append(self.lower[at], self.upper[at])
            ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.zeros(1)
            self.lower[at] = ends.min()
            self.upper[at] = ends.max()


def _with_constants(stages: list[PeriodProblem], constant: Floats) -> list[PeriodProblem]:
    """What is taken at any price, such as a fixed load, goes to the first stage that the price reaches."""
    left = constant.copy()
    whole = []
    for stage in stages:
        fixed = Responses(stage.reached, left[stage.reached][None], np.zeros(1), np.zeros((1, 0), bool))
        left[stage.reached] = 0
        whole.append(replace(stage, parts=[*stage.parts, fixed]))
    return whole
