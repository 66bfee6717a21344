"""An agent's assets as one program, built once for each of its outcomes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.assets.reactive import Reactive
from walras.agents.assets.reserve import Product, Reserving
from walras.agents.foresight import is_named, require_known_names
from walras.agents.investment import Invested, invest
from walras.agents.typical_days import build_weighted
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
    #: With `invest`: its number of units. All else is then of all units together, and the costs include theirs.
    invested: Invested | None = None


class Built(NamedTuple):
    """An asset's program, and by outcome its part of that, its injections by place and its cost."""

    program: Program
    parts: list[Program]
    injections: list[dict[str, Expression]]
    costs: list[Quadratic]


class Portfolio:
    def __init__(
        self, owner: str, horizons: Sequence[Horizon], probabilities: Floats, products: Mapping[str, Product]
    ) -> None:
        #: What each reserve market buys.
        self.products = products
        self.owner = owner
        self.horizons = horizons
        self.probabilities = probabilities
        self.periods = horizons[0].periods
        #: Its cost is the mean operating cost.
        self.program = Program(owner)
        self.holdings: list[Holding] = []
        #: Its places in balancing markets.
        self.outcome_places: set[str] = set()

    def mean(self, each: Sequence[Expression]) -> Expression:
        if len(each) == 1:
            return each[0]
        return Expression.of(self.probabilities @ stack([one.reshape(-1) for one in each])).reshape(*each[0].shape)

    def title_of(self, holding: Holding) -> str:
        """Returns what a message calls one of its assets."""
        return f"agent '{self.owner}'" + (f" ({holding.name})" if holding.name != self.owner else "")

    def new_program(self, name: str) -> Program:
        return Program("" if name == self.owner else name)

    @contextmanager
    def naming(self, name: str) -> Iterator[None]:
        """Puts the agent and the asset in front of an error, once."""
        try:
            yield
        except InputError as error:
            where = f"agent '{self.owner}', asset '{name}': "
            raise InputError(where + str(error).removeprefix(where)) from None

    def build(self, name: str, asset: Asset, program: Program, horizon: Horizon) -> dict[str, Expression]:
        with self.naming(name):
            return build_weighted(self._build, asset, program, horizon)

    def _build(self, asset: Asset, program: Program, horizon: Horizon) -> dict[str, Expression]:
        injections = asset.build(program, horizon)
        if not isinstance(injections, Mapping) or not injections:
            raise InputError("build must return its injections by place")
        require_known_names(asset, program)
        if isinstance(asset, Reserving) and asset.reserve:
            injections = {**injections, **asset.offer_reserve(program, horizon, self.products)}
        by_period = {place: _by_period(mw, horizon.periods) for place, mw in injections.items()}
        if isinstance(asset, Reactive) and asset.is_reactive:
            by_period |= asset.offer_mvar(program, horizon, by_period[asset.at], self._called(by_period))
        for market, mw in asset.firm_mw.items():
            if market in by_period:
                raise InputError(f"capacity: it cannot sell firm MW in '{market}', where it has other trades")
            by_period[market] = Expression.of(np.full(horizon.periods, mw))
        return by_period

    def _called(self, injections: Mapping[str, Expression]) -> list[Expression]:
        """Returns how an asset's output changes if all of its reserve in one direction is called."""
        changes: dict[str, Expression] = {}
        for market, held in injections.items():
            if product := self.products.get(market):
                change = held if product.direction == "up" else -held
                changes[product.direction] = change + changes.get(product.direction, 0)
        return list(changes.values())

    def build_by_outcome(self, name: str, asset: Asset) -> Built:
        program = self.new_program(name)
        several = len(self.horizons) > 1
        parts = [Program(f"outcome {i + 1}") for i in range(len(self.horizons))] if several else [program]
        injections = [self.build(name, asset, part, each) for part, each in zip(parts, self.horizons, strict=True)]
        costs = [part.total_cost() for part in parts]
        if several:
            for part, probability in zip(program.include(*parts).parts, self.probabilities, strict=True):
                for _, inner in part.walk():
                    inner.cost = inner.cost * probability
            with self.naming(name):
                self._decide_ahead(asset, program, parts)
        return Built(program, parts, injections, costs)

    def add(self, name: str, asset: Asset, renamed: Mapping[str, str]) -> Holding:
        built = self.build_by_outcome(name, asset)
        return self.hold(name, asset, built, renamed, tuple(built.injections[0]))

    def hold(
        self, name: str, asset: Asset, built: Built, renamed: Mapping[str, str], stated: tuple[str, ...]
    ) -> Holding:
        places = tuple(renamed.get(place, place) for place in built.injections[0])
        each = [stack(list(injections.values())) for injections in built.injections]
        costs = built.costs
        invested = None
        if asset.investment:
            with self.naming(name):
                invested = invest(asset, asset.investment, built.program)
            each = [invested.size.times(injections) for injections in each]
            costs = [invested.total_cost(cost) for cost in costs]
        mean = each[0] if all(one is built.injections[0] for one in built.injections) else self.mean(each)
        self.outcome_places.update(set(built.injections[0]).difference(stated))
        self.program.include(built.program)
        holding = Holding(name, asset, built.program, places, stated, mean, built.parts, each, costs, invested)
        self.holdings.append(holding)
        return holding

    def _decide_ahead(self, asset: Asset, program: Program, parts: list[Program]) -> None:
        known = [asset.known_ahead(horizon) for horizon in self.horizons]
        first = np.array([known.index(each) for each in known])
        later = np.flatnonzero(first != np.arange(len(parts)))
        names = [*asset.decided_ahead(), *["reserve"] * isinstance(asset, Reserving)]
        ahead = [[variable for variable in part.all_variables() if is_named(variable, names)] for part in parts]
        if len({tuple((variable.name, variable.shape) for variable in each) for each in ahead}) > 1:
            raise InputError("the variables under here_and_now must be the same, and of one shape, in every outcome")
        for copies in zip(*ahead, strict=True):
            decisions = stack(copies)
            title = f"the same {copies[0].name} in every outcome"
            while title in program.constraints:  # Included programs may use one name twice.
                title += "'"
            program.require(title, decisions[later] == decisions[first[later]])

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
    if not (np.isfinite(expression.constant).all() and np.isfinite(expression.weights).all()):
        raise InputError("build returned an injection that is NaN or infinite")
    return expression.broadcast((periods,))


def pooled(parts: Iterable[tuple[Sequence[str], Expression]], places: Sequence[str], periods: int) -> Expression:
    """Adds up rows by place, dropping those of other places."""
    position = {place: i for i, place in enumerate(places)}
    parts = [([], Expression.of(np.zeros((0, periods)))), *parts]
    targets = np.array([position.get(place, len(places)) for names, _ in parts for place in names], np.int64)
    total = concatenate([rows for _, rows in parts]).scatter(targets, len(places) + 1)
    kept = total.rows < len(places) * periods
    return Affine(total.rows[kept], total.keys[kept], total.weights[kept], total.constant[:-1])
