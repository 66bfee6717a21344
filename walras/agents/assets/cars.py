"""What one car and a fleet have in common."""

from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import ONE_WAY_ADVICE, OpposedFlows
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.reactive import Reactive
from walras.agents.assets.reserve import Reserving
from walras.fields import Efficiency, Horizon, Place, about
from walras.optimization import Expression, Program, Solution


class Cars(Reserving, Reactive, Flexible):
    """Batteries that are plugged in for a stay. Under smart charging, each slot has a `charge` and a `discharge`."""

    at: Place = about("Where it parks")
    efficiency: Efficiency = about("Of charging, and of discharging", default=0.95)
    charging: Literal["smart", "dumb"] = about("`dumb` charges at full power from arrival", default="smart")
    one_way: bool = about("Forbids charging and discharging in one period, with on/off decisions", default=False)
    wrap: bool | None = about(
        "Whether a daily stay that runs past the horizon goes on at its start, which is the default. If not, it "
        "charges steadily outside the horizon, or if dumb at once. In a rolling horizon no stay wraps",
        default=None,
    )

    @model_validator(mode="after")
    def _is_smart_enough(self) -> Self:
        if (self.reserve or self.balancing) and self.charging == "dumb":
            raise ValueError("under dumb charging it has no reserve to offer, and no balancing")
        return self

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        return super().in_window(horizon, periods).model_copy(update={"wrap": False})

    def _stored_mwh(self, program: Program, horizon: Horizon) -> Expression:
        stored = program.variables["charge"] * self.efficiency - program.variables["discharge"] / self.efficiency
        return Expression.of(stored * horizon.step_hours)

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        discharge = program.variables.get("discharge")
        if discharge is None or not discharge.upper.any() or self.efficiency == 1:
            return None
        return OpposedFlows(program.variables["charge"], discharge)

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        most = 0 if flows is None else flows.overlap_mw(solution).max(initial=0)
        return [f"charges and discharges at once, by up to {most:.4g} MW. {ONE_WAY_ADVICE}"] if most else []
