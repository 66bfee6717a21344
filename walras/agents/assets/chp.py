from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Injections
from walras.agents.assets.commitment import Committable
from walras.agents.assets.emissions import Emitting
from walras.agents.assets.region import convex_pieces
from walras.agents.assets.reserve import Held, Reserving
from walras.fields import Horizon, NonNegative, Place, Positive, Series, Spec, about
from walras.optimization import Expression, Program, Solution


class Corner(Spec):
    """A corner of a feasible operating region."""

    power: NonNegative = about("Electric output", "MW")
    heat: NonNegative = about("Heat output", "MW")


class Chp(Committable, Reserving, Emitting):
    """Combined heat and power, anywhere within a region that need not be convex. Ramps apply to its power."""

    type: Literal["chp"] = "chp"
    fuel: Place = about("Where it buys its fuel")
    power: Place = about("Where it sells its power")
    heat: Place = about("Where it sells its heat")
    region: tuple[Corner, ...] = about(
        "Its operating region's corners, in order around it", min_length=1, max_length=100
    )
    scale: Positive = about("Factor on the corners", default=1)
    fuel_per_power: NonNegative = about("Fuel for a unit of power")
    fuel_per_heat: NonNegative = about("Fuel for a unit of heat")
    startup_fuel_mwh: NonNegative = about("Fuel for each start", "MWh", 0)
    shutdown_fuel_mwh: NonNegative = about("Fuel for each stop", "MWh", 0)
    price: Series = about("Other costs of its power", "per MWh", 0.0)
    always_on: bool = about("Leaves out on/off decisions", default=False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({self.fuel, self.power, self.heat}) < 3:
            raise ValueError("fuel, power and heat must be three different places")
        if self.always_on and (self.has_switching_terms or self.startup_fuel_mwh or self.shutdown_fuel_mwh):
            raise ValueError("a unit that is always on has no use for the terms of starting and stopping")
        self._pieces()
        return self

    def _pieces(self) -> list[np.ndarray]:
        points = dict.fromkeys((corner.power, corner.heat) for corner in self.region)
        return convex_pieces(self.scale * np.array(list(points)))

    def build(self, program: Program, horizon: Horizon) -> Injections:
        pieces = self._pieces()
        corners = np.vstack(pieces)
        piece = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
        status = None if self.always_on else self.commit(program, horizon)
        weight = program.variable("corner", (len(corners), horizon.periods), lower=0)
        program.require("operating region", weight.sum(0) == (status.on if status else 1))
        if len(pieces) > 1:
            chosen = program.variable("piece", (len(pieces) - 1, horizon.periods), lower=0, upper=1, integer=True)
            program.require("one piece of the region", weight.scatter(piece, len(pieces))[1:] == chosen)

        def output(name: str, at_corners: np.ndarray) -> Expression:
            """A variable of its own, whose bounds tell a market how far the unit reaches."""
            amount = program.variable(name, horizon.periods, lower=0, upper=at_corners.max())
            program.require(f"{name} in the region", amount == at_corners @ weight)
            return amount

        power = output("power", corners[:, 0])
        heat = output("heat", corners[:, 1])
        fuel = self.fuel_per_power * power + self.fuel_per_heat * heat
        cost = horizon.values(self.price) @ power * horizon.step_hours
        if status:
            fuel += (self.startup_fuel_mwh * status.start + self.shutdown_fuel_mwh * status.stop) / horizon.step_hours
        self.limit_ramps(program, horizon, power, status, corners[:, 0].min())
        program.minimize(cost + status.cost if status else cost)
        trades = {self.fuel: -fuel, self.power: power, self.heat: heat}
        return trades | self.permits(horizon, fuel, trades)

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        """The point with that much more power, or less, and the same heat, lies in the same piece of the region."""
        pieces = self._pieces()
        corners = np.vstack(pieces)
        piece = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
        variables = program.variables
        chosen = variables["corner"].scatter(piece, len(pieces))
        for name, change in (("up", up.mw), ("down", -down.mw)):
            if len(change.keys):
                weight = program.variable(f"corner for reserve {name}", variables["corner"].shape, lower=0)
                program.require(f"piece for reserve {name}", weight.scatter(piece, len(pieces)) == chosen)
                program.require(f"power with reserve {name}", corners[:, 0] @ weight == variables["power"] + change)
                program.require(f"heat with reserve {name}", corners[:, 1] @ weight == variables["heat"])

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        on = None if self.always_on else solution[program.variables["on"]][:periods]
        return self.unit_state(on, solution[program.variables["power"]][:periods], horizon.step_hours)
