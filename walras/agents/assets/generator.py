from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Block, Injections, block_variables
from walras.agents.assets.commitment import Status, Unit
from walras.agents.assets.plant import Headroom, Plant
from walras.fields import (
    Horizon,
    NonNegative,
    NonNegativeSeries,
    Place,
    Series,
    Share,
    ShareSeries,
    about,
    is_plain,
)
from walras.optimization import Expression, Program, Solution


class Generator(Unit, Plant):
    """Supply: `mw` at one `price`, or `blocks`."""

    type: Literal["generator"] = "generator"
    at: Place = about("Where it is")
    mw: NonNegativeSeries | None = about("Capacity", "MW", None)
    price: Series | None = about("Marginal cost", "per MWh", None)
    blocks: tuple[Block, ...] = about("Offers, in place of `mw` and `price`", default=())
    min_mw: NonNegative = about("Least output when on; brings on/off decisions", "MW", 0)
    outage: ShareSeries | None = about("Share of its capacity that is out. It drops that at once", default=None)
    initial_outage: Share | None = about("Share that was out before period 1", default=None)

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
        blocks = program.variables["block"]
        sizes = blocks.upper.reshape(blocks.shape)
        out = horizon.values(self.outage or 0)
        available = sizes * (1 - out)
        blocks.upper = available.ravel()
        status = self.commit(program, horizon, out == 1) if self.min_mw or self.has_switching_terms else None
        if status:
            program.require("capacity", blocks <= available * status.on, labels=blocks.labels)
            program.require("minimum output", output >= self.min_mw * status.on)
        self.limit_changes(program, program, horizon, output)
        program.minimize(cost + status.cost if status else cost)
        return {self.at: output} | self.permits(horizon, output, [self.at])

    def limit_changes(self, program: Program, part: Program, horizon: Horizon, output: Expression) -> None:
        capacity = sum(horizon.values(block.mw) for block in self.offers)
        tripped_mw = np.maximum(
            np.diff(horizon.values(self.outage or 0), prepend=self.initial_outage or 0), 0
        ) * np.max(capacity)
        self.limit_ramps(part, horizon, output, Status.of(program), self.min_mw, tripped_mw)

    def headroom(self, program: Program) -> Headroom:
        blocks = program.variables["block"]
        output = blocks.sum(0)
        on = program.variables.get("on", Expression.of(1))
        return Headroom(output, on * blocks.upper.reshape(blocks.shape).sum(axis=0) - output, output - on * self.min_mw)

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        on = solution[program.variables["on"]][:periods] if "on" in program.variables else None
        state = self.unit_state(on, solution[program.variables["block"].sum(0)][:periods], horizon.step_hours)
        return state | {"initial_outage": float(horizon.values(self.outage or 0)[periods - 1])}
