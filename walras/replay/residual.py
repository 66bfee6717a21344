"""The price that one agent gets for what it sells in one period, and what a plant pays to make that."""

from dataclasses import dataclass

import numpy as np

from walras.agents.assets.cost_curve import CostCurve
from walras.agents.assets.generator import Generator
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.clearing.price_curve import Step, steps
from walras.clearing.structure import Group, Structure, analyse
from walras.fields import split_place
from walras.optimization.modelling.form import components
from walras.scenarios.building import build_markets
from walras.scenarios.schema import Scenario

#: Of a curve's range: two quantities, or two prices, that are closer are the same.
_SAME = 1e-9


@dataclass(frozen=True)
class Curve:
    """A price against MW, in straight pieces. Each array has a row for each piece, with its two ends."""

    mw: Floats
    price: Floats

    @staticmethod
    def of(pieces: list[Step], shift: float, lowest: float, highest: float) -> "Curve | None":
        """The part from `lowest` to `highest` MW, once `shift` is taken off. None if there is none."""
        mw = np.array([(each.from_mw, each.to_mw) for each in pieces]).reshape(-1, 2) - shift
        prices = [(each.price, each.end_price) for each in pieces]
        clipped = mw.clip(lowest, highest)
        kept = np.flatnonzero(np.diff(clipped)[:, 0] > _SAME * (highest - lowest))
        price = np.array([np.interp(clipped[i], mw[i], prices[i]) for i in kept])
        return Curve(clipped[kept], price) if len(kept) else None

    def at(self, mw: float) -> float:
        """At a step, the price on its left. On a falling curve that is the seller's way."""
        piece = min(int(np.searchsorted(self.mw[:, 1], mw - _SAME * self.mw[-1, 1])), len(self.mw) - 1)
        return float(np.interp(mw, self.mw[piece], self.price[piece]))

    def area(self, mw: float) -> float:
        """Under the curve, from its start."""
        ends = self.mw.clip(max=mw)
        prices = [np.interp(*piece).mean() for piece in zip(ends, self.mw, self.price, strict=True)]
        return float(np.diff(ends)[:, 0] @ prices)

    def most_at(self, price: float) -> float:
        """On a falling curve: the most MW that fetch at least this price."""
        pieces = np.flatnonzero(self.price[:, 0] >= price - _SAME * np.abs(self.price).max())
        if not len(pieces):
            return float(self.mw[0, 0])
        first, last = self.price[pieces[-1]]
        start, end = self.mw[pieces[-1]]
        is_flat = first - last <= _SAME * np.abs(self.price).max()
        return float(end if is_flat else np.interp(price, [last, first], [end, start]))

    def points(self) -> Floats:
        """Rows of MW and price."""
        return np.column_stack((self.mw.ravel(), self.price.ravel()))


def others(markets: Markets, agent: Planner, place: str) -> Group:
    """The markets that clear with this place, with the agent among those whose quantities are given."""
    structure = analyse(markets)
    group = next(each for each in (*structure.led, *structure.negotiated) if split_place(place)[0] in each.markets)
    members = [each for each in group.members if each is not agent]
    return Group(group.markets, members, list(dict.fromkeys([*group.makers, agent])))


def faced(markets: Markets, agent: Planner, place: str) -> list[Curve | None]:
    """By period. Price-takers answer freely; price-makers and the agent's other trades stay as they are."""
    group = others(markets, agent, place)
    rivals = np.zeros(markets.horizon.periods)
    for maker in group.makers:
        rivals += maker.value(maker.supply([place]))[0] * (maker is not agent)
    lowest, highest = (each[0] for each in agent.bare_solver().reach(agent.supply([place])))
    far = 3 * max(np.abs(agent.value(agent.supply([place]))).max(), markets.units.quantity)
    lowest = np.where(np.isinf(lowest), -far, lowest)
    highest = np.where(np.isinf(highest), far, highest)
    return _by_period(markets, group, place, rivals, lowest, highest)


def marginal_cost(scenario: Scenario, name: str) -> list[Curve | None]:
    """By period. It is the price that a buyer would pay if this plant were the only seller."""
    # After a run, a price-maker's program holds its view of the market too.
    markets = build_markets(scenario)
    plant = markets.agents[name]
    alone = Group(list(plant.markets), [plant], [])
    capacity = plant.bare_solver().reach(plant.supply(plant.places))[1][0]
    nothing = np.zeros(len(capacity))
    bought = _by_period(markets, alone, plant.places[0], nothing, -capacity, nothing)
    return [curve and Curve(0.0 - curve.mw[::-1, ::-1], curve.price[::-1, ::-1]) for curve in bought]


def _by_period(
    markets: Markets, group: Group, place: str, shift: Floats, lowest: Floats, highest: Floats
) -> list[Curve | None]:
    ends = (lowest + shift).min(), (highest + shift).max()
    pieces = steps(markets, Structure([group], []), place, ends) if ends[0] < ends[1] else []
    return [
        Curve.of([each for each in pieces if each.period == period], *limits)
        for period, limits in enumerate(zip(shift, lowest, highest, strict=True), 1)
    ]


def is_simple_plant(markets: Markets, agent: Planner) -> bool:
    """Whether it sells at one place, anything from 0 to its capacity, in each period apart from the others."""
    is_plant = len(agent.holdings) == 1 and isinstance(agent.holdings[0].asset, Generator | CostCurve)
    if not is_plant or len(agent.places) > 1 or agent.networks or len(agent.portfolio.probabilities) > 1:
        return False
    problem = markets.problem([agent], agent.places, payments=False)
    lowest, highest = problem.reach
    parts = components(problem.form.matrix)[problem.columns]
    is_separable = len(np.unique(parts)) == parts.size
    return is_separable and not problem.form.is_discrete and not lowest.any() and bool(np.isfinite(highest).all())
