from typing import Literal

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, Name, Place, Series, about
from walras.optimization import Program


class Contract(Asset):
    """A contract for difference: another agent pays its owner `price` less the market's price, on `mw`.

    It moves no energy. A price-maker foresees it, and so gains less by raising the price.
    """

    type: Literal["contract"] = "contract"
    at: Place = about("The place whose price it refers to: the day-ahead one, or under `spot` each outcome's")
    mw: Series = about("What its owner has sold forward; negative if it has bought", "MW")
    price: Series = about("The strike price", "per MWh")
    partner: Name = about("The agent on the other side", alias="with")

    def build(self, program: Program, horizon: Horizon) -> Injections:
        return {self.at: np.zeros(horizon.periods)}
