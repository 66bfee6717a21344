"""Offers of reserve, for any asset that can hold some."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.agents.assets.slots import Slots
from walras.arrays import Floats, Mask
from walras.errors import InputError
from walras.fields import Horizon, MarketName, NonNegativeSeries, Series, Spec, about
from walras.optimization import Expression, Program


class Product(NamedTuple):
    """What a reserve market buys."""

    direction: Literal["up", "down"]
    #: How long it must be able to last.
    hours: float
    #: Whether the balancing calls it.
    is_called: bool = False


class Held(NamedTuple):
    """All that an asset holds ready in one direction, by period, and the energy that it would take to deliver."""

    mw: Expression
    mwh: Expression
    #: The longest that any of it must last.
    hours: float


class ReserveOffer(Spec):
    """Capacity that an asset offers to hold ready."""

    market: MarketName = about("A reserve market", alias="in")
    mw: NonNegativeSeries = about("The most that it offers", "MW")
    price: Series = about("Cost of holding it, beyond what it forgoes in other markets", "per MW and h", 0.0)


class Reserving(Asset):
    reserve: tuple[ReserveOffer, ...] | None = about("Offers of reserve, within its headroom", default=None)

    @abstractmethod
    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        """Adds to the built program that it could put in so much more, or less."""

    def offer_reserve(self, program: Program, horizon: Horizon, products: Mapping[str, Product]) -> Injections:
        offers = self.reserve or ()
        for offer in offers:
            if offer.market not in products:
                raise InputError(f"reserve: '{offer.market}' is no reserve market")
            if products[offer.market].is_called and not getattr(self, "balancing", None):
                raise InputError(f"reserve: '{offer.market}' is called in the balancing, so the asset needs balancing")
        sizes = np.array([horizon.values(offer.mw) for offer in offers])
        markets = np.array([offer.market for offer in offers])
        reserve = program.variable("reserve", sizes.shape, lower=0, upper=sizes, labels=markets.tolist())
        program.cost = program.cost + self.holding_costs(program, horizon).sum()
        is_up = np.array([products[market].direction == "up" for market in markets])
        hours = np.array([products[market].hours for market in markets])

        def held(at: Mask) -> Held:
            return Held(reserve[at].sum(0), (reserve[at] * hours[at, None]).sum(0), hours[at].max(initial=0))

        self.keep_room(program, horizon, held(is_up), held(~is_up))
        return {str(market): reserve[markets == market].sum(0) for market in dict.fromkeys(markets)}

    def holding_costs(self, program: Program, horizon: Horizon) -> Expression:
        """Returns what each offer of the built program costs it, by period."""
        prices = np.array([horizon.values(offer.price) for offer in self.reserve or ()])
        return Expression.of(program.variables["reserve"] * prices * horizon.step_hours)


def callable_mw(injections: Injections, products: Mapping[str, Product]) -> dict[str, Expression]:
    """Returns what an asset holds for the balancing to call, for each direction in which it offers some."""
    held: dict[str, Expression] = {}
    for market, product in products.items():
        if product.is_called and market in injections:
            held[product.direction] = Expression.of(injections[market]) + held.get(product.direction, 0)
    return held


def keep_room_in_slots(
    program: Program, slots: Slots, probability: Floats, up: Held, down: Held, energy_mwh: tuple[Expression, Expression]
) -> None:
    """Lets cars hold reserve while they are plugged in. By slot, `energy_mwh` is what they could give, and take."""
    charge = program.variables["charge"]
    discharge = program.variables["discharge"]
    rooms = {
        "up": (up, discharge.upper - (discharge - charge), energy_mwh[0]),
        "down": (down, charge.upper + (discharge - charge), energy_mwh[1]),
    }
    for name, (held, power, energy) in rooms.items():
        if len(held.mw.keys):
            ready = slots.variable(program, f"reserve {name}")
            program.require(f"charger for reserve {name}", ready <= power)
            program.require(f"energy for reserve {name}", ready * held.hours <= energy, lazy=True)
            program.require(f"reserve {name}", held.mw == (ready * probability).scatter(slots.period, held.mw.size))


def require_room(program: Program, name: str, held: Expression, room: Expression | Floats) -> None:
    """Unless nothing is offered that way."""
    if len(held.keys):
        program.require(name, held <= room)
