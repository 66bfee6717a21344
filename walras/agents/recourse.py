"""An agent's assets in a market with balancing: a position a day ahead, and a deviation from it in each outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.plant import Plant
from walras.agents.assets.reserve import ReserveOffer, Reserving, callable_mw
from walras.agents.portfolio import Built, Portfolio
from walras.agents.settled import SettledAsset
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import OWN, Horizon, outcomes_in, split_place
from walras.optimization import Expression, Program
from walras.optimization.modelling.expression import stack
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.solver import Solver


@dataclass(frozen=True)
class Recourse:
    """Adds assets to a portfolio that has the market's outcomes."""

    portfolio: Portfolio
    #: The horizon with the outcomes' mean for each series.
    mean: Horizon
    #: For each day-ahead place with balancing: its place in each outcome.
    places: Mapping[str, Sequence[str]]

    @property
    def count(self) -> int:
        return len(self.portfolio.horizons)

    def add(self, name: str, asset: Asset, renamed: Mapping[str, str], settled: SettledAsset | None) -> None:
        """`settled` is what a day-ahead clearing has decided already."""
        program = self.portfolio.new_program(name)
        ahead = self.portfolio.build(name, asset, program, self.mean)
        with self.portfolio.naming(name):
            is_balanced = any(place in self.places for place in ahead)
            if any(outcomes_in(asset)) or any(split_place(place)[0] == OWN for place in ahead):
                built = self._follow_outcome(name, asset, settled)
            elif isinstance(asset, Flexible) and asset.balancing and is_balanced:
                built = self._run_anew(name, asset, program, ahead, settled)
            else:
                built = self._keep_schedule(asset, program, ahead, settled)
        self.portfolio.hold(name, asset, built, renamed, tuple(ahead))

    def add_for_outcomes(self, name: str, asset: Asset, renamed: Mapping[str, str]) -> None:
        """Adds an asset that is run anew in each outcome, and trades nothing a day ahead in the balanced markets."""
        built = self.portfolio.build_by_outcome(name, asset)
        elsewhere = tuple(place for place in built.injections[0] if place not in self.places)
        by_outcome = [
            {place: each[place] for place in elsewhere} | self._deviations(each, number)
            for number, each in enumerate(built.injections)
        ]
        self.portfolio.hold(name, asset, built._replace(injections=by_outcome), renamed, elsewhere)

    def _deviations(self, mw: Mapping[str, Expression], outcome: int) -> dict[str, Expression]:
        """Each goes to its place in this outcome."""
        nothing = Expression.of(np.zeros(self.mean.periods))
        return {
            there: mw[place] if number == outcome else nothing
            for place in mw
            for number, there in enumerate(self.places.get(place, ()))
        }

    def _keep_schedule(
        self, asset: Asset, program: Program, ahead: dict[str, Expression], settled: SettledAsset | None
    ) -> Built:
        cost = program.total_cost()
        built = Built(program, [program] * self.count, [ahead] * self.count, [cost] * self.count)
        if isinstance(asset, Plant) and asset.balancing and asset.at in self.places:
            regulation = asset.regulate(program, self.mean, self.count)
            program.cost = program.cost + self.portfolio.probabilities @ regulation.cost
            injections = []
            for number, mw in enumerate(regulation.mw):
                changes = {asset.at: mw} | asset.permits(self.mean, mw, ())
                direct = {place: ahead[place] + each for place, each in changes.items() if place not in self.places}
                injections.append(ahead | direct | self._deviations(changes, number))
            self._limit_to_called_reserve(program, ahead, regulation.mw)
            built = built._replace(injections=injections, costs=[cost + extra for extra in regulation.cost])
        if settled:
            settled.fix(program)
        return built

    def _is_called(self, market: str) -> bool:
        return market in self.portfolio.products and self.portfolio.products[market].is_called

    def _limit_to_called_reserve(self, program: Program, ahead: Mapping[str, Expression], mw: Expression) -> None:
        """Keeps the deviations `mw`, by outcome and period, within what the asset holds in each direction."""
        labels = [f"in outcome {number}" for number in range(1, self.count + 1)]
        for direction, held in callable_mw(ahead, self.portfolio.products).items():
            program.require(f"called reserve {direction}", (mw if direction == "up" else -mw) <= held, labels=labels)

    def _run_anew(
        self, name: str, asset: Asset, schedule: Program, ahead: dict[str, Expression], settled: SettledAsset | None
    ) -> Built:
        """Builds an asset that trades a `schedule` that it could run, and then runs another in each outcome.

        The schedule has room for all of its reserve. An outcome keeps room for that which is not called.
        """
        offers = _offers_of(asset)
        is_called = np.array([self._is_called(offer.market) for offer in offers], bool)
        uncalled = tuple(offer for offer in offers if not self._is_called(offer.market))
        built = self.portfolio.build_by_outcome(
            name, asset.model_copy(update={"reserve": uncalled}) if offers else asset
        )
        if settled:
            settled.fix(schedule)
        schedule.name = "day ahead"
        schedule.minimize(0)  # Only what is run has an operating cost.
        if uncalled:
            held = schedule.variables["reserve"][~is_called]
            schedule.require("the reserve in the outcomes", built.parts[0].variables["reserve"] == held)
        if isinstance(asset, Reserving) and is_called.any():
            schedule.minimize(asset.holding_costs(schedule, self.mean)[is_called].sum(0) @ self.mean.period_weights)
            place = next(place for place in ahead if place in self.places)
            deviations = stack([actual[place] - ahead[place] for actual in built.injections])
            self._limit_to_called_reserve(schedule, ahead, deviations)
        built.program.include(schedule)
        positions = {
            place: mw for place, mw in ahead.items() if place in self.places or place in self.portfolio.products
        }
        return self._with_positions(built, positions)._replace(costs=[cost + schedule.cost for cost in built.costs])

    def _follow_outcome(self, name: str, asset: Asset, settled: SettledAsset | None) -> Built:
        reason = "it follows the outcome, or an own bus, so it has no firm schedule to offer from"
        if isinstance(asset, Plant) and asset.balancing:
            raise InputError(f"balancing: {reason}")
        for offer in _offers_of(asset):
            if self._is_called(offer.market) or not isinstance(asset, Flexible):
                raise InputError(f"reserve: {reason}")
        if asset.type == "participant":
            raise InputError("its own program cannot use an own bus in a market with balancing: give it assets instead")
        built = self.portfolio.build_by_outcome(name, asset)
        positions = {}
        for place in (place for place in built.injections[0] if place in self.places):
            if settled:
                positions[place] = Expression.of(settled.injection(place))
            else:
                least, most = _range(built, place)
                positions[place] = built.program.variable(f"position at {place}", len(most), lower=least, upper=most)
        if settled:
            for part in built.parts:
                settled.fix_variables(part, [*asset.decided_ahead(), *["reserve"] * isinstance(asset, Reserving)])
        return self._with_positions(built, positions)

    def _with_positions(self, built: Built, positions: dict[str, Expression]) -> Built:
        """Returns it with these day-ahead trades, and in each outcome its deviations from them."""
        injections = []
        for number, actual in enumerate(built.injections):
            deviations = {
                place: actual[place] - position for place, position in positions.items() if place in self.places
            }
            injections.append(actual | positions | self._deviations(deviations, number))
        return built._replace(injections=injections)


def _offers_of(asset: Asset) -> tuple[ReserveOffer, ...]:
    return (asset.reserve or ()) if isinstance(asset, Reserving) else ()


def _range(built: Built, place: str) -> tuple[Floats, Floats]:
    """From nothing to the most that it can sell, or buy, in any outcome."""
    solver = Solver(built.program, Engine(Solvers("highs")))
    least, most = np.stack([solver.reach(each[place]) for each in built.injections], axis=1)
    return least.min(axis=0, initial=0), most.max(axis=0, initial=0)
