"""Carries what a tariff setter supplies to each customer that has a price of its own."""

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon
from walras.optimization import Program


class Counter(Asset):
    type: str = "counter"
    market: str
    places: tuple[str, ...]

    def build(self, program: Program, horizon: Horizon) -> Injections:
        served = program.variable("served", (len(self.places), horizon.periods), labels=self.places)
        return dict(zip(self.places, served, strict=True)) | {self.market: -served.sum(0)}
