from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets import trajectories
from walras.agents.assets.base import Block, Injections, block_variables
from walras.agents.assets.commitment import Committable, Status
from walras.agents.assets.plant import Headroom, Plant
from walras.agents.assets.reserve import Held, require_room
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import (
    Efficiency,
    Horizon,
    NonNegative,
    NonNegativeSeries,
    Place,
    Series,
    Share,
    ShareSeries,
    Spec,
    about,
    is_plain,
)
from walras.optimization import Expression, Program, Solution


class Fuel(Spec):
    """What a plant burns. It adds `(price + carbon_price x emission_factor) / efficiency` to the plant's costs."""

    price: Series = about("Of the fuel", "per MWh of fuel")
    efficiency: Efficiency = about("Output for each MWh of fuel", default=1.0)
    emission_factor: NonNegative = about("CO2 from burning it", "t per MWh of fuel", 0.0)
    carbon_price: Series = about("A given price of CO2. For one that a market sets, see `emits`", "per t", 0.0)

    def cost_per_mwh(self, horizon: Horizon) -> Floats:
        """Returns the cost of a MWh of output, by period."""
        return (horizon.values(self.price) + horizon.values(self.carbon_price) * self.emission_factor) / self.efficiency


class Generator(Committable, Plant):
    """Supply: `mw` at one `price`, or `blocks`."""

    type: Literal["generator"] = "generator"
    at: Place = about("Where it is")
    mw: NonNegativeSeries | None = about("Capacity", "MW", None)
    price: Series | None = about("Marginal cost", "per MWh", None)
    blocks: tuple[Block, ...] = about("Offers, in place of `mw` and `price`", default=())
    min_mw: NonNegativeSeries = about("Least output when on; brings on/off decisions", "MW", 0.0)
    least_mw: Series | None = about(
        "Output that it must reach in each period, unless an outage takes that. If negative, it may buy so much",
        "MW",
        None,
    )
    quadratic: NonNegativeSeries | None = about("With `mw`, the cost of its output squared", "per MW² and h", None)
    fuel: Fuel | None = about("Its fuel, whose cost comes on top of `price` or of the blocks' prices", default=None)
    availability: ShareSeries | None = about("Share of its capacity that the weather allows", default=None)
    outage: ShareSeries | None = about("Share of its capacity that is out. It drops that at once", default=None)
    initial_outage: Share | None = about("Share that was out before period 1", default=None)
    reserve_within_ramp: bool | None = about(
        "Whether upward reserve counts as output in `ramp_mw_per_h`, `start_mw` and `stop_mw`", default=None
    )
    stop_with_reserve_mw: NonNegativeSeries | None = about(
        "With that, the most output and reserve together before a stop, where it is above `stop_mw`", "MW", None
    )
    initial_reserve_mw: NonNegative | None = about("With that, the upward reserve held before period 1", "MW", None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        lacks_price = self.price is None and (self.fuel is None or bool(self.blocks))
        if (self.mw is None, lacks_price) != (bool(self.blocks),) * 2:
            raise ValueError("a generator needs either mw with price, or blocks")
        sizes = [block.mw for block in self.offers]
        if all(map(is_plain, (*sizes, self.min_mw))) and np.min(self.min_mw) > sum(map(np.max, sizes)):
            capacity = sum(map(np.max, sizes))
            raise ValueError(f"min_mw is {np.min(self.min_mw):g}, above the capacity of {capacity:g} MW")
        if self.blocks and self.quadratic is not None:
            raise ValueError("quadratic goes with mw and price, not with blocks")
        if self.reserve_within_ramp and self.ramp_mw_per_h is None:
            raise ValueError("reserve_within_ramp needs ramp_mw_per_h")
        if not self.reserve_within_ramp and (self.stop_with_reserve_mw, self.initial_reserve_mw) != (None, None):
            raise ValueError("stop_with_reserve_mw and initial_reserve_mw need reserve_within_ramp")
        return self

    @property
    def _switches(self) -> bool:
        return bool(self.min_mw) or self.has_switching_terms

    @property
    def relaxes_to_its_hull(self) -> bool:
        """The inequalities for minimum times are the hull of the on/off patterns, and each period's output scales."""
        links_more = self.ramp_mw_per_h, self.ramp_down_mw_per_h, self.quadratic, self.least_mw, self.outage
        return all(key is None for key in links_more) and not (self.cold_starts or self.reserve or self.mva)

    @property
    def offers(self) -> tuple[Block, ...]:
        return self.blocks or (Block.model_construct(mw=self.mw, price=0.0 if self.price is None else self.price),)

    def build(self, program: Program, horizon: Horizon) -> Injections:
        output, cost = block_variables(program, horizon, self.offers)
        blocks = program.variables["block"]
        if self.fuel is not None:
            cost = cost + self.fuel.cost_per_mwh(horizon) @ output * horizon.step_hours
        sizes = blocks.upper.reshape(blocks.shape)
        if self.availability is not None:
            sizes = sizes * horizon.values(self.availability)
        out = horizon.values(self.outage or 0)
        available = sizes * (1 - out)
        blocks.upper = available.ravel()
        status = self.commit(program, horizon, out == 1) if self._switches else None
        if self.least_mw is not None:
            self._keep_running(program, horizon, sizes.sum(axis=0), available.sum(axis=0))
        if status:
            self._limit_blocks(program, horizon, status)
        self.limit_changes(program, program, horizon, output)
        if status:
            self._lift_idle_ramps(program, horizon)
        program.minimize(cost + status.cost if status else cost)
        if self.quadratic is not None:
            squares = horizon.values(self.quadratic) * (output * output)
            program.minimize(program.cost + squares.sum() * horizon.step_hours)
        self.earn_premium(program, horizon, output)
        return {self.at: output} | self.permits(horizon, output, [self.at])

    def _limit_blocks(self, program: Program, horizon: Horizon, status: Status) -> None:
        """Ties its output to its status. Cheap blocks fill first, so a limit on the output limits each block."""
        blocks = program.variables["block"]
        sizes = blocks.upper.reshape(blocks.shape)
        min_mw = horizon.values(self.min_mw)
        below = trajectories.cheaper_mw(sizes, np.array([horizon.values(block.price) for block in self.offers]))
        stop_mw = self._switching_mw(horizon, min_mw, is_start=False)
        ceilings = self._trajectories(horizon, stop_mw).ceilings(status.on, status.start, status.stop, sizes, below)
        for name, ceiling in zip(("capacity", "capacity before a stop"), ceilings, strict=False):
            program.require(name, blocks <= ceiling, labels=blocks.labels)
        program.require("minimum output", blocks.sum(0) >= min_mw * status.on)
        is_always_full = (below + sizes <= min_mw).all(axis=1)
        if is_always_full.any():
            program.require("blocks within the minimum", blocks[is_always_full] >= sizes[is_always_full] * status.on)

    def _lift_idle_ramps(self, program: Program, horizon: Horizon) -> None:
        """Lifts a ramp in the periods in which it spans the unit's whole range. A solver's presolve misses those.

        The limits on its blocks hold its starts and stops, except for a stop in period 1.
        """
        if self.start_least_mw is not None or self.stop_least_mw is not None:
            return
        blocks = program.variables["block"]
        capacity = blocks.upper.reshape(blocks.shape).sum(axis=0)
        min_mw = horizon.values(self.min_mw)
        widest = {"ramp up": capacity[1:] - min_mw[:-1], "ramp down": capacity[:-1] - min_mw[1:]}
        for name, change_mw in widest.items():
            if ramp := program.constraints.get(name):
                is_idle = np.append(False, change_mw <= self._step_mw(horizon, is_rise=name == "ramp up")[1:])
                program.constraints[name] = replace(ramp, difference=ramp.difference - np.where(is_idle, np.inf, 0))

    def _trajectories(self, horizon: Horizon, stop_mw: Floats) -> trajectories.Trajectories:
        tripped_mw = self._tripped_mw(horizon)
        # A whole outage may cut a run short.
        is_cut_short = (horizon.values(self.outage or 0) == 1).any()
        run = 1 if is_cut_short else int(np.clip(horizon.periods_in(self.min_up_h), 1, horizon.periods))
        start_mw = self._switching_mw(horizon, horizon.values(self.min_mw), is_start=True)
        return trajectories.Trajectories(
            trajectories.after_start(start_mw, self._step_mw(horizon, is_rise=True), run),
            trajectories.before_stop(stop_mw + tripped_mw, self._step_mw(horizon, is_rise=False) + tripped_mw, run),
            shortest_run=run,
        )

    def keep_room(self, program: Program, horizon: Horizon, up: Held, down: Held) -> None:
        if not (self.reserve_within_ramp and len(up.mw.keys)):
            super().keep_room(program, horizon, up, down)
            return
        room = self.headroom(program, horizon)
        require_room(program, "footroom for reserve", down.mw, room.down)
        held = program.variable("upward reserve", horizon.periods, lower=0)
        program.require("all upward reserve", held == up.mw)
        status = Status.of(program)
        largest_rise = self._largest_change(horizon, status, horizon.values(self.min_mw), is_rise=True)
        del program.constraints["ramp up"]
        program.require("ramp up", self._rise(room.output) + held <= largest_rise)
        if status is None:
            program.require("headroom for reserve", held <= room.up)
        else:
            self._keep_room_at_switches(program, horizon, status, room.output + held)
            self._lift_idle_ramps(program, horizon)

    def _keep_room_at_switches(self, program: Program, horizon: Horizon, status: Status, called: Expression) -> None:
        """Limits `called`, its output if all upward reserve is called, by its capacity and its starts and stops."""
        blocks = program.variables["block"]
        capacity = blocks.upper.reshape(blocks.shape).sum(axis=0)
        stop_mw = self._switching_mw(horizon, horizon.values(self.min_mw), is_start=False)
        stop_mw = np.maximum(stop_mw, horizon.values(self.stop_with_reserve_mw or 0))
        limits = self._trajectories(horizon, stop_mw)
        # The ramp down does not count reserve, so only the last period of a run is limited.
        limits = replace(limits, before_stop=limits.before_stop[:1])
        ceilings = limits.ceilings(status.on, status.start, status.stop, capacity)
        for name, ceiling in zip(("headroom for reserve", "headroom before a stop"), ceilings, strict=False):
            program.require(name, called <= ceiling)
        if self.initial_reserve_mw:
            called_before = (self.initial_mw or 0) + self.initial_reserve_mw
            allowed = stop_mw[0] + self._tripped_mw(horizon)[0]
            if called_before > allowed and not np.isclose(called_before, allowed):
                program.variables["stop"].upper[0] = 0

    def _keep_running(self, program: Program, horizon: Horizon, capacity_mw: Floats, available_mw: Floats) -> None:
        least = horizon.values(self.least_mw)
        if (least > capacity_mw).any():
            raise InputError(f"least_mw is above the capacity in period {np.argmax(least > capacity_mw) + 1}")
        least = np.minimum(least, available_mw)
        blocks = program.variables["block"]
        if len(self.offers) == 1 and not self._switches:
            blocks.lower = least
        elif (least < 0).any():
            raise InputError("least_mw cannot be negative beside several blocks or on/off decisions")
        else:
            program.require("least output", blocks.sum(0) >= least)

    def _tripped_mw(self, horizon: Horizon) -> Floats:
        """Returns the capacity that a new outage takes away in each period."""
        capacity = sum(horizon.values(block.mw) for block in self.offers)
        new_outage = np.diff(horizon.values(self.outage or 0), prepend=self.initial_outage or 0)
        return np.maximum(new_outage, 0) * float(np.max(capacity))

    def limit_changes(self, program: Program, part: Program, horizon: Horizon, output: Expression) -> None:
        tripped_mw = self._tripped_mw(horizon)
        self.limit_ramps(part, horizon, output, Status.of(program), horizon.values(self.min_mw), tripped_mw)

    def headroom(self, program: Program, horizon: Horizon) -> Headroom:
        blocks = program.variables["block"]
        output = blocks.sum(0)
        on = program.variables.get("on", Expression.of(1))
        up = on * blocks.upper.reshape(blocks.shape).sum(axis=0) - output
        return Headroom(output, up, output - self._lowest_mw(program, horizon))

    def _lowest_mw(self, program: Program, horizon: Horizon) -> Expression:
        """Returns the output that the built program cannot go below."""
        blocks = program.variables["block"]
        least = np.minimum(horizon.values(self.least_mw or 0), blocks.upper.reshape(blocks.shape).sum(axis=0))
        # A least output above 0 keeps it on.
        if "on" in program.variables:
            return Expression.of(program.variables["on"] * np.maximum(horizon.values(self.min_mw), least))
        return Expression.of(least)

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        on = solution[program.variables["on"]][:periods] if "on" in program.variables else None
        state = self.unit_state(on, solution[program.variables["block"].sum(0)][:periods], horizon.step_hours)
        if "upward reserve" in program.variables:
            state["initial_reserve_mw"] = max(float(solution[program.variables["upward reserve"]][periods - 1]), 0.0)
        return state | {"initial_outage": float(horizon.values(self.outage or 0)[periods - 1])}
