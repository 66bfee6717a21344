"""What the plants that only make power have in common: reserve, balancing and permits."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Injections
from walras.agents.assets.emissions import Emitting
from walras.agents.assets.premium import Supported
from walras.agents.assets.reactive import Reactive
from walras.agents.assets.reserve import Held, Product, Reserving, callable_mw, require_room
from walras.fields import Horizon, NonNegativeSeries, Place, Series, Spec, about, is_plain
from walras.optimization import Expression, Program


class Headroom(NamedTuple):
    output: Expression
    up: Expression
    down: Expression


class Regulation(NamedTuple):
    """By outcome: the change of output in each period, and its cost."""

    mw: Expression
    cost: Expression


class BalancingOffer(Spec):
    """How far a plant will move from its day-ahead output, once the outcome is known."""

    up_mw: NonNegativeSeries = about("Largest rise", "MW", 0.0)
    up_price: Series | None = about("Cost of a rise", "per MWh", None)
    down_mw: NonNegativeSeries = about("Largest fall", "MW", 0.0)
    down_price: Series | None = about("What a fall saves it, and so what it pays back", "per MWh", None)

    @model_validator(mode="after")
    def _priced(self) -> Self:
        for side in ("up", "down"):
            mw = getattr(self, f"{side}_mw")
            if getattr(self, f"{side}_price") is None and (not is_plain(mw) or np.any(mw)):
                raise ValueError(f"{side}_mw needs {side}_price")
        prices: list[Any] = [self.down_price, self.up_price]
        if all(map(is_plain, prices)) and np.greater(prices[0], prices[1]).any():
            raise ValueError("down_price is above up_price, so moving both ways at once would pay")
        return self


class Plant(Reserving, Emitting, Supported, Reactive):
    at: Place = about("Where it is")
    balancing: BalancingOffer | None = about("Without it, the plant keeps its day-ahead output", default=None)

    @abstractmethod
    def headroom(self, program: Program, horizon: Horizon) -> Headroom:
        """Of the built program."""

    @abstractmethod
    def limit_changes(self, program: Program, part: Program, horizon: Horizon, output: Expression) -> None:
        """Adds the ramps of the built `program` to `part`, for this output."""

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        room = self.headroom(program, horizon)
        require_room(program, "headroom for reserve", up.mw, room.up)
        require_room(program, "footroom for reserve", down.mw, room.down)

    def offer_reserve(self, program: Program, horizon: Horizon, products: Mapping[str, Product]) -> Injections:
        """It holds no more for the balancing to call than it offers there."""
        injections = super().offer_reserve(program, horizon, products)
        for direction, held in callable_mw(injections, products).items():
            offered = horizon.values(getattr(self.balancing, f"{direction}_mw"))
            program.require(f"balancing offer {direction}", held <= offered)
        return injections

    def regulate(self, program: Program, horizon: Horizon, outcomes: int) -> Regulation:
        """Reserve is held for just this, so it takes none of the headroom here."""
        offer = self.balancing
        assert offer is not None
        program.include(part := Program("balancing"))
        room = self.headroom(program, horizon)
        shape = (outcomes, horizon.periods)
        labels = [f"in outcome {number}" for number in range(1, outcomes + 1)]
        up = part.variable("rise", shape, lower=0, upper=horizon.values(offer.up_mw), labels=labels)
        down = part.variable("fall", shape, lower=0, upper=horizon.values(offer.down_mw), labels=labels)
        part.require("headroom", up <= room.up, labels=labels)
        part.require("footroom", down <= room.down, labels=labels)
        self.limit_changes(program, part, horizon, room.output + up - down)
        cost = up * horizon.values(offer.up_price or 0) - down * horizon.values(offer.down_price or 0)
        return Regulation(up - down, cost @ horizon.counted_hours)
