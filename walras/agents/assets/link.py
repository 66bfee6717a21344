from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections, OpposedFlows, at_once, run_one_way
from walras.fields import EfficiencySeries, Horizon, NonNegativeSeries, Place, about
from walras.optimization import Program, Solution


class Link(Asset):
    """Buys at one place and sells at another."""

    type: Literal["link"] = "link"
    start: Place = about("Where it buys", alias="from")
    end: Place = about("Where it sells", alias="to")
    mw: NonNegativeSeries = about("Most that it takes in at `from`", "MW")
    reverse_mw: NonNegativeSeries = about("Most that it takes in at `to`, to carry the other way", "MW", 0.0)
    efficiency: EfficiencySeries = about("Share that arrives, either way", default=1.0)
    one_way: bool = about("Forbids carrying both ways in one period, with on/off decisions", default=False)

    @model_validator(mode="after")
    def _two_places(self) -> Self:
        if self.start == self.end:
            raise ValueError(f"from and to are both '{self.start}'")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        most = horizon.values(self.mw)
        most_back = horizon.values(self.reverse_mw)
        efficiency = horizon.values(self.efficiency)
        if (efficiency == 1).all():
            flow = program.variable("flow", horizon.periods, lower=-most_back, upper=most)
            return {self.start: -flow, self.end: flow}
        flow = program.variable("flow", horizon.periods, lower=0, upper=most)
        back = program.variable("reverse flow", horizon.periods, lower=0, upper=most_back)
        if self.one_way and self.opposed_flows(program):
            run_one_way(program, flow, back)
        return {self.start: efficiency * back - flow, self.end: efficiency * flow - back}

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        back = program.variables.get("reverse flow")
        if back is None or not back.upper.any():
            return None
        return OpposedFlows(program.variables["flow"], back)

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        if flows is None:
            return []
        return at_once(
            solution[flows.ahead], solution[flows.back], float(np.max(flows.ahead.upper)), "carries power both ways"
        )
