from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections, OpposedFlows, at_once, run_one_way
from walras.fields import Efficiency, Horizon, NonNegative, Place, about
from walras.optimization import Expression, Program, Solution


def hold(program: Program, stored_mwh: Expression, lowest: float, initial: float, highest: float) -> None:
    """A level that follows what is stored, stays within its limits, and ends where it began."""
    level = program.variable("level", stored_mwh.shape, lower=lowest, upper=highest)
    program.require("energy balance", level == level.previous(initial) + stored_mwh)
    program.require("final level", level[-1] == initial)
    program.record("level_mwh", level)


class Storage(Asset):
    """Shifts energy in time, and ends where it began."""

    type: Literal["storage"] = "storage"
    at: Place = about("Where it is")
    mw: NonNegative = about("Largest charge or discharge, at the grid side", "MW")
    mwh: NonNegative = about("Capacity", "MWh")
    charge_efficiency: Efficiency = about("Share of the charge that is stored", default=1)
    discharge_efficiency: Efficiency = about("Share of the energy drawn that reaches the grid", default=1)
    initial_mwh: NonNegative | None = about("Level at the start and the end; half by default", "MWh", None)
    one_way: bool = about("Forbids charging and discharging in one period, with on/off decisions", default=False)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (self.initial_mwh or 0) > self.mwh:
            raise ValueError(f"initial_mwh is {self.initial_mwh:g}, above the capacity of {self.mwh:g} MWh")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        initial = self.mwh / 2 if self.initial_mwh is None else self.initial_mwh
        charge = program.variable("charge", horizon.periods, lower=0, upper=self.mw)
        discharge = program.variable("discharge", horizon.periods, lower=0, upper=self.mw)
        stored = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        hold(program, stored * horizon.step_hours, 0, initial, self.mwh)
        if self.one_way and self.opposed_flows(program):
            run_one_way(program, charge, discharge)
        return {self.at: discharge - charge}

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        if self.charge_efficiency == self.discharge_efficiency == 1:
            return None
        return OpposedFlows(program.variables["charge"], program.variables["discharge"])

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        if flows is None:
            return []
        return at_once(solution[flows.ahead], solution[flows.back], self.mw, "charges and discharges")
