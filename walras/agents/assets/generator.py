from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Block, Injections, block_variables
from walras.agents.assets.commitment import Unit
from walras.fields import Horizon, NonNegative, NonNegativeSeries, Place, Series, about, is_plain
from walras.optimization import Program


class Generator(Unit):
    """Supply: `mw` at one `price`, or `blocks`."""

    type: Literal["generator"] = "generator"
    at: Place = about("Where it is")
    mw: NonNegativeSeries | None = about("Capacity", "MW", None)
    price: Series | None = about("Marginal cost", "per MWh", None)
    blocks: tuple[Block, ...] = about("Offers, in place of `mw` and `price`", default=())
    min_mw: NonNegative = about("Least output when on; brings on/off decisions", "MW", 0)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mw is None, self.price is None) != (bool(self.blocks),) * 2:
            raise ValueError("a generator needs either mw with price, or blocks")
        sizes = [block.mw for block in self.offers]
        if all(map(is_plain, sizes)) and self.min_mw > sum(map(np.max, sizes)):
            raise ValueError(f"min_mw is {self.min_mw:g}, above the capacity of {sum(map(np.max, sizes)):g} MW")
        return self

    @property
    def offers(self) -> tuple[Block, ...]:
        return self.blocks or (Block.model_construct(mw=self.mw, price=self.price),)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        output, cost = block_variables(program, horizon, self.offers)
        status = self.commit(program, horizon) if self.min_mw or self.has_switching_terms else None
        if status:
            blocks = program.variables["block"]
            program.require("capacity", blocks <= blocks.upper.reshape(blocks.shape) * status.on, labels=blocks.labels)
            program.require("minimum output", output >= self.min_mw * status.on)
        self.limit_ramps(program, horizon, output, status, self.min_mw)
        program.minimize(cost + status.cost if status else cost)
        return {self.at: output}
