from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Injections
from walras.agents.assets.levels import Storing
from walras.fields import Horizon, NonNegative, Place, about
from walras.optimization import Program


class GasStorage(Storing):
    """Stores gas without loss, and by default ends where it began."""

    type: Literal["gas_storage"] = "gas_storage"
    at: Place = about("Where it is")
    mwh: NonNegative = about("Capacity", "MWh")
    injection_mw: NonNegative = about("Largest flow into the store", "MW")
    withdrawal_mw: NonNegative = about("Largest flow out of it", "MW")
    min_mwh: NonNegative = about("Cushion gas, which stays in", "MWh", 0)
    initial_mwh: NonNegative | None = about("Level at the start; halfway by default", "MWh", None)
    final_mwh: NonNegative | Literal["free"] | None = about("Level at the end; `initial_mwh` by default", "MWh", None)
    price: NonNegative = about("Cost of storing", "per MWh injected", 0)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for key in ("initial_mwh", "final_mwh"):
            level = getattr(self, key)
            if not self.min_mwh <= (level if isinstance(level, float) else self.min_mwh) <= self.mwh:
                raise ValueError(f"min_mwh, {key} and mwh must be in that order")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        injection = program.variable("injection", horizon.periods, lower=0, upper=self.injection_mw)
        withdrawal = program.variable("withdrawal", horizon.periods, lower=0, upper=self.withdrawal_mw)
        program.minimize(self.price * horizon.step_hours * injection.sum())
        self.hold(program, horizon, (injection - withdrawal) * horizon.step_hours)
        return {self.at: withdrawal - injection}
