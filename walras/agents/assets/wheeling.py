"""A trade that has its own price, and is carried over somebody else's network."""

from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.base import Injections
from walras.agents.assets.link import Link
from walras.fields import Horizon, Place, about
from walras.optimization import Expression, Program


class Wheeling(Link):
    """A link whose flow also loads a network, and pays the difference between that network's prices at its two ends."""

    type: Literal["wheeling"] = "wheeling"  # type: ignore[assignment]
    enters: Place = about("Where the flow enters the network")
    leaves: Place = about("Where it leaves it")

    @model_validator(mode="after")
    def _four_places(self) -> Self:
        if len({self.start, self.end, self.enters, self.leaves}) < 4:
            raise ValueError("from, to, enters and leaves must be four different places")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        injections = super().build(program, horizon)
        carried = Expression.of(injections[self.end])
        return {**injections, self.enters: carried, self.leaves: -carried}
