from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from walras.agents.assets.base import Injections, OpposedFlows, at_once, run_one_way
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.levels import Storing
from walras.agents.assets.reactive import Reactive
from walras.agents.assets.reserve import Held, Reserving, require_room
from walras.agents.store import Store
from walras.fields import Efficiency, Horizon, NonNegative, NonNegativeSeries, Number, Place, Share, about, is_plain
from walras.optimization import Program, Solution


class Storage(Storing, Reserving, Reactive, Flexible):
    """Shifts energy in time. By default it ends where it began."""

    energy_limits: ClassVar[tuple[str, ...]] = (
        *("level", "spill", "energy balance", "final level", "target level"),
        *("energy for reserve", "space for reserve"),
    )

    type: Literal["storage"] = "storage"
    at: Place = about("Where it is")
    mw: NonNegative = about("Largest discharge, at the grid side", "MW")
    mwh: NonNegative = about("Capacity", "MWh")
    charge_mw: NonNegative | None = about("Largest charge, at the grid side; `mw` by default", "MW", None)
    charge_efficiency: Efficiency = about("Share of the charge that is stored", default=1)
    discharge_efficiency: Efficiency = about("Share of the energy drawn that reaches the grid", default=1)
    initial_mwh: NonNegative | None = about("Level at the start; halfway by default", "MWh", None)
    final_mwh: NonNegative | Literal["free", "cyclic"] | None = about(
        "Level at the end; by default `initial_mwh`, or `min_mwh` if that is higher. `cyclic` chooses one level for "
        "the start and the end",
        "MWh",
        None,
    )
    min_mwh: NonNegativeSeries | None = about("Least level, at the end of each period", "MWh", None)
    standing_loss: Share | None = about("Share of the level that is lost in an hour", default=None)
    inflow_mw: NonNegativeSeries | None = about("Flows in by itself, and may be spilled", "MW", None)
    cycling_cost: Number | None = about("Cost of a discharge, at the grid side", "per MWh", None)
    one_way: bool = about("Forbids charging and discharging in one period, with on/off decisions", default=False)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for key in ("initial_mwh", "final_mwh", "min_mwh"):
            level = getattr(self, key)
            if level is not None and is_plain(level) and np.max(level) > self.mwh:
                raise ValueError(f"{key} is {np.max(level):g}, above the capacity of {self.mwh:g} MWh")
        if self.final_mwh == "cyclic" and self.initial_mwh is not None:
            raise ValueError("with final_mwh: cyclic it chooses its own level at the start, so drop initial_mwh")
        return self

    @model_validator(mode="after")
    def _keeps_its_floor(self, info: ValidationInfo) -> Self:
        if self.min_mwh is None or not is_plain(self.min_mwh):
            return self
        floor = np.ravel(self.min_mwh)
        if isinstance(self.final_mwh, float) and self.final_mwh < floor[-1]:
            raise ValueError(f"final_mwh is {self.final_mwh:g}, below min_mwh of {floor[-1]:g}")
        horizon = info.context.horizon if info.context else None
        if horizon and self.initial_mwh is not None and self.inflow_mw is None:
            gain = self._most_charge * self.charge_efficiency * horizon.step_hours
            if self.initial_mwh + gain < floor[0] and not np.isclose(self.initial_mwh + gain, floor[0], atol=0):
                raise ValueError(
                    f"initial_mwh is {self.initial_mwh:g}, and it cannot charge from there to min_mwh of {floor[0]:g} "
                    "within period 1"
                )
        return self

    @property
    def _most_charge(self) -> float:
        return self.mw if self.charge_mw is None else self.charge_mw

    def _kept(self, horizon: Horizon) -> float:
        """Returns the share of its level that it keeps from one period to the next."""
        return float((1 - (self.standing_loss or 0)) ** horizon.step_hours)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        charge = program.variable("charge", horizon.periods, lower=0, upper=self._most_charge)
        discharge = program.variable("discharge", horizon.periods, lower=0, upper=self.mw)
        stored = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        if self.inflow_mw is not None:
            inflow = horizon.values(self.inflow_mw)
            spill = program.variable("spill", horizon.periods, lower=0, upper=inflow)
            program.record("spill_mw", spill)
            stored = stored + inflow - spill
        if self.cycling_cost:
            program.minimize(self.cycling_cost * horizon.step_hours * discharge.sum())
        self.hold(program, horizon, stored * horizon.step_hours, self._kept(horizon))
        if self.one_way and self.opposed_flows(program):
            run_one_way(program, charge, discharge)
        return {self.at: discharge - charge}

    def as_stores(self, horizon: Horizon) -> tuple[str, list[Store]] | None:
        lowest = self.min_mwh or 0.0
        cost = self.cycling_cost or 0.0
        has_more = self.one_way or self.reserve or self.inflow_mw is not None or self.is_steered or self.initial_value
        if type(self) is not Storage or has_more or self.is_reactive or not isinstance(lowest, float) or cost < 0:
            return None
        initial = self.initial_level(horizon)
        if initial is None:
            return None
        final = self.final_level(horizon)
        ends = (lowest, self.mwh) if final is None else (final, final)
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        flows = self._most_charge, self.mw, *efficiencies, self._kept(horizon), cost
        return self.at, [Store(0, horizon.periods, *flows, initial, lowest, self.mwh, *ends)]

    def state_at_level(self, level_mwh: float, horizon: Horizon, periods: int) -> dict[str, Any]:
        return {"initial_mwh": min(max(level_mwh, 0.0), self.mwh)}

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        charge, discharge, level = (program.variables[name] for name in ("charge", "discharge", "level"))
        net = discharge - charge
        require_room(program, "headroom for reserve", up.mw, discharge.upper - net)
        require_room(program, "footroom for reserve", down.mw, charge.upper + net)
        require_room(program, "energy for reserve", up.mwh / self.discharge_efficiency, level - level.lower)
        require_room(program, "space for reserve", down.mwh * self.charge_efficiency, level.upper - level)

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        if self.charge_efficiency == self.discharge_efficiency == 1:
            return None
        return OpposedFlows(program.variables["charge"], program.variables["discharge"])

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        flows = self.opposed_flows(program)
        if flows is None:
            return []
        return at_once(solution[flows.ahead], solution[flows.back], self.mw, "charges and discharges")
