"""An operator's unlimited supply at the price cap, and its sink at the price floor."""

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, Series
from walras.optimization import Expression, Program


class Backstop(Asset):
    type: str = "backstop"
    places: tuple[str, ...]
    price_cap: Series | None
    price_floor: Series | None

    def build(self, program: Program, horizon: Horizon) -> Injections:
        shape = (len(self.places), horizon.periods)
        net = Expression.of(np.zeros(shape))
        cost = Expression.of(0)
        for name, price, sign in (("shortage", self.price_cap, 1), ("surplus", self.price_floor, -1)):
            if price is not None:
                amount = sign * program.variable(name, shape, lower=0, labels=self.places)
                net = net + amount
                cost = cost + amount.sum(0) @ horizon.values(price)
        program.minimize(cost * horizon.step_hours)
        return dict(zip(self.places, net, strict=True))
