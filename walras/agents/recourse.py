"""An agent's assets in a market with balancing: a position a day ahead, and a deviation from it in each outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.assets.plant import Plant
from walras.agents.portfolio import Built, Portfolio
from walras.agents.settled import SettledAsset
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import OWN, Horizon, outcomes_in, split_place
from walras.optimization import Expression, Program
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
            is_flexible = any(outcomes_in(asset)) or any(split_place(place)[0] == OWN for place in ahead)
            if is_flexible:
                built = self._follow_outcome(name, asset, settled)
            else:
                built = self._keep_schedule(asset, program, ahead, settled)
        self.portfolio.hold(name, asset, built, renamed, tuple(ahead))

    def add_for_outcomes(self, name: str, asset: Asset) -> None:
        """One that trades in the outcomes only."""
        built = self.portfolio.build_by_outcome(name, asset)
        by_outcome = [self._deviations(each, number) for number, each in enumerate(built.injections)]
        self.portfolio.hold(name, asset, built._replace(injections=by_outcome), {}, ())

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
            built = built._replace(injections=injections, costs=[cost + extra for extra in regulation.cost])
        if settled:
            settled.fix(program)
        return built

    def _follow_outcome(self, name: str, asset: Asset, settled: SettledAsset | None) -> Built:
        for key in ("balancing", "reserve"):
            if getattr(asset, key, None):
                raise InputError(
                    f"{key}: it follows the outcome, or an own bus, so it has no firm schedule to offer from"
                )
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
        for part in built.parts if settled else ():
            assert settled is not None
            settled.fix_variables(part, asset.decided_ahead())
        injections = []
        for number, actual in enumerate(built.injections):
            deviations = {place: actual[place] - position for place, position in positions.items()}
            injections.append(actual | positions | self._deviations(deviations, number))
        return built._replace(injections=injections)


def _range(built: Built, place: str) -> tuple[Floats, Floats]:
    """From nothing to the most that it can sell, or buy, in any outcome."""
    solver = Solver(built.program, Engine(Solvers("highs")))
    least, most = np.stack([solver.reach(each[place]) for each in built.injections], axis=1)
    return least.min(axis=0, initial=0), most.max(axis=0, initial=0)
