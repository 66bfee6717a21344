"""Where several makers' game is one program.

Against a price that falls by `slope` for each MW, a maker acts like a price-taker with a further cost of
`slope / 2 x MW^2`. So with that mark-up on each, a competitive clearing gives Cournot's equilibrium.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.clearing.structure import Group, Structure
from walras.errors import InputError
from walras.fields import split_place
from walras.optimization import Program
from walras.optimization.bilevel.anticipation import Anticipation
from walras.optimization.bilevel.follower import Follower
from walras.optimization.bilevel.segments import Segments
from walras.optimization.solving.engine import Engine


class NotOneProgramError(InputError):
    """Its message says why, and is put after what needed the program."""


@dataclass(frozen=True)
class PriceLine:
    """One period's price against the makers' total. Piece k runs from `mw[k, 0]` to `mw[k, 1]`."""

    mw: Floats
    prices: Floats

    @property
    def slopes(self) -> Floats:
        return np.asarray(np.maximum(-np.diff(self.prices) / np.diff(self.mw), 0).ravel())

    def piece_at(self, mw: float) -> int:
        return int(np.searchsorted(self.mw[:-1, 1], mw))


def smooth_place(group: Group) -> str:
    """The one place at which the makers trade. Raises unless the takers could give it a sloping price."""
    name = f"market '{group.markets[0]}'"
    places = {place for maker in group.makers for place in maker.places if split_place(place)[0] in group.markets}
    networks = [network for agent in group.members for _, network in agent.networks.values()]
    if any(agent.program.is_discrete for agent in group.members) or any(each.approximate for each in networks):
        raise NotOneProgramError(f"{name} has on/off decisions or a network with losses")
    if len(places) > 1:
        raise NotOneProgramError(f"they trade at {len(places)} places of {name}, whose prices need not move together")
    if not any(agent.operating_cost.weights.any() for agent in group.members):
        raise NotOneProgramError(f"the price in {name} moves in steps, not along a line as with a demand_curve")
    return places.pop()


def require_one_program(structure: Structure) -> None:
    """As far as that shows before any solve."""
    for group in structure.led:
        if any(structure.home(maker).makers for maker in group.makers):
            raise NotOneProgramError(f"'{group.makers[0].name}' takes the prices that another makes")
        leaders = [maker for maker in group.makers if maker.followers]
        if len(group.makers) > 1 and not leaders:
            smooth_place(group)
        if leaders and len(leaders[0].followers) < len(group.makers) - 1:
            raise NotOneProgramError(f"'{leaders[0].name}' leads only some of its rivals")


def price_lines(markets: Markets, makers: Sequence[Planner], place: str, market: Follower) -> list[PriceLine]:
    """By period, over all that the makers can sell together. `market` clears on their total."""
    units = markets.units
    least, most = np.sum([maker.bare_solver().reach(maker.supply([place])[0]) for maker in makers], axis=0)
    lines = [PriceLine(np.array([[0.0, 1.0]]), np.zeros((1, 2)))] * markets.horizon.periods
    for block in Anticipation(market, least, most, Engine(markets.solvers)).blocks:
        curve = block.curve
        period = int(block.given[0])
        if len(block.given) > 1:
            raise NotOneProgramError(f"a store or a ramp links the price at '{place}' in period {period + 1} to others")
        if not isinstance(curve, Segments):
            raise NotOneProgramError(f"the price at '{place}' in period {period + 1} does not move along a line")
        lines[period] = PriceLine(
            curve.quantities * units.quantity, curve.prices * units.price / markets.horizon.counted_hours[period]
        )
    return lines


def mark_up(maker: Planner, places: Sequence[str], slopes: Floats) -> Program:
    """`slopes` are by period, or by place and period."""
    program = Program()
    sold = program.variable("sold", (len(places), maker.horizon.periods))
    program.require("sold", sold == maker.supply(places) - maker.hedged_mw(places))
    program.minimize((sold * sold * (slopes * maker.horizon.counted_hours / 2)).sum())
    return program


def bend(place: str, lines: Sequence[PriceLine], period: int) -> NotOneProgramError:
    return NotOneProgramError(
        f"the price at '{place}' in period {period + 1} bends where the makers sell {lines[period].mw[0, 1]:.6g} MW"
    )
