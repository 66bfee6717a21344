"""Offers of reserve, for any asset that can hold some."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.arrays import Mask
from walras.errors import InputError
from walras.fields import Horizon, MarketName, NonNegativeSeries, Series, Spec, about
from walras.optimization import Expression, Program


class Product(NamedTuple):
    """What a reserve market buys."""

    direction: Literal["up", "down"]
    #: How long it must be able to last.
    hours: float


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
        sizes = np.array([horizon.values(offer.mw) for offer in offers])
        prices = np.array([horizon.values(offer.price) for offer in offers])
        markets = np.array([offer.market for offer in offers])
        reserve = program.variable("reserve", sizes.shape, lower=0, upper=sizes, labels=markets.tolist())
        program.cost = program.cost + (reserve * prices).sum() * horizon.step_hours
        is_up = np.array([products[market].direction == "up" for market in markets])
        hours = np.array([products[market].hours for market in markets])

        def held(at: Mask) -> Held:
            return Held(reserve[at].sum(0), (reserve[at] * hours[at, None]).sum(0), hours[at].max(initial=0))

        self.keep_room(program, horizon, held(is_up), held(~is_up))
        return {str(market): reserve[markets == market].sum(0) for market in dict.fromkeys(markets)}


def require_room(program: Program, name: str, held: Expression, room: Expression) -> None:
    """Unless nothing is offered that way."""
    if len(held.keys):
        program.require(name, held <= room)
