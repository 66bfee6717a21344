from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, Name, NonNegative, NonNegativeSeries, Place, Series, Share, Spec, about
from walras.optimization import Expression, Program


class Rival(Spec):
    """A supplier whose prices are given."""

    price: Series = about("Its price", "per MWh")
    share: Share = about("Its part of the customers, before anybody switches")


class SwitchingCustomers(Asset):
    """Customers who divide their energy between a market and its rivals, afresh in each period."""

    type: Literal["switching_customers"] = "switching_customers"
    at: Place = about("The tariff that competes for them. It starts with the share that the rivals leave")
    mw: NonNegativeSeries = about("Their whole demand, or supply", "MW")
    selling: bool = about("Whether they sell, and so look for the highest price", default=False)
    rivals: dict[Name, Rival] = about("The rivals, by name", min_length=1)
    switching_cost: NonNegative = about("Cost of changing supplier", "per MWh", 0)

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if (total := sum(rival.share for rival in self.rivals.values())) > 1 + 1e-9:
            raise ValueError(f"the rivals' shares add up to {total:g}, which is more than 1")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        sign = -1 if self.selling else 1
        mw = horizon.values(self.mw)
        shares = np.array([rival.share for rival in self.rivals.values()])
        groups = np.append(max(1 - shares.sum(), 0), shares)[:, None]
        # By present supplier, this market first: the cost of going to each rival. Only the cheapest can matter.
        moves = self.switching_cost * (1 - np.eye(len(groups)))
        elsewhere = moves[:, 1:, None] + sign * np.array(
            [horizon.values(rival.price) for rival in self.rivals.values()]
        )
        here = program.variable("share", (len(groups), horizon.periods), lower=0, upper=groups)
        program.minimize(
            ((moves[:, :1] * here + elsewhere.min(axis=1) * (groups - here)) * mw).sum() * horizon.step_hours
        )
        program.record("share", here.sum(0))
        for number, name in enumerate(self.rivals):
            program.record(
                f"share_{name}", Expression.of((groups - here) * (elsewhere.argmin(axis=1) == number)).sum(0)
            )
        return {self.at: -sign * mw * here.sum(0)}
