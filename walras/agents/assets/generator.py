from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Block, Injections, block_variables
from walras.agents.assets.commitment import Unit
from walras.fields import (
    Horizon,
    MarketName,
    NonNegative,
    NonNegativeSeries,
    Place,
    Series,
    ShareSeries,
    about,
    is_plain,
)
from walras.optimization import Program


class Generator(Unit):
    """Supply: `mw` at one `price`, or `blocks`."""

    type: Literal["generator"] = "generator"
    at: Place = about("Where it is")
    mw: NonNegativeSeries | None = about("Capacity", "MW", None)
    price: Series | None = about("Marginal cost", "per MWh", None)
    blocks: tuple[Block, ...] = about("Offers, in place of `mw` and `price`", default=())
    min_mw: NonNegative = about("Least output when on; brings on/off decisions", "MW", 0)
    outage: ShareSeries | None = about("Share of its capacity that is out. It drops that at once", default=None)
    emits: dict[MarketName, Series] | None = about("Permits that it buys, by market", "t/MWh", None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mw is None, self.price is None) != (bool(self.blocks),) * 2:
            raise ValueError("a generator needs either mw with price, or blocks")
        sizes = [block.mw for block in self.offers]
        if all(map(is_plain, sizes)) and self.min_mw > sum(map(np.max, sizes)):
            raise ValueError(f"min_mw is {self.min_mw:g}, above the capacity of {sum(map(np.max, sizes)):g} MW")
        if self.at in (self.emits or ()):
            raise ValueError(f"it cannot buy permits in '{self.at}', where it sells")
        return self

    @property
    def offers(self) -> tuple[Block, ...]:
        return self.blocks or (Block.model_construct(mw=self.mw, price=self.price),)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        output, cost = block_variables(program, horizon, self.offers)
        blocks = program.variables["block"]
        sizes = blocks.upper.reshape(blocks.shape)
        out = horizon.values(self.outage or 0)
        tripped_mw = np.maximum(np.diff(out, prepend=0), 0) * sizes.sum(axis=0).max()
        available = sizes * (1 - out)
        blocks.upper = available.ravel()
        status = self.commit(program, horizon, out == 1) if self.min_mw or self.has_switching_terms else None
        if status:
            program.require("capacity", blocks <= available * status.on, labels=blocks.labels)
            program.require("minimum output", output >= self.min_mw * status.on)
        self.limit_ramps(program, horizon, output, status, self.min_mw, tripped_mw)
        program.minimize(cost + status.cost if status else cost)
        permits = {market: -horizon.values(rate) * output for market, rate in (self.emits or {}).items()}
        return {self.at: output} | permits
