"""A market for firm capacity."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Literal, Self

from pydantic import model_validator

from walras.agents.portfolio import Holding
from walras.errors import InputError
from walras.fields import Horizon, NonNegative, Number, Spec, about
from walras.markets.base import Market, Regulated
from walras.networks.base import Network
from walras.optimization import Expression, Program


class DemandPoint(Spec):
    """A point of the demand curve for firm capacity."""

    mw: NonNegative = about("Firm capacity", "MW")
    price: NonNegative = about("What one more MW is then worth", "per MW")


class Capacity(Regulated):
    """Its operator buys firm MW, at one price per MW for the whole horizon. Assets sell with their key `capacity`."""

    type: Literal["capacity"] = "capacity"
    mw: NonNegative | None = about("Required", "MW", None)
    curve: tuple[DemandPoint, ...] | None = about(
        "A demand curve in place of `mw`: level up to its first point, straight between them, and 0 after the last",
        default=None,
        min_length=1,
    )
    price_cap: Number | None = about("Price at which any shortfall is made up", "per MW", None)
    price_floor: Number | None = about("Price at which any surplus is bought", "per MW", None)

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        if (self.mw is None) == (self.curve is None):
            raise ValueError("a capacity market needs either mw or curve")
        if any(right.mw < left.mw or right.price > left.price for left, right in pairwise(self.curve or ())):
            raise ValueError("from each point of the curve to the next, mw must not fall and price must not rise")
        return self

    def hourly_price_limits(self, horizon: Horizon) -> tuple[float | None, float | None]:
        hours = float(horizon.counted_hours.sum())
        return self.price_cap and self.price_cap / hours, self.price_floor and self.price_floor / hours

    def build(self, horizon: Horizon) -> Network:
        network = Network(self.nodes, horizon.periods)
        network.priced_hours = float(horizon.counted_hours.sum())
        # Only the mean of what it buys is limited, so every period has the same price.
        bought = network.program.variable("firm capacity bought", (1, horizon.periods))
        mean = bought[0] @ (horizon.counted_hours / network.priced_hours)
        demand = self._demand(network.program) if self.mw is None else self.mw
        network.program.require("requirement", mean >= demand)
        network.delivery = -bought
        return network

    def _demand(self, program: Program) -> Expression:
        """Returns the MW that it wants along its curve, and takes their worth off the program's cost."""
        assert self.curve is not None
        demand = Expression.of(0)
        points = [DemandPoint(mw=0, price=self.curve[0].price), *self.curve]
        for number, (left, right) in enumerate(pairwise(points), 1):
            if width := right.mw - left.mw:
                mw = program.variable(f"demand up to point {number}", lower=0, upper=width)
                program.minimize(program.cost - left.price * mw)
                if slope := (left.price - right.price) / width:
                    program.minimize(program.cost + mw * mw * slope / 2)
                demand = demand + mw
        return demand


def require_firm_sales(agent: str, holdings: Iterable[Holding], markets: Mapping[str, Market]) -> None:
    """Refuses firm MW in any other market, and any other trade in a capacity market."""
    for holding in holdings:
        where = f"agent '{agent}', asset '{holding.name}'"
        firm = holding.asset.firm_mw
        for name in firm:
            if not isinstance(markets.get(name), Capacity):
                raise InputError(f"{where}: capacity: '{name}' is no capacity market")
        for place in holding.places:
            is_firm = place in firm or holding.asset.type == "backstop"
            if isinstance(markets.get(place), Capacity) and not is_firm:
                raise InputError(f"{where}: '{place}' is a capacity market. Sell there with capacity: {{{place}: MW}}")
