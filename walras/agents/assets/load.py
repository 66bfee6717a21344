from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset, Block, Injections, block_variables
from walras.fields import Horizon, Place, Series, about
from walras.optimization import Program


class Load(Asset):
    """Demand: a fixed `mw`, or bids that are served where the price is no higher."""

    type: Literal["load"] = "load"
    at: Place = about("Where it is")
    mw: Series | None = about("Fixed demand", "MW", None)
    blocks: tuple[Block, ...] = about("Bids", default=())

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mw is None) == (not self.blocks):
            raise ValueError("a load needs either mw or blocks")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        if not self.blocks:
            return {self.at: -horizon.values(self.mw)}
        served, value = block_variables(program, horizon, self.blocks)
        program.minimize(-value)
        return {self.at: -served}
