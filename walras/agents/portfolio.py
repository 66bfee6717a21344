"""An agent's assets as one program, built once for each of its outcomes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from walras.agents.assets.base import Asset
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import OWN, Horizon, split_place
from walras.optimization import Expression, Program
from walras.optimization.modelling.expression import Affine, Quadratic, concatenate, stack


@dataclass(frozen=True, eq=False)
class Holding:
    """An asset as built. `injections` are its mean MW at each of its places; the lists are by outcome."""

    name: str
    asset: Asset
    program: Program
    places: tuple[str, ...]
    #: As the asset names them. At a tariff with prices by customer, they differ from `places`.
    stated_places: tuple[str, ...]
    injections: Expression
    parts: list[Program]
    each: list[Expression]
    costs: list[Quadratic]


class Portfolio:
    def __init__(self, owner: str, horizons: Sequence[Horizon], probabilities: Floats) -> None:
        self.owner = owner
        self.horizons = horizons
        self.probabilities = probabilities
        self.periods = horizons[0].periods
        #: Its cost is the mean operating cost.
        self.program = Program(owner)
        self.holdings: list[Holding] = []

    def mean(self, each: Sequence[Expression]) -> Expression:
        return (
            each[0]
            if len(each) == 1
            else Expression.of(self.probabilities @ stack([e.reshape(-1) for e in each])).reshape(*each[0].shape)
        )

    def add(self, name: str, asset: Asset, renamed: Mapping[str, str]) -> None:
        program = Program("" if name == self.owner else name)
        several = len(self.horizons) > 1
        parts = [Program(f"outcome {i + 1}") for i in range(len(self.horizons))] if several else [program]
        try:
            built = [asset.build(part, horizon) for part, horizon in zip(parts, self.horizons, strict=True)]
            if not isinstance(built[0], Mapping) or not built[0]:
                raise InputError("build must return its injections by place")
            each = [stack([_by_period(mw, self.periods) for mw in injections.values()]) for injections in built]
        except InputError as error:
            raise InputError(f"agent '{self.owner}', asset '{name}': {error}") from None
        costs = [part.total_cost() for part in parts]
        if several:
            for part, probability in zip(program.include(*parts).parts, self.probabilities, strict=True):
                for _, inner in part.walk():
                    inner.cost = inner.cost * probability
            self._decide_ahead(asset, program, parts)
        places = tuple(renamed.get(place, place) for place in built[0])
        self.program.include(program)
        self.holdings.append(
            Holding(name, asset, program, places, tuple(built[0]), self.mean(each), parts, each, costs)
        )

    def _decide_ahead(self, asset: Asset, program: Program, parts: list[Program]) -> None:
        known = [asset.known_ahead(horizon) for horizon in self.horizons]
        first = np.array([known.index(each) for each in known])
        later = np.flatnonzero(first != np.arange(len(parts)))
        for key in set(asset.here_and_now).intersection(parts[0].variables):
            decisions = stack([part.variables[key] for part in parts])
            program.require(f"the same {key} in every outcome", decisions[later] == decisions[first[later]])

    def places(self, private: bool = False) -> tuple[str, ...]:
        everywhere = dict.fromkeys(place for holding in self.holdings for place in holding.places)
        return tuple(place for place in everywhere if (split_place(place)[0] == OWN) == private)

    def trades(self, places: Sequence[str]) -> Expression:
        return pooled([(holding.places, holding.injections) for holding in self.holdings], places, self.periods)

    def trades_by_outcome(self, places: Sequence[str]) -> Expression:
        outcomes = range(len(self.horizons))
        return stack([pooled([(h.places, h.each[i]) for h in self.holdings], places, self.periods) for i in outcomes])

    def costs_by_outcome(self) -> list[Quadratic]:
        return [Quadratic.total([holding.costs[i] for holding in self.holdings]) for i in range(len(self.horizons))]

    def close(self, firm: Sequence[str]) -> None:
        """Balances its own buses in every outcome, and makes its trades at the `firm` places the same in all."""
        for bus in self.places(private=True):
            self.program.require(f"the balance of {bus}", self.trades_by_outcome([bus])[:, 0] == 0)
        if firm and len(self.horizons) > 1:
            trades = self.trades_by_outcome(firm)
            self.program.require("the same trades in every outcome", trades[1:] == trades[0])

    def derate(self, share: float) -> None:
        for holding in self.holdings:
            for part, horizon in zip(holding.parts, self.horizons, strict=True):
                holding.asset.derate(part, horizon, share)


def _by_period(mw: Expression | Floats, periods: int) -> Expression:
    expression = Expression.of(mw)
    if expression.shape not in ((), (periods,)):
        raise InputError(
            f"an injection needs one value for each of the {periods} periods, not shape {expression.shape}"
        )
    return expression.broadcast((periods,))


def pooled(parts: Iterable[tuple[Sequence[str], Expression]], places: Sequence[str], periods: int) -> Expression:
    """Adds up rows by place, dropping those of other places."""
    position = {place: i for i, place in enumerate(places)}
    parts = [([], Expression.of(np.zeros((0, periods)))), *parts]
    targets = np.array([position.get(place, len(places)) for names, _ in parts for place in names], np.int64)
    total = concatenate([rows for _, rows in parts]).scatter(targets, len(places) + 1)
    kept = total.rows < len(places) * periods
    return Affine(total.rows[kept], total.keys[kept], total.weights[kept], total.constant[:-1])
