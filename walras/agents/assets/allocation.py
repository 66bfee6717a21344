"""The permits that an agent gets for free."""

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon
from walras.optimization import Program


class Allocation(Asset):
    type: str = "allocation"
    market: str
    tonnes: float
    #: Those that the whole horizon counts for.
    hours: float

    def build(self, program: Program, horizon: Horizon) -> Injections:
        return {self.market: horizon.values(self.tonnes / self.hours)}
