from typing import Any, Literal

from walras.agents.assets.base import Injections
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.reserve import Held, Reserving, require_room
from walras.fields import Horizon, NonNegative, NonNegativeSeries, Number, Place, Share, about
from walras.optimization import Program, Solution


class ShiftableLoad(Reserving, Flexible):
    """Demand that may move to other periods. Its energy over the horizon stays the same."""

    type: Literal["shiftable_load"] = "shiftable_load"
    at: Place = about("Where it is")
    mw: NonNegativeSeries = about("Demand before shifting", "MW")
    share: Share = about("Largest change in a period, down or up, as a part of its demand")
    price: NonNegative = about("Cost of shifting", "per MWh moved", 0)
    owed_mwh: Number | None = about("Demand that was put off before period 1; negative if brought forward", "MWh", None)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        demand = horizon.values(self.mw)
        less = program.variable("moved out", horizon.periods, lower=0, upper=self.share * demand)
        more = program.variable("moved in", horizon.periods, lower=0, upper=self.share * demand)
        program.require("equal energy", less.sum() + (self.owed_mwh or 0) / horizon.step_hours == more.sum())
        program.minimize(self.price * horizon.step_hours * less.sum())
        program.record("shifted_mw", more - less)
        return {self.at: less - more - demand}

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        less = program.variables["moved out"]
        fall = less - program.variables["moved in"]
        require_room(program, "headroom for reserve", up.mw, less.upper - fall)
        require_room(program, "footroom for reserve", down.mw, less.upper + fall)

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        put_off = solution[program.variables["moved out"] - program.variables["moved in"]][:periods].sum()
        return {"owed_mwh": (self.owed_mwh or 0) + float(put_off) * horizon.step_hours}
