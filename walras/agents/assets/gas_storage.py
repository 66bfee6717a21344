from typing import Any, Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections
from walras.agents.assets.storage import hold
from walras.fields import Horizon, NonNegative, Place, about
from walras.optimization import Program, Solution


class GasStorage(Asset):
    """Stores gas without loss, and by default ends where it began."""

    type: Literal["gas_storage"] = "gas_storage"
    at: Place = about("Where it is")
    mwh: NonNegative = about("Capacity", "MWh")
    injection_mw: NonNegative = about("Largest flow into the store", "MW")
    withdrawal_mw: NonNegative = about("Largest flow out of it", "MW")
    min_mwh: NonNegative = about("Cushion gas, which stays in", "MWh", 0)
    initial_mwh: NonNegative | None = about("Level at the start; halfway by default", "MWh", None)
    final_mwh: NonNegative | None = about("Level at the end; `initial_mwh` by default", "MWh", None)
    price: NonNegative = about("Cost of storing", "per MWh injected", 0)

    @property
    def initial(self) -> float:
        return (self.min_mwh + self.mwh) / 2 if self.initial_mwh is None else self.initial_mwh

    @property
    def final(self) -> float:
        return self.initial if self.final_mwh is None else self.final_mwh

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not self.min_mwh <= self.initial <= self.mwh:
            raise ValueError("min_mwh, initial_mwh and mwh must be in that order")
        if not self.min_mwh <= self.final <= self.mwh:
            raise ValueError("min_mwh, final_mwh and mwh must be in that order")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        injection = program.variable("injection", horizon.periods, lower=0, upper=self.injection_mw)
        withdrawal = program.variable("withdrawal", horizon.periods, lower=0, upper=self.withdrawal_mw)
        hold(program, (injection - withdrawal) * horizon.step_hours, self.min_mwh, self.initial, self.mwh, self.final)
        program.minimize(self.price * horizon.step_hours * injection.sum())
        return {self.at: withdrawal - injection}

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        level = solution[program.variables["level"]][periods - 1]
        return {"initial_mwh": float(level), "final_mwh": self.final}
