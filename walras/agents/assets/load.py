from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Block, Injections, block_variables
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.reserve import Held, Reserving, require_room
from walras.fields import Horizon, Place, Series, about
from walras.optimization import Program


class Load(Reserving, Flexible):
    """Demand: a fixed `mw`, or bids that are served where the price is no higher."""

    type: Literal["load"] = "load"
    at: Place = about("Where it is")
    mw: Series | None = about("Fixed demand", "MW", None)
    blocks: tuple[Block, ...] = about("Bids", default=())

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mw is None) == (not self.blocks):
            raise ValueError("a load needs either mw or blocks")
        if self.reserve and not self.blocks:
            raise ValueError("a fixed load has no reserve to offer: give it blocks, or make it an interruptible_load")
        if self.balancing and not self.blocks:
            raise ValueError("a fixed load has no balancing to offer: give it blocks, or make it an interruptible_load")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        if not self.blocks:
            return {self.at: -horizon.values(self.mw)}
        served, value = block_variables(program, horizon, self.blocks)
        program.minimize(-value)
        return {self.at: -served}

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        blocks = program.variables["block"]
        served = blocks.sum(0)
        require_room(program, "headroom for reserve", up.mw, served)
        require_room(program, "footroom for reserve", down.mw, blocks.upper.reshape(blocks.shape).sum(axis=0) - served)
