"""The data of an electricity network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Literal, Self

import networkx as nx
import numpy as np
from pydantic import model_validator

from walras.errors import did_you_mean
from walras.fields import Name, NonNegative, Number, Positive, Spec, about
from walras.fields.investment import Units


class Bus(Spec):
    """A node of an electricity network."""

    name: Name = about("Its number or name")
    load_mw: Number = about("Active load", "MW", 0)
    load_mvar: Number = about("Reactive load", "Mvar", 0)
    shunt_mw: Number = about("Drawn by a shunt at 1 p.u.; not scaled with the loads", "MW", 0)
    shunt_mvar: Number = about("Supplied by a shunt at 1 p.u.", "Mvar", 0)
    fixed_mw: Number | None = about("Put in by static generators; not scaled with the loads", "MW", None)
    fixed_mvar: Number | None = about("Their reactive power", "Mvar", None)
    set_pu: Positive | None = about("Makes it a root of a feeder, at this voltage", "p.u.", None)
    min_pu: NonNegative = about("Lowest voltage, in a feeder", "p.u.", 0.9)
    max_pu: Positive = about("Highest voltage, in a feeder", "p.u.", 1.1)


class Line(Spec):
    """A line or transformer."""

    start: Name = about("The bus at one end", alias="from")
    end: Name = about("The bus at the other", alias="to")
    x: Number = about("Reactance", "p.u. or ohm")
    r: Number = about("Resistance, in a feeder", "p.u. or ohm", 0)
    mw: NonNegative | None = about("Limit on active flow; none by default", "MW", None)
    b: Number = about("Charging susceptance, in a feeder", "p.u. or siemens", 0)
    g: Number | None = about("Shunt conductance, such as iron losses, in a feeder", "p.u. or siemens", None)
    tap: Positive = about("A transformer's ratio, at `from`", default=1)
    shift_degrees: Number = about("A transformer's phase shift, in a nodal market", "°", 0)
    max_shift_degrees: Number | None = about(
        "Lets the operator choose each period's shift, from `shift_degrees` up to this", "°", None
    )
    min_degrees: Number | None = about("Least angle from `from` to `to`, in a nodal market", "°", None)
    max_degrees: Number | None = about("Largest such angle", "°", None)
    invest: Units | None = about(
        "In a nodal market, makes `mw` one unit, of which the operator chooses how many to have. `x` stays",
        default=None,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start == self.end:
            raise ValueError(f"joins bus {self.start} to itself")
        if self.invest and self.mw is None:
            raise ValueError("invest needs mw, which is the size of one unit")
        if self.max_shift_degrees is not None and self.max_shift_degrees < self.shift_degrees:
            raise ValueError(f"max_shift_degrees is below shift_degrees of {self.shift_degrees:g}")
        return self


class Point(Spec):
    """A point of a piecewise-linear cost."""

    mw: Number = about("Output", "MW")
    cost: Number = about("Cost at that output", "per h")


class Costs(Spec):
    mw: Number | None = about("Largest output; null for no limit", "MW")
    least_mw: Number | None = about("Least output, which may be negative; null for no limit", "MW", 0)
    price: Number | None = about("Linear cost", "per MWh", None)
    quadratic: NonNegative = about("Quadratic cost", "per MW² and h", 0)
    hourly_cost: Number = about("Constant cost", "per h", 0)
    points: tuple[Point, ...] = about("A convex piecewise-linear cost, in place of those three", default=())

    @model_validator(mode="after")
    def _convex(self) -> Self:
        if self.mw is not None and self.least_mw is not None and self.least_mw > self.mw:
            raise ValueError(f"least_mw is {self.least_mw:g}, above mw of {self.mw:g}")
        if self.points:
            mw, cost = np.diff([(point.mw, point.cost) for point in self.points], axis=0).T
            if self.price is not None or self.quadratic or self.hourly_cost:
                raise ValueError("points take the place of price, quadratic and hourly_cost")
            # Published points are rounded, which can bend a straight line a little the wrong way.
            if not len(mw) or (mw <= 0).any() or (np.diff(cost / mw) < -1e-3 * np.abs(cost / mw).max()).any():
                raise ValueError("its points must be two or more, rise in mw, and give a convex cost")
        return self


class Unit(Costs):
    """A generator that comes with a network, and becomes a price-taking agent."""

    name: Name = about("The agent's name")
    bus: Name = about("Where it is")
    ramp_mw_per_h: NonNegative | None = about("Largest change of output", "MW/h", None)
    min_mvar: Number | None = about("Least reactive power, in a feeder with `reactive_generators`", "Mvar", None)
    max_mvar: Number | None = about("The most reactive power", "Mvar", None)


class Grid(Spec):
    """An electricity network. Its first bus is a feeder's root."""

    source: str = about("Where the data come from", default="")
    left_out: tuple[str, ...] = about("What the source had that was not carried over", default=())
    impedances: Literal["pu", "ohm"] = about("Unit of the lines' `r` and `x`", default="pu")
    base_mva: Positive = about("Base of impedances in p.u.", "MVA", 100)
    base_kv: Positive | None = about("Line-to-line voltage, for impedances in ohms", "kV", None)
    buses: tuple[Bus, ...] = about("The buses", min_length=1)
    lines: tuple[Line, ...] = about("The lines", default=())
    generators: tuple[Unit, ...] = about("The generators", default=())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.impedances == "ohm" and self.base_kv is None:
            raise ValueError("impedances in ohms need base_kv")
        require_unique("bus", self.nodes)
        require_unique("generator", [unit.name for unit in self.generators])
        uses = [(f"line {line.start}-{line.end}", bus) for line in self.lines for bus in (line.start, line.end)]
        require_known("bus", self.nodes, uses + [(f"generator {unit.name}", unit.bus) for unit in self.generators])
        return self

    @staticmethod
    def of_lines(lines: Sequence[Line]) -> Grid:
        names = dict.fromkeys(bus for line in lines for bus in (line.start, line.end))
        ordered = sorted(names, key=int) if all(name.isdecimal() for name in names) else names
        return Grid(buses=tuple(Bus.model_validate({"name": name}) for name in ordered), lines=tuple(lines))

    @property
    def nodes(self) -> list[str]:
        return [bus.name for bus in self.buses]

    @property
    def impedance_base(self) -> float:
        """Dividing by this puts an impedance in p.u. on 1 MVA, so that flows stay in MW."""
        return self.base_kv**2 if self.impedances == "ohm" and self.base_kv else self.base_mva

    def graph(self) -> nx.MultiGraph[str]:
        """Each edge's key is its line's position."""
        graph: nx.MultiGraph[str] = nx.MultiGraph()
        graph.add_nodes_from(self.nodes)
        for key, line in enumerate(self.lines):
            graph.add_edge(line.start, line.end, key)
        return graph


def edge_names(ends: Sequence[tuple[str, str]]) -> list[str]:
    """`from-to`, numbered where edges run in parallel."""
    seen: Counter[tuple[str, str]] = Counter()
    names = []
    for pair in ends:
        seen[pair] += 1
        names.append("-".join(pair) + (f" #{seen[pair]}" if seen[pair] > 1 else ""))
    return names


def require_unique(what: str, names: Sequence[str]) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{what} {twice[0]} is listed more than once")


def require_known(what: str, names: Sequence[str], uses: Sequence[tuple[str, str]]) -> None:
    known = set(names)
    for user, name in uses:
        if name not in known:
            raise ValueError(f"{user} is at {what} {name}, which is not listed{did_you_mean(name, names)}")
