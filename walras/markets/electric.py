"""What the markets on an electricity network have in common."""

from __future__ import annotations

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.cost_curve import CostCurve
from walras.agents.assets.load import Load
from walras.arrays import Floats, Mask
from walras.fields import Horizon, Name, NonNegative, NonNegativeSeries, Positive, Spec, about, join_place
from walras.markets.base import Networked
from walras.networks.grid import Costs, Grid, Point, Unit


class Limit(Spec):
    """A limit that replaces the one a line has in its network."""

    start: Name = about("The bus at one end", alias="from")
    end: Name = about("The bus at the other", alias="to")
    mw: NonNegative | None = about("Limit on active flow, for each line between the two", "MW", None)
    ka: Positive | None = about("Limit on current, in each phase of each of a feeder's `parallel` lines", "kA", None)

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.mw is None and self.ka is None:
            raise ValueError("needs mw, or on a feeder ka")
        return self


class Electric(Networked):
    #: Whether its operator can invest in lines.
    builds_lines: ClassVar[bool] = False

    generators: bool = about("Whether the network's own generators take part", default=True)
    limit_scale: Positive = about("Factor on the lines' limits", default=1)
    limits: tuple[Limit, ...] = about("Limits that replace the network's; not scaled", default=())
    fixed_scale: NonNegativeSeries | None = about("Factor on the buses' `fixed_mw`; 1 by default", default=None)

    @property
    def grid(self) -> Grid:
        raise NotImplementedError

    @property
    def copies(self) -> int:
        return 1

    @property
    def nodes(self) -> list[str]:
        return self.grid.nodes

    def line_limits(self) -> Floats:
        lines = self.grid.lines
        if not self.builds_lines and (line := next((line for line in lines if line.invest), None)):
            raise ValueError(
                f"line {line.start}-{line.end} has invest, which needs a nodal market. Zonal prices do not pay for a "
                "line, and a feeder's losses and voltages are not linear in its size"
            )
        own = np.array([np.inf if line.mw is None else line.mw for line in lines])
        limits: Floats = own * self.limit_scale * self.copies
        for limit in self.limits:
            matches = self.lines_of(limit)
            if limit.mw is not None:
                limits[matches] = limit.mw
        return limits

    def lines_of(self, limit: Limit) -> Mask:
        matches = np.array([{line.start, line.end} == {limit.start, limit.end} for line in self.grid.lines], bool)
        if not matches.any():
            raise ValueError(f"limits names line {limit.start}-{limit.end}, which the network does not have")
        return matches

    def loads(self) -> dict[str, float]:
        return {bus.name: bus.load_mw * self.copies for bus in self.grid.buses}

    def fixed_factors(self, horizon: Horizon) -> Floats:
        return horizon.values(1 if self.fixed_scale is None else self.fixed_scale) * self.copies

    def network_agents(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        network_agents = super().network_agents(name, horizon)
        factors = self.fixed_factors(horizon)
        fixed: dict[str, Asset] = {
            f"{name} fixed {bus.name}": Load.model_construct(at=join_place(name, bus.name), mw=-bus.fixed_mw * factors)
            for bus in self.grid.buses
            if bus.fixed_mw
        }
        return network_agents | ({f"{name}_fixed": fixed} if fixed else {})

    def units(self) -> list[Unit]:
        return list(self.grid.generators) if self.generators else []

    def notes(self, name: str) -> list[str]:
        return [f"the network of '{name}' leaves out {what}" for what in self.grid.left_out]

    def mvar_limits(self, unit: Unit) -> dict[str, float]:
        """Returns the keys with which one of the network's own generators offers reactive power."""
        return {}

    def suppliers(self, name: str) -> dict[str, Asset]:
        units: dict[str, Asset] = {}
        for unit in self.units():
            if unit.price is None and not unit.points:
                raise ValueError(f"generator {unit.name} has no cost: add one, or set `generators: false`")
            terms = {key: getattr(unit, key) for key in (*Costs.model_fields, "ramp_mw_per_h")}
            copies = self.copies
            terms |= {
                key: terms[key] and terms[key] * copies for key in ("mw", "least_mw", "hourly_cost", "ramp_mw_per_h")
            }
            terms["points"] = tuple(Point(mw=each.mw * copies, cost=each.cost * copies) for each in unit.points)
            terms["quadratic"] /= copies
            terms |= self.mvar_limits(unit)
            units[unit.name] = CostCurve.model_construct(at=join_place(name, unit.bus), **terms)
        return units
