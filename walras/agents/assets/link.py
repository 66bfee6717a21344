from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections, OpposedFlows, at_once, run_one_way
from walras.fields import Efficiency, Horizon, NonNegative, Place, about
from walras.optimization import Program, Solution


class Link(Asset):
    """Buys at one place and sells at another."""

    type: Literal["link"] = "link"
    start: Place = about("Where it buys", alias="from")
    end: Place = about("Where it sells", alias="to")
    mw: NonNegative = about("Most that it takes in at `from`", "MW")
    reverse_mw: NonNegative = about("Most that it takes in at `to`, to carry the other way", "MW", 0)
    efficiency: Efficiency = about("Share that arrives, either way", default=1)
    one_way: bool = about("Forbids carrying both ways in one period, with on/off decisions", default=False)

    @model_validator(mode="after")
    def _two_places(self) -> Self:
        if self.start == self.end:
            raise ValueError(f"from and to are both '{self.start}'")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        if self.efficiency == 1:
            flow = program.variable("flow", horizon.periods, lower=-self.reverse_mw, upper=self.mw)
            return {self.start: -flow, self.end: flow}
        flow = program.variable("flow", horizon.periods, lower=0, upper=self.mw)
        back = program.variable("reverse flow", horizon.periods, lower=0, upper=self.reverse_mw)
        if self.one_way and self.opposed_flows(program):
            run_one_way(program, flow, back)
        return {self.start: self.efficiency * back - flow, self.end: self.efficiency * flow - back}

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        if self.efficiency == 1 or not self.reverse_mw:
            return None
        return OpposedFlows(program.variables["flow"], program.variables["reverse flow"])

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        if flows is None:
            return []
        return at_once(solution[flows.ahead], solution[flows.back], self.mw, "carries power both ways")
