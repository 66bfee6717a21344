from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Injections, OpposedFlows, at_once, days_of, run_one_way
from walras.agents.assets.flexible import Flexible
from walras.arrays import Floats
from walras.fields import EfficiencySeries, Horizon, Name, NonNegative, NonNegativeSeries, Place, about
from walras.optimization import Program, Solution
from walras.optimization.modelling.program import Variable


class Link(Flexible):
    """Buys at one place and sells at another."""

    type: Literal["link"] = "link"
    start: Place = about("Where it buys", alias="from")
    end: Place = about("Where it sells", alias="to")
    mw: NonNegativeSeries = about("Most that it takes in at `from`", "MW")
    reverse_mw: NonNegativeSeries = about("Most that it takes in at `to`, to carry the other way", "MW", 0.0)
    efficiency: EfficiencySeries = about("Share that arrives, either way", default=1.0)
    one_way: bool = about("Forbids carrying both ways in one period, with on/off decisions", default=False)
    balancing: bool | None = about(
        "Whether it is run anew in each outcome of a balancing. By default only one that supplies a feeder with "
        "balancing is",
        default=None,
    )
    price: NonNegativeSeries | None = about("Network charge on what it takes in at `from`", "per MWh", None)
    peak_price: NonNegative | None = about("Charge on the largest such intake of the horizon", "per MW", None)
    paid_peak_mw: NonNegative | None = about("A peak from before period 1, which has been paid for", "MW", None)
    operator: Name | None = about("The agent that gets these charges. Without one they are a cost", default=None)

    @model_validator(mode="after")
    def _two_places(self) -> Self:
        if self.start == self.end:
            raise ValueError(f"from and to are both '{self.start}'")
        return self

    @model_validator(mode="after")
    def _has_charges(self) -> Self:
        if self.operator is not None and not self.is_charged:
            raise ValueError("operator names who gets its charges, and it has none: give price or peak_price")
        if self.paid_peak_mw is not None and self.peak_price is None:
            raise ValueError("paid_peak_mw has no effect without peak_price")
        return self

    @property
    def is_charged(self) -> bool:
        """Says whether it has a network charge."""
        return self.price is not None or self.peak_price is not None

    def build(self, program: Program, horizon: Horizon) -> Injections:
        most = horizon.values(self.mw)
        most_back = horizon.values(self.reverse_mw)
        efficiency = horizon.values(self.efficiency)
        if (efficiency == 1).all():
            flow = program.variable("flow", horizon.periods, lower=-most_back, upper=most)
            self._pay_charges(program, horizon, flow)
            return {self.start: -flow, self.end: flow}
        flow = program.variable("flow", horizon.periods, lower=0, upper=most)
        back = program.variable("reverse flow", horizon.periods, lower=0, upper=most_back)
        if self.one_way and self.opposed_flows(program):
            run_one_way(program, flow, back)
        self._pay_charges(program, horizon, flow)
        return {self.start: efficiency * back - flow, self.end: efficiency * flow - back}

    def _pay_charges(self, program: Program, horizon: Horizon, flow: Variable) -> None:
        most = horizon.values(self.mw)
        if self.price is not None:
            intake = flow
            if (flow.lower < 0).any():
                intake = program.variable("intake", horizon.periods, lower=0, upper=most)
                program.require("intake", intake >= flow)
            program.minimize(horizon.values(self.price) @ intake * horizon.step_hours)
        if self.peak_price:
            rise = program.variable("rise of the peak", lower=0, upper=most.max())
            program.require("peak", flow <= (self.paid_peak_mw or 0) + rise)
            program.minimize(program.cost + self.peak_price * rise)

    def _flow_mw(self, program: Program, solution: Solution) -> Floats:
        return np.concatenate([solution[day.variables["flow"]] for day in days_of(program)])

    def _peaks_mw(self, program: Program, solution: Solution) -> Floats:
        """Returns the largest intake so far: before period 1, and then after each period."""
        return np.maximum.accumulate(np.append(self.paid_peak_mw or 0.0, self._flow_mw(program, solution)))

    def costs_by_period(self, program: Program, solution: Solution, horizon: Horizon) -> Floats:
        """Returns its charges. Each rise of the peak is paid for in the period in which it happens."""
        intake_mwh = np.maximum(self._flow_mw(program, solution), 0) * horizon.counted_hours
        price = horizon.values(0 if self.price is None else self.price)
        rises_mw = np.diff(self._peaks_mw(program, solution))
        return np.asarray(price * intake_mwh + (self.peak_price or 0) * rises_mw)

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        return {"paid_peak_mw": float(self._peaks_mw(program, solution)[periods])} if self.peak_price else {}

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
