from typing import Any, Literal

import numpy as np

from walras.agents.assets.base import Injections
from walras.agents.assets.commitment import Ramped
from walras.agents.assets.plant import Headroom, Plant
from walras.fields import Horizon, Place, about
from walras.networks.grid import Costs
from walras.optimization import Expression, Program, Solution


class CostCurve(Ramped, Plant, Costs):
    """A unit that is always on, with a quadratic or piecewise-linear cost. A network's own generators are these."""

    type: Literal["cost_curve"] = "cost_curve"
    at: Place = about("Where it is")

    def build(self, program: Program, horizon: Horizon) -> Injections:
        lowest = -np.inf if self.least_mw is None else self.least_mw
        highest = np.inf if self.mw is None else self.mw
        output = program.variable("output", horizon.periods, lower=lowest, upper=highest)
        self.limit_changes(program, program, horizon, output)
        if self.points:
            # The first and the last piece run on beyond their points.
            mw, cost = np.array([(point.mw, point.cost) for point in self.points]).T
            slopes = np.diff(cost) / np.diff(mw)
            edges = np.clip([lowest, *mw[1:-1], highest], lowest, highest)
            origin = float(np.clip(mw[0], lowest, highest))
            lower = np.minimum(edges[:-1] - origin, 0)
            upper = edges[1:] - np.maximum(edges[:-1], origin)
            pieces = program.variable(
                "block", (len(slopes), horizon.periods), lower=lower[:, None], upper=upper[:, None]
            )
            program.require("blocks", output == origin + pieces.sum(0))
            hourly = slopes @ pieces + (cost[:-1] + slopes * (origin - mw[:-1])).max()
        else:
            hourly = (self.price or 0) * output + self.hourly_cost
            hourly = hourly + self.quadratic * (output * output) if self.quadratic else hourly
        program.minimize(hourly.sum() * horizon.step_hours)
        self.earn_premium(program, horizon, output)
        return {self.at: output} | self.permits(horizon, output, [self.at])

    def limit_changes(self, program: Program, part: Program, horizon: Horizon, output: Expression) -> None:
        self.limit_ramps(part, horizon, output, None, 0)

    def headroom(self, program: Program, horizon: Horizon) -> Headroom:
        output = program.variables["output"]
        return Headroom(output, output.upper - output, output - output.lower)

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        return {"initial_mw": float(solution[program.variables["output"]][periods - 1])}
