"""A second clearing in each outcome, for the deviations from the day-ahead schedule.

It is one more market, with a place for each node and outcome. What is traded there is the deviation times the outcome's
probability. Its prices are then those of the outcome, and its payments their mean. Under `spot` there is no
day-ahead schedule, so the deviation is the whole trade.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from walras.arrays import Floats, Mask
from walras.fields import Name, Spec, about, join_place
from walras.markets.base import Cleared
from walras.networks.base import Network, Physics
from walras.optimization import Expression, Solution
from walras.optimization.modelling.expression import concatenate


class Balancing(Spec):
    """A second clearing in each outcome, at that outcome's own prices."""

    outcomes: Name = about("The set of outcomes")
    clearing: Literal["together", "in_turn", "spot"] = about(
        "`together`: agents foresee both clearings. `in_turn`: the day-ahead one ignores the second. "
        "`spot`: there is no day-ahead one, and every asset is run anew in each outcome"
    )


class Balanced(Cleared):
    balancing: Balancing | None = about("Clears it once a day ahead, and once more in each outcome", default=None)


def balancing_name(day_ahead: str) -> str:
    return f"{day_ahead} (balancing)"


@dataclass(frozen=True, eq=False)
class BalancingMarket:
    day_ahead: str
    day_ahead_nodes: Sequence[str]
    probabilities: Floats
    #: Whether nothing is traded a day ahead. The day-ahead places then only show the means over the outcomes.
    is_spot: bool = False

    @property
    def name(self) -> str:
        return balancing_name(self.day_ahead)

    @cached_property
    def labels(self) -> dict[str, tuple[str, int]]:
        """For each of its places, outcome after outcome: the node and the outcome's number."""
        return {
            join_place(self.name, f"{node} in outcome {number}" if node else f"outcome {number}"): (node, number)
            for number in range(1, len(self.probabilities) + 1)
            for node in self.day_ahead_nodes
        }

    @property
    def places(self) -> tuple[str, ...]:
        return tuple(self.labels)

    def places_by_outcome(self) -> dict[str, tuple[str, ...]]:
        """For each day-ahead place."""
        places = self.places
        count = len(self.day_ahead_nodes)
        return {join_place(self.day_ahead, node): places[i::count] for i, node in enumerate(self.day_ahead_nodes)}


class BalancingNetwork(Network):
    """The same network once for each outcome. It delivers what that one does beyond the `day_ahead` delivery."""

    def __init__(self, market: BalancingMarket, copies: Sequence[Network], day_ahead: Expression) -> None:
        super().__init__(market.places, copies[0].periods)
        self._copies = copies
        self.approximate = copies[0].approximate
        self._day_ahead = day_ahead
        self._probabilities = market.probabilities
        for number, copy in enumerate(copies, 1):
            copy.program.name = f"outcome {number}"
            self.program.include(copy.program)
        weighted = zip(copies, market.probabilities, strict=True)
        self.delivery = concatenate([(copy.delivery - day_ahead) * chance for copy, chance in weighted])

    def keep_lines_of(self, day_ahead: Network | None) -> None:
        """Gives all outcomes the same new lines, paid for once: a day ahead, or else in the first outcome's program."""
        first, *others = [day_ahead, *self._copies] if day_ahead else self._copies
        self.investments = {} if day_ahead else first.investments
        for copy in others:
            for line, decision in copy.investments.items():
                decision.follow(first.investments[line])

    def refine(self, solution: Solution) -> bool:
        changed = [copy.refine(solution) for copy in self._copies]
        return any(changed)

    def release(self) -> bool:
        released = [copy.release() for copy in self._copies]
        return any(released)

    @property
    def is_local(self) -> bool:
        return any(copy.is_local for copy in self._copies)

    @property
    def leaps(self) -> int:
        return sum(copy.leaps for copy in self._copies)

    def move(self, solution: Solution, periods: Mask) -> bool:
        moved = [copy.move(solution, periods) for copy in self._copies]
        return any(moved)

    @contextmanager
    def relaxed(self) -> Iterator[None]:
        with ExitStack() as stack:
            for copy in self._copies:
                stack.enter_context(copy.relaxed())
            yield

    @contextmanager
    def smoothed(self, solution: Solution) -> Iterator[None]:
        with ExitStack() as stack:
            for copy in self._copies:
                stack.enter_context(copy.smoothed(solution))
            yield

    def rewind(self, solution: Solution) -> None:
        for copy in self._copies:
            copy.rewind(solution)

    def check(self, solution: Solution, injections: Floats) -> Physics:
        deviations = injections.reshape(len(self._copies), -1, self.periods) / self._probabilities[:, None, None]
        totals = deviations - solution[self._day_ahead]
        found = [copy.check(solution, mw) for copy, mw in zip(self._copies, totals, strict=True)]
        errors = {key: max(each.errors[key] for each in found) for key in found[0].errors}
        faults = [f"{fault}, in outcome {n}" for n, each in enumerate(found, 1) for fault in each.faults]
        warnings = [f"in outcome {n}, {warning}" for n, each in enumerate(found, 1) for warning in each.warnings]
        return Physics(errors, faults, warnings)

    def states(self, solution: Solution) -> dict[str, tuple[Floats, list[str]]]:
        each = [copy.states(solution) for copy in self._copies]
        return {
            quantity: (
                np.vstack([states[quantity][0] for states in each]),
                [f"{element} in outcome {number}" for number in range(1, len(each) + 1) for element in elements],
            )
            for quantity, (_, elements) in each[0].items()
        }
