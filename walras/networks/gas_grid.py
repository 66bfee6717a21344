"""The data of a gas network."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from walras.fields import Name, NonNegative, Number, Positive, Spec, about
from walras.networks.grid import require_known, require_unique


class GasNode(Spec):
    """A node of a gas network."""

    name: Name = about("Its number or name")
    demand: NonNegative = about("Gas load", "flow unit", 0)
    min_bar: NonNegative = about("Lowest pressure", "bar", 0)
    max_bar: Positive | None = about("Highest pressure; the pressure model needs it", "bar", None)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_bar is not None and self.min_bar > self.max_bar:
            raise ValueError(f"node {self.name} has min_bar above max_bar")
        return self


class GasPipe(Spec):
    """A pipe. Its flow f obeys f |f| = `weymouth` x (inlet pressure² - outlet pressure²)."""

    start: Name = about("The node at one end", alias="from")
    end: Name = about("The node at the other", alias="to")
    weymouth: Positive | None = about("The pressure model needs it", "flow unit²/bar²", None)
    capacity: NonNegative | None = about(
        "Limit on flow. In the transport model, by default what the pressure limits allow", "flow unit", None
    )
    one_way: bool = about("Whether gas flows only from `from` to `to`", default=False)
    compression: Number = about(
        "Above 1, a compressor at `from` raises the pressure by up to this ratio", default=1, ge=1
    )


class Supply(Spec):
    """A well that comes with a network, and becomes a price-taking agent."""

    name: Name = about("The agent's name")
    node: Name = about("Where it is")
    most: NonNegative = about("Capacity", "flow unit")
    least: NonNegative = about("Contracted minimum", "flow unit", 0)
    price: Number = about("Offer", "per MWh")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least > self.most:
            raise ValueError(f"well {self.name} has least above most")
        return self


class GasGrid(Spec):
    """A gas network."""

    source: str = about("Where the data come from", default="")
    flow_unit: Literal["MW", "million m3/day"] = about("Unit of flows in these tables", default="MW")
    calorific_value: Positive | None = about("For flows in volume units", "MJ/m³", None)
    nodes: tuple[GasNode, ...] = about("The nodes", min_length=1)
    pipes: tuple[GasPipe, ...] = about("The pipes", min_length=1)
    wells: tuple[Supply, ...] = about("The wells", default=())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.flow_unit != "MW" and self.calorific_value is None:
            raise ValueError("flows in volume units need calorific_value")
        names = [node.name for node in self.nodes]
        require_unique("node", names)
        require_unique("well", [well.name for well in self.wells])
        uses = [(f"pipe {pipe.start}-{pipe.end}", node) for pipe in self.pipes for node in (pipe.start, pipe.end)]
        require_known("node", names, uses + [(f"well {well.name}", well.node) for well in self.wells])
        return self

    @property
    def unit_mw(self) -> float:
        return 1.0 if self.flow_unit == "MW" else 1e6 * (self.calorific_value or 0) / 86400
